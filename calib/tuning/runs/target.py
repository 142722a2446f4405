"""All that the runner knows of a target."""

from __future__ import annotations

from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

Point = dict[str, Any]  # a value for each active factor
PAPER_POINT = "paper's x*"  # the label of the setting that the paper recommends for the HGA
STATUSES = ("ok", "error", "bad_output", "timeout", "crashed", "capped", "rejected", "penalty")
OK, ERROR, BAD_OUTPUT, TIMEOUT, CRASHED, CAPPED, REJECTED, PENALTY = range(len(STATUSES))  # no PENALTY is journalled
PENDING = -1
TEXT_AFTER_THE_COST = "The rest of that line was not used."  # marks a reading of a cost that may be mistaken
LARGEST_COST = 1e100  # a larger one is stored as it is, and computed with as this, since its square would overflow
WORKER = ContextVar("worker", default=0)  # the number of the worker that makes the current call, from 0
WORKER_VARIABLE = "CALIB_WORKER"  # holds that number in a target's environment


@dataclass(frozen=True, eq=False)
class Instance:
    """One problem that the target is run on."""

    name: str
    data: Any  # what the target needs: a path, a label, a BOM or None
    fingerprint: str = ""
    family: str = ""
    number: int = 1


class Alarm(NamedTuple):
    """An entry by which a target says that its run failed, with the status and the cause that follow from it."""

    name: str
    status: str
    cause: str


class Outcome(NamedTuple):
    """How one call ended. The cost means something only if the status is "ok"."""

    status: str
    cost: float
    seconds: float
    measures: Mapping[str, float] = {}
    detail: str = ""  # of a failure, the end of its error output; of a first success, how its cost was read
    alarms: tuple[Alarm, ...] = ()  # they make it a failure, unless the study uses one of them as a measure


class Target(Protocol):
    """What a study runs. `run` is called from several threads, or from copies of the target on other machines.

    A target with `takes_batches` also has `run_batch(points, instance, seeds)`, which makes several calls at once.
    """

    def prepare(self, threads: int) -> None:
        """Get ready, once, before the first call. Each call may use so many threads."""

    def batch_size(self, instance: Instance) -> int:
        """How many calls make a task that is worth sending."""

    def run(self, point: Point, point_id: int, instance: Instance, seed: int) -> Outcome:
        """Make one call. A target that can be capped also takes the keyword `bound`."""

    def describe(self, point: Point, point_id: int, instance: Instance, seed: int) -> str:
        """How a person would repeat the call."""

    def stop(self) -> None:
        """End whatever is still running."""
