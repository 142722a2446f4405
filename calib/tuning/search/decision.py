"""The decision rule of a search: the surrogate ranks the settings, and paired runs can overrule it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from calib.tuning.evidence.comparison import Comparison, candidates_of
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Runs
from calib.tuning.runs.target import Point
from calib.tuning.study.settings import FINALIST
from calib.tuning.surrogate.limits import limit_models
from calib.tuning.surrogate.surrogate import NOTE, Surrogate

# The posterior probability of a gain at which a change from the baseline is kept. A change without effect stays near
# 0.5. On the development set, 0.6 and 0.7 took back changes that truly gained.
LIKELY = 0.55
# The same, at which the baseline is left at all. It is higher, since the candidate was chosen for looking good.
TO_LEAVE_BASELINE = 0.75
_TINY_GAIN = 0.001  # of the baseline's cost; a smaller predicted gain needs a run that shows it
_STILL_IN_RACE = 0.1  # a finalist drops out once it is less likely than this to beat the best
_FAILURES_FIRST = 1e3  # breaking the limit on failures outweighs any excess over another limit
_UNSURE = 1e-9  # a setting that may break a limit comes just after those that surely keep it


class Ruling(NamedTuple):
    """A confirmation's comparison, the row to recommend, and any row that the surrogate preferred in vain."""

    comparison: Comparison
    winner: int
    overruled: int | None


