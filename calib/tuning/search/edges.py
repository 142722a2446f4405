"""Finding the edge of a region in which calls fail on some instances only.

The rounds meet such an instance too rarely to show where its failures begin, so these calls are aimed at it:

1. An instance on which most calls have failed gets the reference and a few settings from all over the space. That
   shows whether the instance is to blame, or the settings that it happened to meet.
2. Once a cause is suspected, the best reliable setting is moved towards it, in steps that would gain and may still
   work, on the instances that the cause affects. Repeated after each round, this bisects the edge.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.failures import Cause
from calib.tuning.search.decision import Decision
from calib.tuning.study.settings import EDGE
from calib.tuning.surrogate.features import distinct_rows
from calib.tuning.surrogate.sampling import scattered

_LEAST_FAILURES = 3  # on one instance, before it is examined
_SPREAD_SETTINGS = 3  # beside the reference, which may itself lie in the region
_MOST_IN_VAIN = 3  # after so many examined instances have failed throughout, the others are taken to be broken too
_STEPS = 4  # calls for each cause and round
_GRID = np.linspace(-1, 1, 41)  # the coded values among which steps are chosen
_HOPELESS = 0.7  # a step that is this likely to fail would teach little


class AimedCalls(NamedTuple):
    """A coded setting and a tuning instance for each call."""

    coded: np.ndarray
    instance: np.ndarray


def prone_instances(evidence: Evidence, cause: Cause) -> np.ndarray:
    """The tuning instances that a cause affects; none if it may affect any."""
    return cause.instances[cause.instances < len(evidence.settings.instances)]


def most_prone(evidence: Evidence) -> np.ndarray:
    """The instance on which calls have failed most, for each suspected cause that affects only some instances."""
    runs = evidence.first_tries
    failures = np.bincount(runs.calls.instance, runs.failed, len(evidence.history.instances))
    groups = [prone_instances(evidence, cause) for cause in evidence.suspected_causes]
    return np.unique([own[failures[own].argmax()] for own in groups if len(own)]).astype(np.int32)


def examination(evidence: Evidence, rng: np.random.Generator) -> AimedCalls | None:
    """Varied settings on one instance that mostly fails, if there is one that no suspected cause explains."""
    settings, runs = evidence.settings, evidence.first_tries
    count = len(settings.instances)
    made, failures = (np.bincount(runs.calls.instance, own, count)[:count] for own in (None, runs.failed))
    aimed_at = np.zeros(count, bool)
    for stage in evidence.history.of_kind(EDGE):
        aimed_at[stage.calls.instance] = True
    unexplained = ~evidence.suspect(evidence.coded)[runs.calls.point].astype(bool) & runs.failed
    surprising = np.bincount(runs.calls.instance, unexplained, count)[:count] >= _LEAST_FAILURES
    never_works = (failures == made) & (failures >= _LEAST_FAILURES)
    stands_out = failures > made / 2 if failures.sum() < made.sum() / 2 else never_works
    due = np.flatnonzero((surprising | never_works) & stands_out & ~aimed_at)
    if count < 2 or not len(due) or (aimed_at & never_works).sum() >= _MOST_IN_VAIN:
        return None
    space = settings.space
    coded = np.vstack([space.code([settings.reference]), scattered(space, _SPREAD_SETTINGS, rng)])
    return AimedCalls(coded, np.full(len(coded), due[0], np.int32))


def bisection(decision: Decision) -> AimedCalls | None:
    """Steps from the incumbent towards each cause that affects only some instances; None if no step is in doubt."""
    evidence, found = decision.evidence, []
    start = evidence.settings.space.code([decision.incumbent()])[0]
    for cause in evidence.suspected_causes:
        instances = prone_instances(evidence, cause)
        if len(instances) and len(steps := _steps_in_doubt(decision, cause, start)):
            chosen = np.linspace(0, len(steps) - 1, _STEPS).round().astype(int)
            found.append(AimedCalls(steps[chosen], np.resize(instances, _STEPS).astype(np.int32)))
    return AimedCalls(*map(np.concatenate, zip(*found, strict=True))) if found else None


def _steps_in_doubt(decision: Decision, cause: Cause, start: np.ndarray) -> np.ndarray:
    """The changes to one of a cause's factors that would gain, and are neither reliable nor hopeless; safest first."""
    evidence, space = decision.evidence, decision.evidence.settings.space
    lines = []
    for condition in cause.shapes:
        values = np.arange(len(condition.factor.levels)) if condition.factor.categorical else _GRID
        line = np.tile(start, (len(values), 1))
        line[:, condition.column] = values
        lines.append(line)
    steps = distinct_rows(space.settle(np.vstack(lines)))
    steps = steps[space.allowed(steps)]
    chance = cause.chances(steps).mean(axis=0) / cause.prone_share
    gains = decision.proposer.score(steps) < decision.proposer.score(start[None])
    doubted = (evidence.unreliable(steps) + evidence.suspect(steps)) > 0
    hopeless = (chance >= _HOPELESS) & evidence.explains_failure(steps)  # a mere suspicion is worth testing
    wanted = np.flatnonzero(gains & doubted & ~hopeless)
    return steps[wanted[np.argsort(chance[wanted], kind="stable")]]
