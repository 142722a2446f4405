"""Box and Cox's power of the response that suits the model best."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from calib.analysis.models.screening import residuals_of
from calib.analysis.models.surface import Surface

_POWERS = np.arange(-60, 61) / 20
_USUAL = (0.0, 0.5, -1.0, -0.5, 2.0)  # the first that the interval allows is suggested
_LEAST_DF = 3
_AT_ONCE = 16


@dataclass(frozen=True)
class BoxCox:
    """Powers are searched from -3 to 3, and 0 stands for the logarithm.

    Attributes:
        power: The most likely one.
        ci_low: The lower end of its 95% interval.
        ci_high: The upper end.
        suggested: The power in use if the interval holds it, and otherwise a usual one within it.
        p: Of the power in use.
    """

    power: float
    ci_low: float
    ci_high: float
    suggested: float
    p: float


def box_cox(surface: Surface, in_use: float) -> BoxCox | None:
    """The best power of the response, where `in_use` is fitted. None without positive responses and residuals."""
    if surface.exact or surface.df_resid < _LEAST_DF or surface.data.response.min() <= 0:
        return None
    relative = surface.data.response / scipy.stats.gmean(surface.data.response)  # which makes the sums comparable
    with np.errstate(over="ignore", invalid="ignore"):
        parts = (
            residuals_of(surface, scipy.special.boxcox(relative[:, None], own))
            for own in np.array_split(_POWERS, _AT_ONCE)
        )
        sums = np.nan_to_num(np.concatenate([(part**2).sum(axis=0) for part in parts]), nan=np.inf).clip(1e-300)
        df = surface.df_resid - 1
        p_values = scipy.stats.f.sf(df * (sums / sums.min() - 1), 1, df)
    best = float(_POWERS[sums.argmin()])
    low, high = _POWERS[p_values >= 0.05][[0, -1]].tolist()
    suggested = next((power for power in (in_use, 1.0, *_USUAL) if low <= power <= high), best)
    return BoxCox(best, low, high, suggested, float(p_values[_POWERS.searchsorted(in_use)]))
