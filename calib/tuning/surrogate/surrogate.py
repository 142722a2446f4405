"""The surrogate: what all the runs so far say of the objective at any setting.

A Gaussian process predicts the usual warped cost. Where the objective is a mean, `dispersion` adds what a setting's
bad runs contribute to it. The result is the *score*, which rises with the expected loss.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from calib.tuning.evidence.costs import Costs, blocks_of, ceilings
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Runs, mean_by, numbered, quantile_by
from calib.tuning.study.settings import CONFIRMATION, INCUMBENT, ROUND, SEARCHING
from calib.tuning.surrogate.dispersion import Dispersion, TailEvents
from calib.tuning.surrogate.features import Features
from calib.tuning.surrogate.gaussian_process import GaussianProcess, ObservationLayout, Weights, cholesky, prior
from calib.tuning.surrogate.transfer import Transfer
from calib.tuning.surrogate.warping import Warping, seeds_shift_levels

NOTE = "surrogate"  # the key in a stage's notes under which the hyperparameters are kept
# The next four bound calib's own time, which grows with the cube of the observations.
MOST_OBSERVATIONS = 500
_FIRST_ITERATIONS, _LATER_ITERATIONS = 25, 8
_GROWTH_TO_REFIT = 1.35  # the hyperparameters are fitted again when the runs have grown by this factor
_OFFSET_VARIANCE = 0.3  # what is left to an instance's level, since its offset was fitted to the same runs
_RUNS_TO_SPEAK = 4  # an observation of so many runs is its own reference for clipping
_LEAST_SQUARE = 1e-12  # keeps a logarithm finite where all costs are equal
_LARGEST_GAP = 100.0  # beyond it, one diverging run would outweigh all others in the model of the gaps
_KEPT_DIGITS = 3  # of the log hyperparameters in the journal; they are only a start for the next fit


def has_costs(evidence: Evidence) -> bool:
    """Whether the search has measured enough to fit a surrogate."""
    costs = evidence.costs(evidence.history.of_kind(*SEARCHING))
    return len(np.unique(costs.runs.calls.point[~np.isnan(costs.measured)])) > 1


class _Cleaned(NamedTuple):
    """Warped costs for each run that the process sees: as it sees them, and as predicted, with that prediction's SD."""

    warped: np.ndarray
    predicted: np.ndarray
    sd: np.ndarray


