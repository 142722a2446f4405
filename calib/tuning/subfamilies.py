"""Do families of instances want different parameters?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import stats

from calib.analysis.box_minimum import box_minimum
from calib.analysis.surface import Surface, confounding, fit_surface
from calib.runs.records import Runs
from calib.runs.target import Point
from calib.tuning.confirmation import Estimate
from calib.tuning.scores import observe
from calib.tuning.settings import Settings
from designs.factors import decode
from designs.model import Model

_MOST_FAMILIES = 30


@dataclass(frozen=True)
class Subfamily:
    """`gain` is what its own optimum gains over the common one. Both are None if it has too few runs to tell."""

    name: str
    instances: int
    optimum: Point | None
    gain: Estimate | None
    differs: bool


def subfamilies(runs: Runs, values: np.ndarray, model: Model, settings: Settings, blocked: bool) -> list[Subfamily]:
    """Optima are chosen on half of the runs and compared on the other half, so that choosing cannot fake a gain.

    The intervals hold for all the families together (Bonferroni).
    """
    names, family, sizes = np.unique([i.family for i in settings.instances], return_inverse=True, return_counts=True)
    if not 2 <= len(names) <= _MOST_FAMILIES:
        return []
    choosing, models = (runs.calls.point + runs.calls.replicate) % 2 == 0, (model, Model.of(model.factors, "linear"))

    def surface(terms: Model, chosen: np.ndarray) -> Surface | None:
        if not chosen.any():
            return None
        data = observe(runs, values, settings, blocked, chosen)
        if len(data.rows) < len(terms.names) + len(data.block_labels) + 3 or confounding(terms, data):
            return None
        return fit_surface(terms, data, data.response)

    def optimum(fitted: Surface) -> np.ndarray:
        return box_minimum(fitted.model, settings.sign * fitted.terms, whole=True).coded

    common = {terms: optimum(fitted) for terms in models if (fitted := surface(terms, choosing))}
    found = []
    for index, name in enumerate(names.tolist()):
        own = family[runs.calls.instance] == index
        found.append(Subfamily(name, int(sizes[index]), None, None, False))
        for terms, shared in common.items():
            if (chooser := surface(terms, own & choosing)) and (judge := surface(terms, own & ~choosing)):
                point = optimum(chooser)
                contrast = settings.sign * np.subtract(*judge.rows(np.array([shared, point])))
                gain = float(contrast @ judge.estimates)
                error = np.sqrt(max(0.0, contrast @ judge.covariance @ contrast))
                margin = float(stats.t.isf(0.025 / len(names), judge.df_resid) * error)
                estimate, differs = Estimate(gain, gain - margin, gain + margin), gain - margin > 1e-9 * judge.y.std()
                found[-1] = Subfamily(
                    name, int(sizes[index]), decode(model.factors, point[None])[0], estimate, bool(differs)
                )
                break
    return found
