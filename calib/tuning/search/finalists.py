"""The settings that race in each heat, and the one that goes on to the confirmation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.tuning.runs.records import Runs, distinct_points
from calib.tuning.runs.target import Point
from calib.tuning.search.ablation import changed
from calib.tuning.search.acquisition import Acquisition
from calib.tuning.search.decision import Decision
from calib.tuning.study.settings import Settings
from calib.tuning.surrogate.rounding import rounded

_LEAST_SURVIVORS = 3  # halving stops here
_SURELY = 0.99  # the posterior probability of a gain at which one setting surely beats another


def decoded(coded: np.ndarray, settings: Settings) -> list[Point]:
    """The settings at some coded points. A value that is the baseline's but for rounding becomes exactly that."""
    space, baseline = settings.space, settings.baseline or {}
    points, own = space.decode(coded), space.code([baseline])[0]
    for row, column in np.argwhere(np.isclose(coded, own, rtol=0, atol=1e-9)):
        name = space.factors[column].name
        points[row][name] = baseline[name]
    return points


@dataclass(frozen=True)
class Finalists:
    """The field of a race, after some heats."""

    decision: Decision
    acquisition: Acquisition
    heats: Sequence[Runs]

    @property
    def _settings(self) -> Settings:
        return self.decision.evidence.settings

    def proposed(self, count: int) -> list[Point]:
        """New finalists from the surrogate, the most promising first."""
        points = decoded(self.acquisition.finalists(count), self._settings) or [self.decision.incumbent()]
        return distinct_points([rounded(point, self._settings, self.decision.obstacles) for point in points])

    def for_next_heat(self, count: int) -> list[Point]:
        """The settings that race next, the most promising first. Empty if the race is decided.

        About `count` new finalists enter at the start, and again if the heats show that all the others were bad.
        """
        points = self._survivors()
        if not points or self._is_outdone(points[0]):
            return distinct_points([*self._with_reference(self.proposed(count)), *points[:1]])
        # Where others failed, the last one left must still show that it does not.
        return points if len(points) > 1 or self.heats[-1].failed.any() else []

    def best(self) -> Point:
        """The best setting other than the reference, which is a candidate anyway, if there is any other."""
        reference, points = self._settings.reference, self._survivors() or self.proposed(1)
        if not self.heats:  # no rival has been run beside the reference yet, so one gets that chance now
            points.append(self.decision.incumbent(but=reference))
        return next((point for point in points if changed(reference, point)), points[0])

    def _survivors(self) -> list[Point]:
        """The better half of the last heat, without those that can hardly be the best."""
        if not self.heats:
            return []
        return self.decision.survivors(self.heats)[: max(_LEAST_SURVIVORS, len(self.heats[-1].calls.points) // 2)]

    def _is_outdone(self, leader: Point) -> bool:
        """Whether the heats have contradicted the surrogate, so that a setting outside them now beats their leader."""
        rival = self.decision.incumbent()
        if any(rival in heat.calls.points for heat in self.heats):
            return False
        theirs, own = self._settings.space.code([rival, leader])
        return bool(self.decision.proposer.chance_of_gain(theirs, own[None])[0] >= _SURELY)

    def _with_reference(self, finalists: list[Point]) -> list[Point]:
        """The finalists, and the reference if it may be better, since the rounds have hardly run it."""
        reference = self._settings.reference
        best, theirs = self._settings.space.code([finalists[0], reference])
        if reference in finalists or self.decision.surrogate.chance_of_gain(best, theirs[None])[0] >= _SURELY:
            return finalists
        return [*finalists, reference]
