"""The chance that a call fails, as a function of its setting, instance and seed.

It is an additive hazards model (Aalen 1989) of competing causes:

    P(failure) = 1 - exp(-(base + the sum over the causes of: hazard * the product of the cause's conditions))

The base holds the failures that have nothing to do with the call. A condition is a step or a ramp in one factor, a
level, or a subset of the families, instances or seeds. Conditions are added greedily and kept by their Bayes factor.
The shape of each has a posterior on a grid, given the most probable shapes of the others, so an uncertain edge stays
uncertain.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from calib.tuning.evidence.conditions import FactorCondition, UnitCondition
from designs import Factor

CONVINCING = math.log(20)  # the Bayes factor that Kass and Raftery (1995) call strong evidence
_HAZARDS = np.array([0.05, 0.12, 0.3, 0.7, 1.5, 3.0, 7.0])  # a cause fails from 5% to 99.9% of its runs
_BASES = np.array([0.001, 0.005, 0.02, 0.05, 0.12, 0.3, 0.7, 1.5])  # from almost none to 78% of the runs
_MOST_CONDITIONS = 3  # more are not readable in a warning
_MOST_CAUSES = 6  # bounds the time
_UNITS = ("family", "instance", "block")
_DRAWS = 200  # enough to tell a posterior probability of 10% to within 2 points
_CELLS_AT_ONCE = 200_000  # keeps the grid of likelihoods within the processor's cache

Condition = FactorCondition | UnitCondition


class Tally(NamedTuple):
    """The distinct calls: each one's coded setting, family, instance and block, and how often it failed and worked."""

    coded: np.ndarray
    family: np.ndarray
    instance: np.ndarray
    block: np.ndarray
    failures: np.ndarray
    successes: np.ndarray


@dataclass(frozen=True, eq=False)
class FittedCondition:
    """One condition of a cause, given the cause's others.

    Attributes:
        weight: Its most probable shape, at each row of the tally.
        evidence: The log marginal likelihood of the runs.
        complexity: How much lower that is than with the most probable shape for certain: the log Occam factor.
        posterior: The probability of each shape (rows), with each hazard (columns).
        parameters: Those of each shape.
    """

    condition: Condition
    weight: np.ndarray
    evidence: float
    complexity: float
    posterior: np.ndarray
    parameters: np.ndarray

    @property
    def hazard(self) -> float:
        """The most probable one."""
        return float(_HAZARDS[self.posterior.sum(axis=0).argmax()])


@dataclass(frozen=True, eq=False)
class Cause:
    """A cause of failures that depends on the setting.

    Attributes:
        shapes: For each condition on a factor, posterior draws of its parameters.
        hazards: Draws of the hazard where all conditions hold.
        prone_share: The share of the instances that it affects.
        instances: Those instances, by their place in the history; empty if it may affect any.
        failures: How many runs failed where its conditions hold.
        runs: How many were made there.
    """

    shapes: dict[FactorCondition, np.ndarray]
    hazards: np.ndarray
    prone_share: float
    instances: np.ndarray
    failures: int
    runs: int

    def chances(self, coded: np.ndarray) -> np.ndarray:
        """A row for each draw, with the chance at each point that a call on a random instance fails by this cause."""
        weights = [own.weights(draws, coded[:, own.column]) for own, draws in self.shapes.items()]
        return -self.prone_share * np.expm1(-self.hazards[:, None] * np.prod(weights, axis=0))

    @property
    def trend(self) -> str:
        """A trend such as "x rises", if the chance grows by degrees; otherwise empty."""
        return " and ".join(filter(None, (own.trend(draws) for own, draws in self.shapes.items())))

    @property
    def region(self) -> str:
        """The region in words, such as "x > 0.3 and method = tabu"."""
        return " and ".join(own.spelled(draws) for own, draws in self.shapes.items())


class FailureModel:
    """Some causes, and the limit on the failures that they may add.

    Attributes:
        causes: Those that depend on the setting, the clearest first.
        prone_instances: The instances on which calls fail more often whatever the setting, by their place.
    """

    def __init__(self, causes: list[list[FittedCondition]], tally: Tally, max_rate: float) -> None:
        self._max_rate = max_rate
        of_setting = [own for own in causes if any(isinstance(part.condition, FactorCondition) for part in own)]
        rng = np.random.default_rng(0)
        self.causes = [_drawn(own, tally, rng) for own in of_setting]
        self.prone_instances = sorted(
            {index for own in causes if own not in of_setting for index in _prone_instances(own, tally).tolist()}
        )
        self._least = self._chances(tally.coded).min(axis=1, keepdims=True) if self.causes else 0.0

    def excess(self, coded: np.ndarray) -> np.ndarray:
        """How much more often than at the most reliable setting that was run, calls are expected to fail."""
        return self._excesses(coded).mean(axis=0)

    def obstacle(self, coded: np.ndarray, risk: float) -> np.ndarray:
        """0 where that excess is above the limit with a probability of at most `risk`; elsewhere 1 plus the excess."""
        excesses = self._excesses(coded)
        return np.where((excesses > self._max_rate).mean(axis=0) > risk, 1 + excesses.mean(axis=0), 0.0)

    def _excesses(self, coded: np.ndarray) -> np.ndarray:
        return (self._chances(coded) - self._least).clip(0) if self.causes else np.zeros((1, len(coded)))

    def _chances(self, coded: np.ndarray) -> np.ndarray:
        return 1 - np.prod([1 - cause.chances(coded) for cause in self.causes], axis=0)


