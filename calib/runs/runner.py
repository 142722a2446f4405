"""Makes the calls that the journal does not hold yet."""

from __future__ import annotations

import contextlib
import hashlib
import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np

from calib.errors import CalibError, InputError, JobError
from calib.runs.cluster import dask_backend
from calib.runs.journal import Journal
from calib.runs.progress import Progress
from calib.runs.records import Calls, Runs, mix
from calib.runs.target import STATUSES, Instance, Outcome, Point, Target

MAX_CALLS = 20_000_000
MAX_JOBS = 1024
_FIRST_CALLS = 6  # if so many fail before any succeeds, the target is broken


@dataclass(frozen=True, eq=False)
class _Batch:
    """Calls on one instance. It is a callable, not arguments, because joblib would leave those on a single worker."""

    target: Target
    instance: Instance
    indices: list[int]
    calls: list[tuple[Point, int, int]]

    def __call__(self) -> tuple[list[int], list[Outcome]]:
        return self.indices, [self.target.run(point, number, self.instance, seed) for point, number, seed in self.calls]


@contextlib.contextmanager
def start(
    target: Target, journal: Journal, total: int, jobs: int | None, scheduler: str | None, show_progress: bool
) -> Iterator[Runner]:
    """Locally the workers are threads: the HGA releases the GIL, and other targets run in child processes."""
    if total > MAX_CALLS:
        raise InputError(f"this would take {total:,} runs, and the limit is {MAX_CALLS:,}")
    if jobs is not None and jobs != -1 and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs must be from 1 to {MAX_JOBS}, got {jobs}")
    jobs = joblib.cpu_count() if jobs in (None, -1) else jobs
    progress = Progress(total, show_progress)
    with contextlib.ExitStack() as stack:
        backend = stack.enter_context(dask_backend(scheduler, target.stop, progress.say)) if scheduler else "threading"
        stack.callback(progress.close)
        stack.callback(target.stop)
        yield Runner(target, journal, progress, backend, int(jobs or 1))


