"""What the runs so far say of any setting: its usual cost, and its chance of a disaster.

The usual cost is a Gaussian process on the heights of `scale`. A run far above what the other runs predict is a
disaster. It moves the usual cost only a little, and counts in full through `risk`:

    score(x) = the height of: usual cost(x) * (1 + chance(x) * the share by which disasters are dearer)

A lower score is a lower mean. The median and the rank leave the second term out, as they ignore rare runs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

from calib.tuning.evidence.costs import Costs, blocks_of, logarithms, ranks_within
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Runs, mean_by, numbered
from calib.tuning.study.settings import ROUND, SEARCHING, Settings
from calib.tuning.surrogate.features import Features
from calib.tuning.surrogate.gaussian_process import GaussianProcess, Layout, Weights, prior
from calib.tuning.surrogate.tail_risk import fit_risk
from calib.tuning.surrogate.warping import Scale, seeds_shift_levels

MOST_OBSERVATIONS = 600  # past this, the process sees the latest and a spread of the others
_FIRST_ITERATIONS, _LATER_ITERATIONS = 25, 8
_CLEANING_PASSES = 2
_LEAST_DISASTER = 1.0  # standard deviations of an instance's heights
_FLOOR_DOUBT = 0.3  # the variance that is left to an instance's level, since its floor was fitted to the same runs
_RISK_CAUTION = 3.0  # times that for the usual cost: a step too far costs much more than a step too few
_BANDS = 2  # of quality, each with a spread of its own
_DISASTER_IN_SPREADS = 4.0  # robust standard deviations of the runs
_DISASTER_IN_DOUBTS = 1.5  # standard deviations of the prediction
_LEAST_SQUARE = 1e-12  # keeps a logarithm finite where all costs are equal
_KEPT_WEIGHT_DIGITS = 3


def has_costs(evidence: Evidence) -> bool:
    """Whether the search has measured enough to fit a model."""
    costs = evidence.costs(evidence.history.of_kind(*SEARCHING))
    return len(np.unique(costs.runs.calls.point[~np.isnan(costs.measured)])) > 1


class _Cleaned(NamedTuple):
    """For each run that the process sees."""

    heights: np.ndarray
    predicted: np.ndarray  # by the other runs
    disaster: np.ndarray


class CostModel:
    """Fitted to the searching stages of a history, starting from the weights that its last plan noted.

    Attributes:
        costs: The runs that it learnt from.
        usual: For each of them, the loss that the other runs predict; NaN for those that the process did not see.
        risk: The chance of a disaster.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._settings = settings = evidence.settings
        stages = evidence.history.of_kind(*SEARCHING)
        costs = evidence.costs(stages)
        loss = _objective_losses(costs, settings)
        self.costs, loss = costs.subset(~np.isnan(loss)), loss[~np.isnan(loss)]
        calls, block = self.costs.runs.calls, blocks_of(self.costs.runs)
        unguided = [runs for runs in evidence.history.of_kind(ROUND) if "leader" not in runs.calls.labels]
        first = calls.replicate <= _last_group(unguided)
        by_block = seeds_shift_levels(loss[first], calls.instance[first], block[first])
        scale = Scale.of(loss, block if by_block else calls.instance, settings.relative or settings.objective != "mean")

        cell = numbered(calls.replicate, calls.point)
        self._seen = np.isin(cell, _chosen_cells(int(cell.max()) + 1))
        self._cell = numbered(cell[self._seen])
        self._scale, self._loss = scale.subset(self._seen), loss[self._seen]
        noted = next((runs.calls.notes["weights"] for runs in reversed(stages) if "weights" in runs.calls.notes), None)
        self._process = GaussianProcess(
            Features(settings.factors, settings.space.code([settings.baseline])[0] if settings.baseline else None),
            self._layout(evidence.coded, block),
            np.zeros(self._cell.max() + 1),
            Weights.of(np.array(noted)) if noted else prior(len(settings.factors))[0],
        )
        self._fit_floors(self._loss)
        if not noted:
            self._process.fit(_FIRST_ITERATIONS)
        self._fit_floors(self._scale.losses(self._clean().heights))
        self._clean()
        self._process.fit(_LATER_ITERATIONS)
        _, predicted, disaster = self._clean()

        self.usual = np.full(len(loss), np.nan)
        self.usual[self._seen] = self._scale.losses(predicted)
        self.risk = fit_risk(settings.factors, evidence.coded[calls.point[self._seen]], disaster)
        self._surcharge = 0.0
        if settings.objective in ("mean", "geometric-mean") and disaster.any():
            self._surcharge = self._scale.surcharges(self._scale.heights(self._loss), predicted)[disaster].mean()

    @property
    def weights(self) -> list[float]:
        """To note in a plan, for the next fit to start from."""
        return self._process.weights.vector().round(_KEPT_WEIGHT_DIGITS).tolist()

    def score(self, coded: np.ndarray, caution: float = 0.0) -> np.ndarray:
        """Lower is better. `caution` adds so many standard deviations; below 0, it is optimism."""
        if caution:
            mean, doubt = self._process.mean_and_doubt(coded)
            usual = mean + caution * doubt
        else:
            usual = self._process.mean(coded)
        return self._with_disasters(usual, self.risk.chance(coded, _RISK_CAUTION * max(0.0, caution)))

    def plausible_scores(self, coded: np.ndarray, count: int, daring: float, rng: np.random.Generator) -> np.ndarray:
        """A row of scores for each of so many draws. `daring` widens the doubt."""
        usual = self._process.mean(coded) + daring * self._process.deviations(coded, count, rng)
        return self._with_disasters(usual, np.array([self.risk.plausible(rng).chance(coded) for _ in range(count)]))

    def expected_loss(self, coded: np.ndarray) -> np.ndarray:
        """The score as a loss on an average instance: of the cost, its logarithm or its rank, as the objective is."""
        return self._scale.average_loss(self.score(coded))

    def _with_disasters(self, usual: np.ndarray, chance: np.ndarray) -> np.ndarray:
        return self._scale.surcharged(self._middle + self._spread * usual, chance * self._surcharge)

    def _fit_floors(self, loss: np.ndarray) -> None:
        """Move the scale's floors to where the process finds these losses likeliest, and show it the new heights."""
        runs = np.bincount(self._cell)[self._cell]
        # Given a level of its own, an instance would use its floor to look as sensitive as the others, and a setting
        # that loses much on a few instances would pass for one that loses a little.
        precision = self._process.precision(own_levels=not self._scale.comparable)

        def misfit(heights: np.ndarray) -> tuple[float, np.ndarray]:
            """Minus the log likelihood, at any level and variance. The sum is the logarithm's Jacobian."""
            observed = mean_by(self._cell, heights)
            centred = observed - observed.mean()
            solved = precision @ centred
            square = centred @ solved + _LEAST_SQUARE
            gradient = len(observed) * (solved - solved.mean()) / square + 1
            return len(observed) / 2 * np.log(square) + observed.sum(), gradient[self._cell] / runs

        self._scale = self._scale.fitted(loss, misfit)
        heights, group = self._scale.heights(loss), self._scale.group
        within = heights - mean_by(group, heights)[group]
        self._middle, self._spread = float(heights.mean()), float(within.std() or heights.std() or 1.0)
        self._process.observe(self._standardised(heights))

    def _standardised(self, heights: np.ndarray) -> np.ndarray:
        return (mean_by(self._cell, heights) - self._middle) / self._spread

    def _layout(self, coded: np.ndarray, block: np.ndarray) -> Layout:
        calls, runs = self.costs.runs.calls.subset(self._seen), np.bincount(self._cell)

        def sharing(unit: np.ndarray) -> np.ndarray:
            shares = sparse.csr_array((1 / runs[self._cell], (self._cell, unit)))
            return (shares @ shares.T).toarray()

        _, first = np.unique(self._cell, return_index=True)
        same_block = sharing(block[self._seen])
        # With one instance, a seed may play its part: it often generates the problem.
        same_instance = sharing(calls.instance) if len(self._settings.instances) > 1 else same_block
        doubt = _FLOOR_DOUBT if self._scale.group.any() else 0.0
        return Layout(coded[calls.point[first]], runs, same_instance, same_block, doubt)

    def _clean(self) -> _Cleaned:
        """Show the process its runs with disasters clipped, and with what is likely beyond each bound."""
        heights, cut = self._scale.heights(self._loss), self.costs.cut[self._seen]
        for _ in range(_CLEANING_PASSES):
            mean, doubt = self._process.left_out()
            predicted, doubt = (self._middle + self._spread * mean)[self._cell], self._spread * doubt[self._cell]
            residual = heights - predicted
            far = _DISASTER_IN_SPREADS * _local_spreads(heights, predicted, ~cut)
            limit = np.maximum(np.log1p(far), _DISASTER_IN_DOUBTS * doubt).clip(_LEAST_DISASTER * self._spread)
            cleaned = np.minimum(heights, predicted + limit)
            cleaned[cut] = predicted[cut] + doubt[cut] * _mean_beyond(residual[cut] / doubt[cut])
            self._process.observe(self._standardised(cleaned))
        return _Cleaned(cleaned, predicted, disaster=residual > limit)


