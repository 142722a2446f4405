"""What failed, why, and what that means for the recommendation, in plain words."""

from __future__ import annotations

from collections import Counter

import numpy as np

from calib.errors import some
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.failures import Cause
from calib.tuning.runs.history import RETRY
from calib.tuning.runs.target import PENALTY, REJECTED, STATUSES, TIMEOUT, Point
from calib.tuning.search.retries import retries_are_vain


def failure_counts(evidence: Evidence) -> dict[str, int]:
    """How many calls ended in each status that is a failure."""
    counts = Counter(STATUSES[status] for runs in evidence.history.everything for status in runs.status[runs.failed])
    penalties = int((evidence.runs.status == PENALTY).sum())
    return dict(counts) | ({STATUSES[PENALTY]: penalties} if penalties else {})


def failure_warnings(evidence: Evidence, recommended: Point) -> list[str]:
    """The warnings on failed calls; empty if none failed."""
    counts, history = failure_counts(evidence), evidence.history
    if not counts:
        return []
    kinds = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    found = [f"{sum(counts.values()):,} of {history.calls_made:,} runs failed ({kinds}), and were given no cost."]
    if again := sum(int(runs.failed.sum()) for runs in history.of_kind(RETRY)):
        first = sum(counts.values()) - again
        found[0] += (
            f" Of these, {first:,} were first tries and {again:,} were retries. The causes count first tries only."
        )
    if evidence.penalty is not None:
        found.append(
            f"The target returned {evidence.penalty:g}, which is far beyond all its other costs, so calib "
            "took that value for a penalty and counted those runs as failures. Set max_failure_rate = 1 to count it "
            "as a cost."
        )
    found += [_explained(evidence, cause) for cause in evidence.failures.causes]
    if evidence.failures.causes:
        found.append(_outlook(evidence, recommended))
    if len(evidence.dead_instances):
        names = _names(evidence, evidence.dead_instances.tolist())
        found.append(f"No run finished on {names}, so the result says nothing of those instances.")
    if prone := evidence.failures.prone_instances:
        found.append(f"Runs fail more often on {_names(evidence, prone)}, whatever the setting.")
    return [*found, *_unexplained(evidence), *_timeouts(evidence), *_rejections(evidence)]


def _names(evidence: Evidence, instances: list[int]) -> str:
    return some(sorted(evidence.history.instances[index].name for index in instances))


def _explained(evidence: Evidence, cause: Cause) -> str:
    where = f" on {_names(evidence, cause.instances.tolist())}" if len(cause.instances) else ""
    text = f"Runs fail{where} in the region {cause.region}: {cause.failures:,} of {cause.runs:,} first tries failed."
    return f"{text} The chance of a failure grows gradually as {cause.trend}." if cause.trend else text


def _outlook(evidence: Evidence, recommended: Point) -> str:
    limit = evidence.settings.max_failure_rate
    excess = evidence.failures.excess(evidence.settings.space.code([recommended]))[0]
    text = (
        f"The recommended setting's estimated failure rate is {100 * excess:.1f} percentage points above that of the "
        "most reliable setting"
    )
    if excess > limit:
        return f"{text}, so it may exceed max_failure_rate = {limit:g}. A larger budget would settle that."
    return f"{text}, which is within max_failure_rate = {limit:g}."


def _unexplained(evidence: Evidence) -> list[str]:
    first = evidence.first_tries
    explained = evidence.explains_failure(evidence.coded)[first.calls.point]
    explained |= np.isin(first.calls.instance, evidence.dead_instances)
    if not (count := int((first.broke & ~explained).sum())):
        return []
    retries = evidence.history.of_kind(RETRY)
    text = (
        f"For {count:,} of the failed first tries, calib found no pattern in the settings. They are left out of the "
        f"surface and the comparisons. With retries = {evidence.settings.retries}, calib made "
        f"{sum(int(runs.made.sum()) for runs in retries):,} retries, of which "
        f"{sum(int(runs.ok.sum()) for runs in retries):,} succeeded."
    )
    if retries_are_vain(evidence):
        text += " Later failures were not retried, because the same seed always failed again."
    return [text]


def _timeouts(evidence: Evidence) -> list[str]:
    costs = evidence.costs()
    if not (count := int((costs.censored & (costs.runs.status == TIMEOUT)).sum())):
        return []
    known = "only that its cost is at least the timeout" if evidence.timed else "nothing about its cost"
    return [
        f"{count:,} runs timed out. Such a run shows {known}, so it counts as worse than those that finished and is "
        "left out of the means. The surface also leaves these runs out, so it is too optimistic near them. Raise "
        "timeout to measure them."
    ]


def _rejections(evidence: Evidence) -> list[str]:
    if not (evidence.runs.status == REJECTED).any():
        return []
    return [f"The target rejected {len(evidence.rejected):,} settings by returning Inf, so none is recommended."]