class Surrogate:
    """Fitted to the search's runs and to the confirmations, starting from the hyperparameters that were last noted.

    Attributes:
        costs: The runs that it learnt from.
        usual: For each of them, the loss that the other runs predict; NaN for those that the process did not see.
        note: What to keep in a plan, for the next fit to start from.
        as_new: Whether this is the view `for_proposals`.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._settings = settings = evidence.settings
        self._objective, self.as_new = evidence.objective, False
        stages = evidence.history.of_kind(*SEARCHING, CONFIRMATION)
        costs = evidence.costs(stages)
        loss = costs.losses(settings.sign, beyond=1.0)
        loss = np.minimum(loss, ceilings(loss, costs.runs.calls.instance))
        loss = self._objective.losses(loss, blocks_of(costs.runs))
        self.costs, loss = costs.subset(~np.isnan(loss)), loss[~np.isnan(loss)]
        cell = numbered(_groups(self.costs, stages), self.costs.runs.calls.point)
        self._seen = np.isin(cell, _chosen_cells(int(cell.max()) + 1))
        self._cell, self._loss = numbered(cell[self._seen]), loss[self._seen]
        self._warping = _first_warping(evidence, self.costs, loss).subset(self._seen)
        self._features = Features(
            settings.factors, settings.space.code([settings.baseline])[0] if settings.baseline else None
        )
        self._layout = self._observation_layout(evidence.coded)
        earlier = () if evidence.measure else evidence.history.earlier  # old runs tell of the cost alone
        self._transfer = Transfer(earlier, self._layout.coded)
        key = NOTE + evidence.measure
        self.note = self._fit(next((runs.calls.notes[key] for runs in reversed(stages) if key in runs.calls.notes), {}))
        cleaned = self._clean()
        self.usual = np.full(len(loss), np.nan)
        self.usual[self._seen] = self._warping.losses(cleaned.predicted)
        self._outliers = self._warping.warped(self._loss) > cleaned.warped
        self._dispersion: Dispersion | None = None
        self._tail: TailEvents | None = None
        if not self._objective.of_order:
            self._fit_gaps(cleaned)

    def for_proposals(self) -> Surrogate:
        """The same model, but rating each setting as if it had not run: without what is peculiar to it.

        Among hundreds of settings with a few runs each, the one that looks most peculiar is merely the luckiest. A
        search that believed it would stay there, since every step away would seem to lose.
        """
        view = copy.copy(self)
        view.as_new = True
        return view

    @property
    def noise(self) -> float:
        """The standard deviation of one run, in the units of the score."""
        return self._spread * math.exp(self._process.weights.noise / 2)

    def score(self, coded: np.ndarray) -> np.ndarray:
        """The score of each point at the posterior mean. Lower is better."""
        return self._scores(self._process.mean(coded, self.as_new), coded)

    def posterior(self, coded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scores of some points, and their covariance."""
        mean, covariance = self._process.posterior(coded, self.as_new)
        return self._scores(mean, coded), self._spread**2 * covariance

    def expected_score(self, coded: np.ndarray) -> np.ndarray:
        """The score of the expected loss. The loss is exponential in the score, so it has half the variance added."""
        mean, covariance = self.posterior(coded)
        return mean + covariance.diagonal() / 2

    def chance_of_gain(self, point: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The posterior probability that a point is better than each of some others."""
        mean, covariance = self.posterior(np.vstack([point, others]))
        variance = covariance[0, 0] + covariance.diagonal()[1:] - 2 * covariance[0, 1:]
        return scipy.stats.norm.cdf((mean[1:] - mean[0]) / np.sqrt(variance.clip(np.finfo(float).tiny)))

    def draws(self, coded: np.ndarray, count: int, exploration: float, rng: np.random.Generator) -> np.ndarray:
        """A row of scores for each of so many draws. `exploration` scales the posterior standard deviation."""
        mean, covariance = self.posterior(coded)
        covariance[np.diag_indices_from(covariance)] += _LEAST_SQUARE
        return mean + exploration * rng.normal(size=(count, len(coded))) @ cholesky(covariance).T

    def expected_loss(self, coded: np.ndarray) -> np.ndarray:
        """The score as a loss on an average instance: of the cost, its logarithm or its rank, as the objective is."""
        return self._warping.average_loss(self.score(coded))

    def average_loss(self, scores: np.ndarray) -> np.ndarray:
        """Any scores as losses on an average instance."""
        return self._warping.average_loss(scores)

    def loss_surfaces(self, coded: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Posterior draws of that at very many points, a row for each."""
        return self._warping.average_loss(self._scores(self._process.surfaces(coded, count, rng), coded))

    def outlier_variance(self, reference: np.ndarray) -> float:
        """The squared coefficient of variation that is due to outliers, among settings no worse than a coded one."""
        scores = self.score(self._layout.coded)
        good = (scores <= max(self.score(reference)[0], np.median(scores)))[self._cell]
        ratio = (self._loss / self.usual[self._seen])[good]
        return float(np.mean(self._outliers[good] * (ratio - 1) ** 2) / np.mean(ratio) ** 2)

    def log_bayes_factor(self) -> float:
        """The log Bayes factor for any effect of the factors, against none."""
        return self._process.log_bayes_factor()

    def _scores(self, standardised: np.ndarray, coded: np.ndarray) -> np.ndarray:
        usual = self._middle + self._spread * standardised
        if self._dispersion is None:
            return usual
        gap = self._dispersion.gap(coded, standardised)
        return self._warping.with_gaps(usual, np.maximum(gap, self._tail.gap(coded)) if self._tail else gap)

    def _fit(self, noted: dict[str, Any]) -> dict[str, Any]:
        weights = Weights.of(np.array(noted["weights"])) if noted else prior(len(self._settings.factors))[0]
        unobserved = np.zeros(len(self._layout.runs))
        self._process = GaussianProcess(self._features, self._layout, unobserved, weights, self._transfer)
        self._fit_offsets(self._loss)
        if not noted:
            self._process.fit(_FIRST_ITERATIONS)
        self._fit_offsets(self._warping.losses(self._clean().warped))
        self._clean()
        if noted and len(self._seen) < _GROWTH_TO_REFIT * noted["runs"]:
            return noted
        self._process.fit(_LATER_ITERATIONS)
        return {"weights": self._process.weights.vector().round(_KEPT_DIGITS).tolist(), "runs": len(self._seen)}

    def _fit_offsets(self, loss: np.ndarray) -> None:
        """Move the offsets to where the process finds these losses likeliest, and show it the new warped costs."""
        runs = self._layout.runs[self._cell]
        # Given a level of its own, an instance would use its offset to look as sensitive as the others, and a setting
        # that loses much on a few instances would pass for one that loses a little.
        precision = self._process.precision_at_one_level()

        def negative_log_likelihood(warped: np.ndarray) -> tuple[float, np.ndarray]:
            """The misfit at any level and variances. The sum is the logarithm's Jacobian."""
            observed = mean_by(self._cell, warped)
            centred, within = observed - observed.mean(), warped - observed[self._cell]
            solved, repeats = precision @ centred, len(warped) - len(observed)
            between_squares, within_squares = centred @ solved + _LEAST_SQUARE, within @ within + _LEAST_SQUARE
            value = len(observed) / 2 * np.log(between_squares) + repeats / 2 * np.log(within_squares) + warped.sum()
            by_mean = len(observed) * (solved - solved.mean()) / between_squares
            return value, by_mean[self._cell] / runs + repeats * within / within_squares + 1

        self._warping = self._warping.fitted(loss, negative_log_likelihood)
        warped, group = self._warping.warped(loss), self._warping.group
        within = warped - mean_by(group, warped)[group]
        self._middle, self._spread = float(warped.mean()), float(within.std() or warped.std() or 1.0)
        self._observe(warped)

    def _observe(self, warped: np.ndarray) -> None:
        self._process.observe((mean_by(self._cell, warped) - self._middle) / self._spread)

    def _observation_layout(self, coded: np.ndarray) -> ObservationLayout:
        seen = self.costs.runs.subset(self._seen)
        calls, runs = seen.calls, np.bincount(self._cell)

        def sharing(unit: np.ndarray) -> np.ndarray:
            shares = scipy.sparse.csr_array((1 / runs[self._cell], (self._cell, unit)))
            return (shares @ shares.T).toarray()

        same_block = sharing(blocks_of(seen))
        # With one instance, a seed may play its part: it often generates the problem.
        several = len(np.unique(calls.instance)) > 1
        same_instance = sharing(calls.instance) if several else same_block
        weights = np.bincount(calls.instance, self._run_weights())[calls.instance]
        influence = mean_by(self._cell, weights) if several else np.zeros(len(runs))
        _, first = np.unique(self._cell, return_index=True)
        least_instance = _OFFSET_VARIANCE if self._warping.group.any() else 0.0
        return ObservationLayout(coded[calls.point[first]], runs, same_instance, same_block, influence, least_instance)

    def _run_weights(self) -> np.ndarray:
        """The share of each run in the objective. In a plain mean, runs on costly instances count more."""
        plain_mean = self._objective.is_mean and not self._settings.relative
        size = self._warping.sizes()[self._warping.group] if plain_mean else np.ones(len(self._cell))
        return size / size.sum()

    def _clean(self) -> _Cleaned:
        """Show the process its runs with the worst clipped, and with what is likely beyond each bound."""
        warped, censored = self._warping.warped(self._loss), self.costs.censored[self._seen]
        runs, noise = self._layout.runs, math.exp(self._process.weights.noise)
        mean, sd = self._process.left_out()
        predicted = (self._middle + self._spread * mean)[self._cell]
        sd = self._spread * np.sqrt(sd**2 + noise * (1 - 1 / runs))[self._cell]
        own = quantile_by(self._cell, warped, 0.5)[self._cell]
        predicted = np.where((runs[self._cell] >= _RUNS_TO_SPEAK) & ~censored, own, predicted)
        cleaned = np.minimum(warped, predicted + self._objective.clip * sd)
        beyond = _mean_beyond((warped - predicted)[censored] / sd[censored])
        cleaned[censored] = predicted[censored] + sd[censored] * beyond
        self._observe(cleaned)
        return _Cleaned(cleaned, predicted, sd)

    def _fit_gaps(self, cleaned: _Cleaned) -> None:
        warped = np.where(self.costs.censored[self._seen], cleaned.warped, self._warping.warped(self._loss))
        layout = self._layout
        standardised = self._process.mean(layout.coded)
        usual = (self._middle + self._spread * standardised)[self._cell]
        # The part of a run's loss that is linear in its warped cost is in the process already.
        gaps = (self._warping.gaps(warped, usual) - (cleaned.warped - usual)).clip(_LEAST_SQUARE, _LARGEST_GAP)
        weight = self._run_weights()
        weight *= weight.sum() / (weight @ weight)  # so that they add up to Kish's effective number of runs
        runs, sums, squares = (np.bincount(self._cell, weight * gaps**power) for power in range(3))
        self._dispersion = Dispersion(self._features, layout.coded, standardised, sums / runs, runs, squares)
        self._tail = TailEvents.of(self._settings.factors, layout.coded, self._cell, gaps * self._outliers)


def _first_warping(evidence: Evidence, costs: Costs, loss: np.ndarray) -> Warping:
    calls, block = costs.runs.calls, blocks_of(costs.runs)
    unguided = [runs.calls for runs in evidence.history.of_kind(ROUND) if INCUMBENT not in runs.calls.labels]
    first = calls.replicate <= max((int(own.replicate.max(initial=-1)) for own in unguided), default=-1)
    # With an offset for each block, a model knows only the differences within blocks, and cannot place a limit.
    by_block = not evidence.is_for_a_limit and seeds_shift_levels(loss[first], calls.instance[first], block[first])
    logarithm = evidence.objective.keeps_costs and evidence.has_ratios
    return Warping.of(loss, block if by_block else calls.instance, logarithm)


def _groups(costs: Costs, stages: Sequence[Runs]) -> np.ndarray:
    """For each run, the group of settings that it ran beside. All blocks of a confirmation make one group."""
    group = costs.runs.calls.replicate.copy()
    for runs in stages:
        if runs.calls.kind == CONFIRMATION and len(runs):
            group[np.isin(group, runs.calls.replicate)] = runs.calls.replicate.min()
    return group


def _chosen_cells(count: int) -> np.ndarray:
    """All, or else the latest and an even pick of the rest. A pick by their costs would keep the lucky runs."""
    if count <= MOST_OBSERVATIONS:
        return np.arange(count)
    half = MOST_OBSERVATIONS // 2
    return np.concatenate([np.linspace(0, count - half - 1, half).astype(int), np.arange(count - half, count)])


def _mean_beyond(bound: np.ndarray) -> np.ndarray:
    """The mean of a standard normal variable that is known to exceed a bound."""
    return np.exp(scipy.stats.norm.logpdf(bound) - scipy.stats.norm.logsf(bound))
