"""What the runs so far say of any setting: its usual cost, and its chance of a disaster.

The usual cost is a Gaussian process on the heights of `scale`. A run far above what the other runs predict is a
disaster. It moves the usual cost only a little, and counts in full through `risk`:

    score(x) = usual height(x) + log(1 + chance(x) * (how many times dearer disasters are - 1))

A lower score is a lower mean. The median and the rank leave the second term out, as they ignore rare runs.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse, stats

from calib.runs.records import mean_by, numbered
from calib.tuning.costs import Costs, blocks_of, logarithms, ranks_within
from calib.tuning.evidence import Evidence
from calib.tuning.search.features import Features
from calib.tuning.search.gaussian_process import GaussianProcess, Layout, Weights, prior
from calib.tuning.search.risk import fit_risk
from calib.tuning.search.scale import Scale, unwarp
from calib.tuning.settings import SEARCHING, Settings

MOST_OBSERVATIONS = 600  # past this, the process sees the best and a spread of the others
_FIRST_ITERATIONS, _LATER_ITERATIONS = 25, 8
_CLEANING_PASSES = 2
_LEAST_DISASTER = 1.0  # in heights: e times the usual distance from a good cost
_DISASTER_IN_SPREADS = 3.5  # robust standard deviations of the runs
_DISASTER_IN_DOUBTS = 2.5  # standard deviations of the prediction
_KEPT_WEIGHT_DIGITS = 3


def has_costs(evidence: Evidence) -> bool:
    """Whether the search has measured enough to fit a model."""
    costs = evidence.costs(evidence.history.of_kind(*SEARCHING))
    return len(np.unique(costs.runs.calls.point[~np.isnan(costs.measured)])) > 1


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
        self._scale = Scale.of(loss, calls.instance, block, settings.relative or settings.objective != "mean")
        heights = self._scale.heights(loss)
        self._middle, self._spread = float(heights.mean()), float(heights.std()) or 1.0

        cell = numbered(calls.replicate, calls.point)
        self._seen = np.isin(cell, _chosen_cells(mean_by(cell, heights)))
        self._cell = numbered(cell[self._seen])
        noted = next((runs.calls.notes["weights"] for runs in reversed(stages) if "weights" in runs.calls.notes), None)
        self._process = GaussianProcess(
            Features(settings.factors),
            self._layout(evidence.coded, block),
            self._standardised(heights[self._seen]),
            Weights.of(np.array(noted)) if noted else prior(len(settings.factors))[0],
        )
        if not noted:
            self._process.fit(_FIRST_ITERATIONS)
        self._clean(heights[self._seen])
        self._process.fit(_LATER_ITERATIONS)
        predicted, excess = self._clean(heights[self._seen])

        self.usual = np.full(len(loss), np.nan)
        self.usual[self._seen] = self._scale.low[self._seen] + self._scale.unit[self._seen] * unwarp(predicted)
        self.risk = fit_risk(settings.factors, evidence.coded[calls.point[self._seen]], excess > 0)
        counted = settings.objective in ("mean", "geometric-mean") and excess.any()
        self._disaster_size = float(np.expm1(excess[excess > 0]).mean()) if counted else 0.0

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
        return self._middle + self._spread * usual + np.log1p(self.risk.chance(coded) * self._disaster_size)

    def plausible_scores(self, coded: np.ndarray, count: int, daring: float, rng: np.random.Generator) -> np.ndarray:
        """A row of scores for each of so many draws. `daring` widens the doubt."""
        return self.score(coded) + daring * self._spread * self._process.deviations(coded, count, rng)

    def expected_loss(self, coded: np.ndarray) -> np.ndarray:
        """The score as a loss on an average instance: of the cost, its logarithm or its rank, as the objective is."""
        return self._scale.loss(self.score(coded))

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
        return Layout(coded[calls.point[first]], runs, same_instance, same_block)

    def _clean(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Show the process its runs with disasters clipped, and with what is likely beyond each bound.

        Returns each run's predicted height, and how far it lies above that if it is a disaster, or else 0.
        """
        cut = self.costs.cut[self._seen]
        for _ in range(_CLEANING_PASSES):
            mean, doubt = self._process.left_out()
            predicted, doubt = (self._middle + self._spread * mean)[self._cell], self._spread * doubt[self._cell]
            residual = heights - predicted
            spread = stats.median_abs_deviation(residual[~cut], scale="normal") if not cut.all() else 0.0
            limit = np.maximum(max(_LEAST_DISASTER, _DISASTER_IN_SPREADS * spread), _DISASTER_IN_DOUBTS * doubt)
            cleaned = np.minimum(heights, predicted + limit)
            cleaned[cut] = predicted[cut] + doubt[cut] * _mean_beyond(residual[cut] / doubt[cut])
            self._process.observe(self._standardised(cleaned))
        return predicted, np.where(residual > limit, residual, 0.0)


def _objective_losses(costs: Costs, settings: Settings) -> np.ndarray:
    loss = costs.losses(settings.sign, beyond=1.0)
    if settings.objective == "geometric-mean":
        return logarithms(loss, settings.sign)
    if settings.objective == "rank":
        return ranks_within(blocks_of(costs.runs), loss)
    return loss


def _chosen_cells(heights: np.ndarray) -> Sequence[int] | np.ndarray:
    """All, or else the lowest half of what fits, and an even pick of the rest in the order in which they ran."""
    if len(heights) <= MOST_OBSERVATIONS:
        return np.arange(len(heights))
    order, half = np.argsort(heights, kind="stable"), MOST_OBSERVATIONS // 2
    rest = np.sort(order[half:])
    return np.concatenate([order[:half], rest[np.linspace(0, len(rest) - 1, half).astype(int)]])


def _mean_beyond(bound: np.ndarray) -> np.ndarray:
    """The mean of a standard normal variable that is known to exceed a bound."""
    return np.exp(stats.norm.logpdf(bound) - stats.norm.logsf(bound))
