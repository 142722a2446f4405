"""Do families of instances want different parameters?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from calib.analysis.models.surface import Surface, confounding, fit_surface
from calib.analysis.optimum.box_minimum import box_minimum
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.runs.target import Point
from calib.tuning.study.settings import Settings
from calib.tuning.surrogate.sample import Sample
from designs.factors import decode
from designs.model import Model

_MOST_FAMILIES = 30
_LEAST_SPARE = 3  # observations beyond a surface's coefficients


@dataclass(frozen=True)
class Subfamily:
    """One family of instances.

    Attributes:
        name: Its name.
        instances: How many tuning instances it has.
        optimum: Its own best setting; None if it has too few runs to tell.
        gain: What that gains over the common optimum, in the units of the surface; None likewise.
        differs: Whether that gain is significant.
    """

    name: str
    instances: int
    optimum: Point | None
    gain: Estimate | None
    differs: bool


def subfamilies(sample: Sample, model: Model, settings: Settings) -> list[Subfamily]:
    """Optima are chosen on half of the runs and compared on the other half, so that choosing cannot fake a gain.

    The intervals hold for all the families together (Bonferroni).
    """
    names, family, sizes = np.unique([i.family for i in settings.instances], return_inverse=True, return_counts=True)
    if not 2 <= len(names) <= _MOST_FAMILIES:
        return []
    calls = sample.runs.calls
    choosing = (calls.point + calls.replicate) % 2 == 0
    common = {}
    for terms in (model, Model.of(model.factors, "linear")):
        if fitted := _surface(terms, sample.subset(choosing)):
            common[terms] = _optimum(fitted, settings)
    found = []
    for index, name in enumerate(names.tolist()):
        own = family[calls.instance] == index
        subfamily = Subfamily(name, int(sizes[index]), optimum=None, gain=None, differs=False)
        for terms, shared in common.items():
            chooser = _surface(terms, sample.subset(own & choosing))
            judge = chooser and _surface(terms, sample.subset(own & ~choosing))
            if chooser and judge:
                point = _optimum(chooser, settings)
                gain = _gain(judge, settings.sign * np.subtract(*judge.rows(np.array([shared, point]))), len(names))
                differs = bool(gain.ci_low > 1e-9 * judge.y.std())
                subfamily = replace(
                    subfamily, optimum=decode(model.factors, point[None])[0], gain=gain, differs=differs
                )
                break
        found.append(subfamily)
    return found


def _surface(terms: Model, sample: Sample) -> Surface | None:
    if np.isnan(sample.values).all():
        return None
    data = sample.observations()
    if len(data.rows) < len(terms.names) + len(data.block_labels) + _LEAST_SPARE or confounding(terms, data):
        return None
    return fit_surface(terms, data, data.response)


def _optimum(fitted: Surface, settings: Settings) -> np.ndarray:
    return box_minimum(fitted.model, settings.sign * fitted.terms, whole=True).coded


def _gain(judge: Surface, contrast: np.ndarray, families: int) -> Estimate:
    error = np.sqrt(max(0.0, contrast @ judge.covariance @ contrast))
    margin = stats.t.isf(0.025 / families, judge.df_resid) * error
    return Estimate.around(float(contrast @ judge.estimates), float(margin))
