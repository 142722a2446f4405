"""Which factors matter: their total Sobol effects on the objective, with intervals from the model's posterior."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import scipy

from calib.analysis.models.surface import Surface
from calib.io.notes import note
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.failures import CONVINCING
from calib.tuning.study.settings import Settings
from calib.tuning.surrogate.surrogate import Surrogate

_PREDICTIONS = 4000  # for all the factors together; it bounds the time
_SAMPLE = (100, 600)  # the least and the most points
_DRAWS = 200
_SIGNIFICANT = 0.05
# A surrogate's posterior takes its hyperparameters for known. Its central 95% held the truth in as few as 85% of
# simulated studies, so its central 99% is given.
_SURROGATE_TAIL = 0.005
_NEGLIGIBLE = 0.01  # a lower end below this share is given as 0, which a posterior of a square never reaches
UNRANKED = "The factors are not ranked by importance, because none of them explains more than noise."

Model = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # from coded points to a prediction, and draws of it


def of_surrogate(evidence: Evidence, surrogate: Surrogate) -> dict[str, Estimate]:
    """A surrogate's total effects; empty unless the runs are much likelier with effects than with noise alone."""
    if not np.ptp(surrogate.costs.measured[~np.isnan(surrogate.costs.measured)]):
        return {}
    if surrogate.log_bayes_factor() < CONVINCING:
        return {}
    rng = np.random.default_rng(0)

    def model(coded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return surrogate.expected_loss(coded), surrogate.loss_surfaces(coded, _DRAWS, rng)

    return _total_effects(evidence, model, _SURROGATE_TAIL)


def of_surface(evidence: Evidence, surface: Surface) -> dict[str, Estimate]:
    """A surface's total effects; empty unless the F test finds that it explains more than noise."""
    terms = slice(1, len(surface.terms))
    estimates, covariance = surface.estimates[terms], np.nan_to_num(surface.covariance[terms, terms])
    if not surface.exact and surface.df_resid and len(estimates):
        f = estimates @ np.linalg.pinv(covariance) @ estimates / len(estimates)
        if scipy.stats.f.sf(f, len(estimates), surface.df_resid) > _SIGNIFICANT:
            return {}
    errors = np.random.default_rng(0).multivariate_normal(0 * estimates, covariance, _DRAWS, check_valid="ignore")

    def model(coded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        predicted, draws = surface.predict(coded), errors @ surface.rows(coded)[:, terms].T
        draws += predicted
        return predicted, draws

    return _total_effects(evidence, model)


def notes(effects: Mapping[str, Estimate], settings: Settings) -> list[str]:
    """A note on why the factors are not ranked, if they are not."""
    if effects or len(settings.factors) < 2:
        return []
    return [note(UNRANKED, brief="")]  # the answer says it


def _total_effects(evidence: Evidence, model: Model, tail: float = 0.025) -> dict[str, Estimate]:
    """The total effects as shares of their sum, the largest first, over the settings that are allowed and reliable.

    It is Jansen's (1999) estimate: half the mean squared change when one factor alone is drawn anew.
    """
    space = evidence.settings.space
    width = len(space.factors)
    count = min(max(_PREDICTIONS // width, _SAMPLE[0]), _SAMPLE[1])
    unit = scipy.stats.qmc.Halton(2 * width, rng=np.random.default_rng(0)).random(count)
    first, second = space.from_unit(unit[:, :width]), space.from_unit(unit[:, width:])
    points = space.settle(np.vstack([first, *(np.where(own, second, first) for own in np.eye(width, dtype=bool))]))
    usable = (space.allowed(points) & (evidence.unreliable(points) == 0)).reshape(width + 1, count)
    paired = usable[1:] & usable[0]
    predicted, draws = model(points)
    effects = np.array([_squared_changes(values, paired) for values in (predicted, *draws)])
    if not effects[0].sum() > 1e-20 * np.mean(predicted**2):  # no more than rounding
        return {}
    shares = effects / effects.sum(axis=1, keepdims=True)
    low, high = np.quantile(shares[1:], [tail, 1 - tail], axis=0)
    low, high = np.minimum(np.where(low < _NEGLIGIBLE, 0, low), shares[0]), np.maximum(high, shares[0])
    return {
        space.factors[column].name: Estimate(float(shares[0, column]), float(low[column]), float(high[column]))
        for column in np.argsort(-shares[0], kind="stable")
    }


def _squared_changes(values: np.ndarray, paired: np.ndarray) -> np.ndarray:
    """The mean squared change for each factor. `values` has the first sample, and then one for each factor."""
    samples = values.reshape(len(paired) + 1, -1)
    return np.asarray(((samples[1:] - samples[0]) ** 2 * paired).sum(axis=1) / paired.sum(axis=1).clip(1))