class Decision:
    """Ranks settings by a surrogate that has seen the search, the race and the confirmation.

    Args:
        evidence: The runs.
        in_use: The setting towards which candidates are simplified, if that is not the baseline.
        checked_on: The number of new instances on which a candidate must keep the limits, if they are few.

    Attributes:
        surrogate: It chooses among settings that have been raced or confirmed, whose own runs count.
        proposer: Its view for choosing which settings to run.
    """

    def __init__(self, evidence: Evidence, in_use: Point | None = None, checked_on: int | None = None) -> None:
        self.evidence, self.surrogate = evidence, Surrogate(evidence)
        self.proposer, self._space = self.surrogate.for_proposals(), evidence.settings.space
        in_use = in_use or evidence.settings.baseline
        self._baseline = self._space.code([in_use])[0] if in_use and evidence.settings.simplify else None
        self._limits = limit_models(evidence, checked_on)

    @property
    def notes(self) -> dict[str, Any]:
        """What to keep in a plan, for the next fits to start from."""
        of_limits = {key: note for model in self._limits.values() for key, note in model.notes.items()}
        return {NOTE: self.surrogate.note} | of_limits

    def obstacles(self, coded: np.ndarray, trial: bool = False) -> np.ndarray:
        """0 at points that are expected to keep every limit, that on failures too; otherwise how badly they do not."""
        failing = self.evidence.suspect(coded) + (0 if trial else self.evidence.unreliable(coded))
        found = _FAILURES_FIRST * failing
        for model in self._limits.values():
            found += model.excess(coded) + (0 if trial else _UNSURE * model.unsure(coded))
        return found

    def order(self, coded: np.ndarray) -> np.ndarray:
        """The order of some points, from the one to recommend first."""
        return np.lexsort((self.proposer.expected_score(coded), self.obstacles(coded)))

    def incumbent(self, but: Point | None = None) -> Point:
        """The best of the settings that have a cost; `but` is passed over if there is another."""
        costs, evidence = self.surrogate.costs, self.evidence
        tried = np.setdiff1d(costs.runs.calls.point[~np.isnan(costs.measured)], evidence.rejected)
        tried = tried if len(tried) else np.unique(costs.runs.calls.point)
        coded, baseline = evidence.coded[tried], evidence.history.place(evidence.settings.reference)
        outside = self._space.beyond_ranges(coded) & (tried != baseline)
        passed_over = np.array([evidence.history.points[place] == but for place in tried])
        best = np.lexsort((self.surrogate.score(coded), passed_over, self.obstacles(coded), outside))[0]
        return evidence.history.points[tried[best]]

    def survivors(self, race: Sequence[Runs]) -> list[Point]:
        """The finalists of the last heat that may still be the best, the best first. Empty if they all fail.

        Those that may break a limit come after those that surely keep it.
        """
        comparison = Comparison(self.evidence, race, race[-1].calls.points)
        failing = comparison.failing()
        rows = [row for row in self._sound(comparison) if not failing[row]]
        if not rows:
            return []
        points = [comparison.points[row] for row in comparison.unrefuted(rows)]
        coded = self._space.code(points)
        unsure = sum((model.unsure(coded) for model in self._limits.values()), np.zeros(len(coded)))
        order = np.lexsort((self.surrogate.expected_score(coded), unsure))
        chances = 1 - self.surrogate.chance_of_gain(coded[order[0]], coded[order[1:]])
        return [points[order[0]], *(points[row] for row in order[1:][chances > _STILL_IN_RACE])]

    def ruling(self, confirmation: Sequence[Runs]) -> Ruling:
        """The surrogate's favourite, unless the confirmation's runs refute it. Then they alone decide."""
        comparison, reference = candidates_of(self.evidence, confirmation)
        rows, coded = self._sound(comparison), self._space.code(comparison.points)
        favourite = rows[int(self.surrogate.expected_score(coded[rows]).argmin())]
        if self._baseline is not None and reference in rows and favourite != reference:
            favourite = favourite if self._is_worth_a_change(comparison, favourite, reference) else reference
        standing = comparison.unrefuted(sorted(rows, key=lambda row: row != reference))
        if favourite not in standing:
            return Ruling(comparison, comparison.leader(standing), overruled=favourite)
        # The surrogate has seen the confirmation too, and may have given up its finalist because of those runs.
        finalist = comparison.points.index(confirmation[0].calls.labels[FINALIST])
        given_up = favourite == reference and finalist in rows and finalist not in standing
        return Ruling(comparison, favourite, overruled=finalist if given_up else None)

    def _is_worth_a_change(self, comparison: Comparison, candidate: int, baseline: int) -> bool:
        """Whether a candidate is likely to gain. Where runs tie, the surrogate is too sure of gains that are tiny."""
        coded = self._space.code([comparison.points[candidate], comparison.points[baseline]])
        own, theirs = self.surrogate.expected_loss(coded)
        if comparison.at_best_ties(candidate, baseline) and theirs - own < _TINY_GAIN * abs(theirs):
            return False
        return bool(self.surrogate.chance_of_gain(coded[0], coded[1:])[0] > TO_LEAVE_BASELINE)

    def _sound(self, comparison: Comparison) -> list[int]:
        coded = self._space.code(comparison.points)
        return comparison.sound({limit: model.excess(coded) for limit, model in self._limits.items()})

    def simplified(self, point: np.ndarray) -> np.ndarray:
        """A point with its least useful changes from the baseline taken back, until each is likely to gain."""
        baseline = self._baseline
        while baseline is not None:
            columns = np.flatnonzero(abs(point - baseline) > 0)
            options = self._taken_back(point, baseline, list(columns[:, None]))
            usable = self._usable(point, options)
            if not usable.any():
                break
            columns, chances = columns[usable], self.proposer.chance_of_gain(point, options[usable])
            unlikely = columns[np.argsort(chances)][: int((chances < LIKELY).sum())]
            if not len(unlikely):
                break
            # Half of them go at once, which spares most of the passes where there are many factors.
            half, one = self._taken_back(point, baseline, [unlikely[: math.ceil(len(unlikely) / 2)], unlikely[:1]])
            harmless = self.proposer.chance_of_gain(point, half[None])[0] < LIKELY
            point = half if harmless and self._usable(point, half[None])[0] else one
        return point

    def _taken_back(self, point: np.ndarray, baseline: np.ndarray, groups: Sequence[np.ndarray]) -> np.ndarray:
        options = np.tile(np.where(np.isnan(point), baseline, point), (len(groups), 1))
        for option, columns in zip(options, groups, strict=True):
            option[columns] = baseline[columns]
        settled = self._space.settle(options)
        return np.where(np.isclose(settled, baseline), baseline, settled)

    def _usable(self, point: np.ndarray, options: np.ndarray) -> np.ndarray:
        """A baseline's value cannot be taken if it is outside its range, or if rounding or a bound moves it."""
        baseline = self._baseline
        fewer = (abs(options - baseline) > 0).sum(axis=1) < (abs(point - baseline) > 0).sum()
        inside = self._space.allowed(options) & ~self._space.beyond_ranges(options)
        return fewer & inside & (self.obstacles(options) <= self.obstacles(point[None]))