def _last_group(stages: Sequence[Runs]) -> int:
    return max((int(runs.calls.replicate.max(initial=-1)) for runs in stages), default=-1)


def _objective_losses(costs: Costs, settings: Settings) -> np.ndarray:
    loss = costs.losses(settings.sign, beyond=1.0)
    if settings.objective == "geometric-mean":
        return logarithms(loss, settings.sign)
    if settings.objective == "rank":
        return ranks_within(blocks_of(costs.runs), loss)
    return loss


def _chosen_cells(count: int) -> np.ndarray:
    """All, or else the latest and an even pick of the rest. A pick by their costs would keep the lucky runs."""
    if count <= MOST_OBSERVATIONS:
        return np.arange(count)
    half = MOST_OBSERVATIONS // 2
    return np.concatenate([np.linspace(0, count - half - 1, half).astype(int), np.arange(count - half, count)])


def _local_spreads(heights: np.ndarray, predicted: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The robust spread of z around its prediction among runs that are about as good, as a share of z - floor.

    It is taken in z, because the logarithm in a height would hide how far a disaster stands out.
    """
    error, spreads = np.expm1(heights - predicted), np.zeros(len(heights))
    for band in np.array_split(np.argsort(predicted, kind="stable"), _BANDS):
        if measured[band].any():
            spreads[band] = stats.median_abs_deviation(error[band][measured[band]], scale="normal")
    return spreads


def _mean_beyond(bound: np.ndarray) -> np.ndarray:
    """The mean of a standard normal variable that is known to exceed a bound."""
    return np.exp(stats.norm.logpdf(bound) - stats.norm.logsf(bound))
