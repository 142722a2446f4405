"""What the runs so far say of any setting: its usual cost, and its chance of a tail event.

The usual cost is a Gaussian process on the warped costs of `warping`. A run far above what the other runs predict is a
tail event. It moves the usual cost only a little, and counts in full through `tail_risk`:

    score(x) = the warped cost of: usual cost(x) * (1 + chance(x) * the share by which tail events are costlier)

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
from calib.tuning.surrogate.gaussian_process import GaussianProcess, ObservationLayout, Weights, prior
from calib.tuning.surrogate.tail_risk import fit_risk
from calib.tuning.surrogate.warping import Warping, seeds_shift_levels

MOST_OBSERVATIONS = 600  # past this, the process sees the latest and a spread of the others
_FIRST_ITERATIONS, _LATER_ITERATIONS = 25, 8
_CLEANING_PASSES = 2
_LEAST_TAIL_EVENT = 1.0  # standard deviations of an instance's warped costs
_OFFSET_VARIANCE = 0.3  # the variance that is left to an instance's level, since its offset was fitted to the same runs
_TAIL_RISK_AVERSION = 3.0  # times that for the usual cost: a step too far costs much more than a step too few
_BANDS = 2  # of quality, each with a spread of its own
_TAIL_EVENT_IN_SPREADS = 4.0  # robust standard deviations of the runs
_TAIL_EVENT_IN_POSTERIOR_SDS = 1.5  # standard deviations of the prediction
_LEAST_SQUARE = 1e-12  # keeps a logarithm finite where all costs are equal
_KEPT_WEIGHT_DIGITS = 3


def has_costs(evidence: Evidence) -> bool:
    """Whether the search has measured enough to fit a model."""
    costs = evidence.costs(evidence.history.of_kind(*SEARCHING))
    return len(np.unique(costs.runs.calls.point[~np.isnan(costs.measured)])) > 1


class _Cleaned(NamedTuple):
    """For each run that the process sees."""

    warped: np.ndarray
    predicted: np.ndarray  # by the other runs
    tail_event: np.ndarray


class Surrogate:
    """Fitted to the searching stages of a history, starting from the weights that its last plan noted.

    Attributes:
        costs: The runs that it learnt from.
        usual: For each of them, the loss that the other runs predict; NaN for those that the process did not see.
        risk: The chance of a tail event.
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
        scale = Warping.of(
            loss, block if by_block else calls.instance, settings.relative or settings.objective != "mean"
        )

        cell = numbered(calls.replicate, calls.point)
        self._seen = np.isin(cell, _chosen_cells(int(cell.max()) + 1))
        self._cell = numbered(cell[self._seen])
        self._warping, self._loss = scale.subset(self._seen), loss[self._seen]
        noted = next((runs.calls.notes["weights"] for runs in reversed(stages) if "weights" in runs.calls.notes), None)
        self._process = GaussianProcess(
            Features(settings.factors, settings.space.code([settings.baseline])[0] if settings.baseline else None),
            self._layout(evidence.coded, block),
            np.zeros(self._cell.max() + 1),
            Weights.of(np.array(noted)) if noted else prior(len(settings.factors))[0],
        )
        self._fit_offsets(self._loss)
        if not noted:
            self._process.fit(_FIRST_ITERATIONS)
        self._fit_offsets(self._warping.losses(self._clean().warped))
        self._clean()
        self._process.fit(_LATER_ITERATIONS)
        _, predicted, tail_event = self._clean()

        self.usual = np.full(len(loss), np.nan)
        self.usual[self._seen] = self._warping.losses(predicted)
        self.risk = fit_risk(settings.factors, evidence.coded[calls.point[self._seen]], tail_event)
        self._surcharge = 0.0
        if settings.objective in ("mean", "geometric-mean") and tail_event.any():
            self._surcharge = self._warping.surcharges(self._warping.warped(self._loss), predicted)[tail_event].mean()

    @property
    def weights(self) -> list[float]:
        """To note in a plan, for the next fit to start from."""
        return self._process.weights.vector().round(_KEPT_WEIGHT_DIGITS).tolist()

    def score(self, coded: np.ndarray, risk_aversion: float = 0.0) -> np.ndarray:
        """Lower is better. `risk_aversion` adds so many standard deviations; below 0, it is optimism."""
        if risk_aversion:
            mean, sd = self._process.posterior(coded)
            usual = mean + risk_aversion * sd
        else:
            usual = self._process.mean(coded)
        return self._with_tail_events(usual, self.risk.chance(coded, _TAIL_RISK_AVERSION * max(0.0, risk_aversion)))

    def plausible_scores(
        self, coded: np.ndarray, count: int, exploration: float, rng: np.random.Generator
    ) -> np.ndarray:
        """A row of scores for each of so many draws. `exploration` scales the posterior standard deviation."""
        usual = self._process.mean(coded) + exploration * self._process.deviations(coded, count, rng)
        return self._with_tail_events(usual, np.array([self.risk.plausible(rng).chance(coded) for _ in range(count)]))

    def expected_loss(self, coded: np.ndarray) -> np.ndarray:
        """The score as a loss on an average instance: of the cost, its logarithm or its rank, as the objective is."""
        return self._warping.average_loss(self.score(coded))

    def _with_tail_events(self, usual: np.ndarray, chance: np.ndarray) -> np.ndarray:
        return self._warping.surcharged(self._middle + self._spread * usual, chance * self._surcharge)

    def _fit_offsets(self, loss: np.ndarray) -> None:
        """Move the offsets to where the process finds these losses likeliest, and show it the new warped costs."""
        runs = np.bincount(self._cell)[self._cell]
        # Given a level of its own, an instance would use its offset to look as sensitive as the others, and a setting
        # that loses much on a few instances would pass for one that loses a little.
        precision = self._process.precision(own_levels=not self._warping.comparable)

        def negative_log_likelihood(warped: np.ndarray) -> tuple[float, np.ndarray]:
            """Minus the log likelihood, at any level and variance. The sum is the logarithm's Jacobian."""
            observed = mean_by(self._cell, warped)
            centred = observed - observed.mean()
            solved = precision @ centred
            square = centred @ solved + _LEAST_SQUARE
            gradient = len(observed) * (solved - solved.mean()) / square + 1
            return len(observed) / 2 * np.log(square) + observed.sum(), gradient[self._cell] / runs

        self._warping = self._warping.fitted(loss, negative_log_likelihood)
        warped, group = self._warping.warped(loss), self._warping.group
        within = warped - mean_by(group, warped)[group]
        self._middle, self._spread = float(warped.mean()), float(within.std() or warped.std() or 1.0)
        self._process.observe(self._standardised(warped))

    def _standardised(self, warped: np.ndarray) -> np.ndarray:
        return (mean_by(self._cell, warped) - self._middle) / self._spread

    def _layout(self, coded: np.ndarray, block: np.ndarray) -> ObservationLayout:
        calls, runs = self.costs.runs.calls.subset(self._seen), np.bincount(self._cell)

        def sharing(unit: np.ndarray) -> np.ndarray:
            shares = sparse.csr_array((1 / runs[self._cell], (self._cell, unit)))
            return (shares @ shares.T).toarray()

        _, first = np.unique(self._cell, return_index=True)
        same_block = sharing(block[self._seen])
        # With one instance, a seed may play its part: it often generates the problem.
        same_instance = sharing(calls.instance) if len(self._settings.instances) > 1 else same_block
        sd = _OFFSET_VARIANCE if self._warping.group.any() else 0.0
        return ObservationLayout(coded[calls.point[first]], runs, same_instance, same_block, sd)

    def _clean(self) -> _Cleaned:
        """Show the process its runs with tail events clipped, and with what is likely beyond each bound."""
        warped, censored = self._warping.warped(self._loss), self.costs.censored[self._seen]
        for _ in range(_CLEANING_PASSES):
            mean, sd = self._process.left_out()
            predicted, sd = (self._middle + self._spread * mean)[self._cell], self._spread * sd[self._cell]
            residual = warped - predicted
            far = _TAIL_EVENT_IN_SPREADS * _local_spreads(warped, predicted, ~censored)
            limit = np.maximum(np.log1p(far), _TAIL_EVENT_IN_POSTERIOR_SDS * sd).clip(_LEAST_TAIL_EVENT * self._spread)
            cleaned = np.minimum(warped, predicted + limit)
            cleaned[censored] = predicted[censored] + sd[censored] * _mean_beyond(residual[censored] / sd[censored])
            self._process.observe(self._standardised(cleaned))
        return _Cleaned(cleaned, predicted, tail_event=residual > limit)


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


def _local_spreads(warped: np.ndarray, predicted: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The robust spread of z around its prediction among runs that are about as good, as a share of z - offset.

    It is taken in z, because the logarithm in a warped cost would hide how far a tail event stands out.
    """
    error, spreads = np.expm1(warped - predicted), np.zeros(len(warped))
    for band in np.array_split(np.argsort(predicted, kind="stable"), _BANDS):
        if measured[band].any():
            spreads[band] = stats.median_abs_deviation(error[band][measured[band]], scale="normal")
    return spreads


def _mean_beyond(bound: np.ndarray) -> np.ndarray:
    """The mean of a standard normal variable that is known to exceed a bound."""
    return np.exp(stats.norm.logpdf(bound) - stats.norm.logsf(bound))