class Runner:
    def __init__(self, target: Target, journal: Journal, progress: Progress, backend: Any, jobs: int) -> None:
        self.target, self.journal, self.progress, self.backend, self.jobs = target, journal, progress, backend, jobs
        self.stages: list[Runs] = []
        self._point_ids: dict[str, int] = {}
        self._prepared = self._works = False

    def remember(self, name: str, choose: Callable[[], list[Point]]) -> list[Point]:
        """Points chosen from earlier runs. They are journalled, so that rounding elsewhere cannot alter them."""
        for record in self.journal.records(f"points of {name}"):
            return record["points"]
        points = choose()
        if self._works:
            self.journal.append(f"points of {name}", {"points": points})
        return points

    def run(self, calls: Calls) -> Runs:
        texts = [json.dumps(point, sort_keys=True) for point in calls.points]
        ids = [self._point_ids.setdefault(text, len(self._point_ids) + 1) for text in texts]
        keys = mix(_digests(texts)[calls.point], calls.replicate, calls.instance, calls.seed, calls.point)
        runs = Runs.pending(calls)
        self._recall(runs, keys)
        if len(todo := np.flatnonzero(runs.status < 0)):
            if not self._prepared:
                self.target.prepare(max(1, joblib.cpu_count() // self.jobs) if self.backend == "threading" else 1)
                self._prepared = True
            self.progress.begin(calls.stage)
            self._make(runs, keys, ids, todo)
        self.stages.append(runs)
        return runs

    def _recall(self, runs: Runs, keys: np.ndarray) -> None:
        order = np.argsort(keys)
        ordered = keys[order]
        for record in self.journal.records(runs.calls.stage):
            recorded = np.array(record["keys"], np.uint64)
            found = order[ordered.searchsorted(recorded).clip(None, len(keys) - 1)]
            for index, wanted, outcome in zip(found.tolist(), keys[found] == recorded, record["outcomes"], strict=True):
                if wanted:
                    _store(runs, index, Outcome(*outcome))
        self._works |= bool((runs.status == 0).any())
        self.progress.reuse(int((runs.status >= 0).sum()))

    def _make(self, runs: Runs, keys: np.ndarray, ids: list[int], todo: np.ndarray) -> None:
        """Failures wait for the first success before they are journalled, so that a mended target starts clean."""
        held: list[tuple[int, Outcome]] = []
        with contextlib.closing(self._finished(self._batches(runs.calls, ids, todo))) as finished:
            for indices, outcomes in finished:
                held += zip(indices, outcomes, strict=True)
                self._works = self._works or any(outcome.status == "ok" for outcome in outcomes)
                if self._works:
                    stored = [
                        (o.status, o.cost if o.status == "ok" else None, o.seconds, dict(o.measures), o.detail)
                        for _, o in held
                    ]
                    self.journal.append(
                        runs.calls.stage, {"keys": keys[[i for i, _ in held]].tolist(), "outcomes": stored}
                    )
                    for index, outcome in held:
                        _store(runs, index, outcome)
                    self.progress.advance(len(held))
                    held = []
                elif len(held) >= min(_FIRST_CALLS, len(todo)):
                    calls, (index, outcome) = runs.calls, held[0]
                    point, instance = calls.point[index], calls.instances[calls.instance[index]]
                    call = self.target.describe(calls.points[point], ids[point], instance, int(calls.seed[index]))
                    raise JobError(
                        f"the first {len(held)} calls all failed, so the study stopped. The first was\n\n  {call}\n\n"
                        f"and its status was {outcome.status}:\n{outcome.detail}"
                    )

    def _finished(self, batches: Iterator[_Batch]) -> Any:
        parallel = joblib.Parallel(
            self.jobs, self.backend, return_as="generator_unordered", batch_size=1, pre_dispatch="4*n_jobs"
        )
        results = parallel(joblib.delayed(batch)() for batch in batches)
        try:
            for result in results:  # noqa: UP028  (`yield from` would close the results outside the filter below)
                yield result
        except Exception as error:
            if self.backend == "threading" or isinstance(error, CalibError):
                raise
            raise JobError(f"the cluster failed ({error!r}). Give the same command again to resume") from None
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that it cancels
                results.close()

    def _batches(self, calls: Calls, ids: list[int], todo: np.ndarray) -> Iterator[_Batch]:
        """In shuffled order, so that the time remaining is steady and drift in the machine's speed hits all points."""
        rng, fair_share = np.random.default_rng(0), max(1, len(todo) // (4 * self.jobs))
        todo = todo[np.lexsort((rng.random(len(todo)), calls.instance[todo]))]
        ends = calls.instance[todo].searchsorted(np.arange(len(calls.instances) + 1))
        sizes = [min(self.target.batch_size(instance), fair_share) for instance in calls.instances]
        starts = np.concatenate([np.arange(ends[k], ends[k + 1], size) for k, size in enumerate(sizes)])
        for first in rng.permutation(starts):
            instance = calls.instance[todo[first]]
            own = todo[first : min(first + sizes[instance], ends[instance + 1])]
            pairs = zip(calls.point[own].tolist(), calls.seed[own].tolist(), strict=True)
            listed = [(calls.points[point], ids[point], seed) for point, seed in pairs]
            yield _Batch(self.target, calls.instances[instance], own.tolist(), listed)


def _digests(texts: list[str]) -> np.ndarray:
    return np.array([int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) for text in texts], np.uint64)


def _store(runs: Runs, index: int, outcome: Outcome) -> None:
    runs.status[index], runs.seconds[index] = STATUSES.index(outcome.status), outcome.seconds
    for name, value in outcome.measures.items():
        runs.measure(name)[index] = value
    if outcome.status == "ok":
        runs.cost[index] = outcome.cost
    else:
        runs.details[index] = outcome.detail