class FailureModels(NamedTuple):
    """One model with the causes for which there is strong evidence, and one that adds the merely probable ones.

    The first decides what is recommended and reported. The second steers the search, which then runs where a
    suspected cause should be absent, and so proves or refutes it.
    """

    established: FailureModel
    suspected: FailureModel

    @classmethod
    def of(cls, factors: Sequence[Factor], tally: Tally, max_rate: float) -> FailureModels:
        """Fit both to a tally of runs."""
        fitter = _Fitter(factors, tally)
        causes = fitter.probable_causes() if tally.failures.any() and tally.successes.any() else []
        convincing = fitter.refitted(causes, CONVINCING)
        return cls(*(FailureModel(fitter.over_all_seeds(own), tally, max_rate) for own in (convincing, causes)))


class _Fitter:
    """Finds the causes, each as a list of conditions."""

    def __init__(self, factors: Sequence[Factor], tally: Tally) -> None:
        self._tally, self._failed = tally, tally.failures > 0
        self._conditions: list[Condition] = [FactorCondition(f, column) for column, f in enumerate(factors)]
        self._units: list[Condition] = [UnitCondition(own) for own in _UNITS if len(np.unique(getattr(tally, own))) > 1]
        self._conditions += self._units

    def probable_causes(self) -> list[list[FittedCondition]]:
        found: list[list[FittedCondition]] = []
        while len(found) < _MOST_CAUSES and (cause := self._pruned(self._next_cause(found), found, least=0.0)):
            found.append(cause)
        # The first causes were fitted while the later ones still passed for the base.
        return self.refitted(found, least=0.0) if len(found) > 1 else found

    def refitted(self, causes: list[list[FittedCondition]], least: float) -> list[list[FittedCondition]]:
        """Each cause given the others, the last first, with only what has a log Bayes factor above `least`."""
        found = list(causes)
        for index in reversed(range(len(found))):
            found[index] = self._pruned(found[index], found[:index] + found[index + 1 :], least)
        return [cause for cause in found if cause]

    def over_all_seeds(self, causes: list[list[FittedCondition]]) -> list[list[FittedCondition]]:
        """The causes without their conditions on blocks, which only keep one bad seed from counting many times.

        A new call has a new seed, so what matters for it is how often a cause acts over all seeds.
        """
        found = list(causes)
        for index, cause in enumerate(causes):
            kept = [part for part in cause if not _is_about_blocks(part.condition)]
            if 0 < len(kept) < len(cause):
                found[index] = self._pruned(kept, causes[:index] + causes[index + 1 :], least=-math.inf)
        return found

    def _next_cause(self, others: list[list[FittedCondition]]) -> list[FittedCondition]:
        """The better of a cause that is grown freely, and one without blocks.

        Where the settings of each block are alike, a subset of the blocks explains any failures at the first step. It
        would then hide a factor and a few instances, which explain them better but only together.
        """
        free = self._grown(others, self._conditions)
        if not any(_is_about_blocks(part.condition) for part in free):
            return free
        without_blocks = self._grown(others, [own for own in self._conditions if not _is_about_blocks(own)])
        return max(free, without_blocks, key=_whole_evidence)

    def _grown(self, others: list[list[FittedCondition]], conditions: list[Condition]) -> list[FittedCondition]:
        """Adds the best condition for as long as it raises the evidence at all. The first is always added."""
        cause: list[FittedCondition] = []
        rest = self._hazard(others)
        while len(cause) < _MOST_CONDITIONS:
            used = [part.condition for part in cause]
            used += self._units if set(used) & set(self._units) else []  # a cause has one kind of unit
            unused = [own for own in conditions if own not in used]
            options = [self._fit(own, cause, rest, fine=False) for own in unused]
            best = max(options, key=lambda option: option.evidence, default=None)
            if best is None or (cause and best.evidence < self._evidence_without(cause, rest)):
                break
            cause.append(self._fit(best.condition, cause, rest, fine=True))
        return cause

    def _pruned(
        self, cause: list[FittedCondition], others: list[list[FittedCondition]], least: float
    ) -> list[FittedCondition]:
        """Refits each condition, and drops the weakest until each, and the whole, has that log Bayes factor."""
        cause, rest = list(cause), self._hazard(others)
        while cause:
            support = []
            for index, part in enumerate(cause):
                context = cause[:index] + cause[index + 1 :]
                kinds = self._units if isinstance(part.condition, UnitCondition) else [part.condition]
                options = [self._fit(own, context, rest, fine=True) for own in kinds]
                cause[index] = max(options, key=lambda option: option.evidence)
                support.append(cause[index].evidence - self._evidence_without(context, rest))
            whole = _whole_evidence(cause) - self._evidence_without([], rest)
            if min(*support, whole) > least:
                break
            del cause[int(np.argmin(support))]
        return cause

    def _hazard(self, causes: list[list[FittedCondition]]) -> np.ndarray:
        return sum((own[-1].hazard * self._context(own) for own in causes if own), np.zeros(len(self._failed)))

    def _context(self, conditions: list[FittedCondition]) -> np.ndarray:
        return np.prod([np.ones(len(self._failed)), *(own.weight for own in conditions)], axis=0)

    def _evidence_without(self, conditions: list[FittedCondition], rest: np.ndarray) -> float:
        """The log evidence with these conditions alone, in their most probable shapes; with none, there is no cause."""
        weight = np.full((1, 1), float(bool(conditions)))
        value = np.zeros(len(rest), int)
        return float(scipy.special.logsumexp(self._log_likelihoods(weight, value, self._context(conditions), rest)))

    def _fit(self, condition: Condition, given: list[FittedCondition], rest: np.ndarray, fine: bool) -> FittedCondition:
        tally, context = self._tally, self._context(given)
        if isinstance(condition, FactorCondition):
            distinct, value = np.unique(tally.coded[:, condition.column], return_inverse=True)
            shapes = condition.shapes(distinct, fine)
        else:
            _, value = np.unique(getattr(tally, condition.unit), return_inverse=True)
            exposed = (context > 0) & (rest == 0)
            counts = (np.bincount(value, exposed * own) for own in (tally.failures, tally.failures + tally.successes))
            shapes = condition.shapes(*counts)
        likelihoods = self._log_likelihoods(shapes.weights, value, context, rest)
        joint = likelihoods + shapes.log_prior[:, None] - math.log(len(self._conditions))
        best, evidence = int(scipy.special.logsumexp(joint, axis=1).argmax()), float(scipy.special.logsumexp(joint))
        complexity = float(scipy.special.logsumexp(likelihoods[best])) - evidence
        weight = shapes.weights[best, value].astype(float)
        return FittedCondition(condition, weight, evidence, complexity, scipy.special.softmax(joint), shapes.parameters)

    def _log_likelihoods(
        self, weights: np.ndarray, value: np.ndarray, context: np.ndarray, rest: np.ndarray
    ) -> np.ndarray:
        """The log likelihoods for each shape and hazard, times the hazard's prior, and averaged over the bases."""
        tally, failed = self._tally, self._failed
        exposure = weights @ np.bincount(value, context * tally.successes, weights.shape[1])
        found = -(exposure[:, None, None] * _HAZARDS[:, None] + _BASES * tally.successes.sum() + rest @ tally.successes)
        # Failures that agree in all three numbers share their term.
        rows, row = np.unique(np.column_stack([value, context, rest])[failed], axis=0, return_inverse=True)
        counts = np.bincount(row.ravel(), tally.failures[failed]).astype(np.float32)
        at_failures = (weights[:, rows[:, 0].astype(int)] * rows[:, 1]).astype(np.float32)
        other = (_BASES[:, None] + rows[:, 2]).astype(np.float32)
        hazards = _HAZARDS[:, None, None].astype(np.float32)
        size = max(1, _CELLS_AT_ONCE // (other.size * len(_HAZARDS)))
        for first in range(0, len(weights), size):
            total = at_failures[first : first + size, None, None] * hazards + other
            found[first : first + size] += np.log(1 - np.exp(-total)) @ counts
        return scipy.special.logsumexp(found, axis=2) - math.log(len(_BASES) * len(_HAZARDS))


def _is_about_blocks(condition: Condition) -> bool:
    return isinstance(condition, UnitCondition) and condition.unit == "block"


def _whole_evidence(cause: list[FittedCondition]) -> float:
    """The log marginal likelihood, with the Occam factors of all its conditions."""
    return cause[-1].evidence - sum(part.complexity for part in cause[:-1])


def _drawn(conditions: list[FittedCondition], tally: Tally, rng: np.random.Generator) -> Cause:
    shapes, hazards, prone_share = {}, np.empty(0), 1.0
    for own in conditions:
        cells = rng.choice(own.posterior.size, _DRAWS, p=own.posterior.ravel())
        shape, hazard = np.unravel_index(cells, own.posterior.shape)
        if isinstance(own.condition, FactorCondition):
            shapes[own.condition], hazards = own.parameters[shape], _HAZARDS[hazard]
        else:
            prone_share *= float(own.parameters[shape].mean())
    inside = np.all([own.weight > 0 for own in conditions], axis=0)
    failures, successes = int(tally.failures[inside].sum()), int(tally.successes[inside].sum())
    return Cause(shapes, hazards, prone_share, _prone_instances(conditions, tally), failures, failures + successes)


def _prone_instances(conditions: list[FittedCondition], tally: Tally) -> np.ndarray:
    for own in conditions:
        if isinstance(own.condition, UnitCondition) and own.condition.unit != "block":
            return np.unique(tally.instance[own.weight > 0])
    return np.empty(0, int)
