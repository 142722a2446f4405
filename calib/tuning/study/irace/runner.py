"""An irace target runner as a target: it gets the arguments that irace would give it."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from calib.tuning.runs.capping import REPORTED_TIME
from calib.tuning.runs.target import LARGEST_COST, Instance, Outcome, Point
from calib.tuning.study.irace.instances import Case
from calib.tuning.study.irace.shell import split
from calib.tuning.targets.program import Ended, Program, leading_numbers

DEFAULT_LINE = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"
PLACEHOLDER = re.compile(r"\{(configurationID|instanceID|seed|instance|bound|targetRunnerArgs|targetRunner)\}")
_SIGNIFICANT_DIGITS = 15
_AGREEMENT = 0.2  # a heuristic: two clocks that time one run agree within this share
_PENALTY_FACTORS = (1, 2, 10, 100, 1000)  # the multiples of boundMax that runners print for a failed run, as in PAR10
# These stand for two paths while the line is divided into words, so that a path may hold spaces and quotation marks.
_INSTANCE_PATH, _RUNNER_PATH = "\0", "\1"


@dataclass(frozen=True)
class Convention:
    """How the runner is called and answers. It holds no path, and so stays the same when a scenario is moved.

    Attributes:
        line: The arguments with their placeholders, as in targetCmdline.
        switches: What stands before each parameter's value, in the order of the parameter file.
        fixed: The values of the parameters that do not vary.
        max_bound: boundMax, if it is set.
        bound_digits: The decimal places to which a bound is rounded up.
        needs_time: Whether the answer must have the time after the cost.
        least_time: The least that a reported time counts for.
    """

    line: str
    switches: Mapping[str, str]
    fixed: Mapping[str, str]
    max_bound: float | None
    bound_digits: int
    needs_time: bool
    least_time: float


class TargetRunner(Program):
    """The target of a scenario. As under irace, it keeps to its bound by itself, which may be in any unit.

    Args:
        runner: targetRunner.
        launcher: The program that starts it, if any.
        convention: How it is called.
        folder: execDir.
        timeout: Seconds after which a run is stopped.

    Attributes:
        scenario: The scenario file, by which a study's folder finds it again. It is no part of the identity.
    """

    scenario: Path | None = None

    def __init__(
        self, runner: Path, launcher: Path | None, convention: Convention, folder: Path, timeout: float | None
    ) -> None:
        """Take the runner's description. Nothing is started until `run`."""
        super().__init__(folder, timeout)
        self.runner = runner
        self.launcher = launcher
        self.convention = convention

    def __repr__(self) -> str:
        """One line, with the runner's name."""
        return f"<irace target runner {self.runner.name}>"

    def identity(self) -> dict[str, Any]:
        """What must stay the same for a study to be resumed, beside its files."""
        launcher = self.launcher.name if self.launcher else None
        return {"irace": self.runner.name, "launcher": launcher, **asdict(self.convention)}

    def files(self) -> dict[str, Path]:
        """The runner. calib cannot know what that starts."""
        return {self.runner.name: self.runner}

    def files_of(self, instance: Instance) -> list[Path]:
        """The files that an instance names."""
        first, *others = split(instance.data.text) or [""]
        paths = [self.folder / word for word in (instance.data.path + first, *others)]
        return [path for path in paths if os.path.isfile(path)]

    def command_line(self, point: Point) -> str:
        """The call with this setting, quoted for a shell. {instance}, {seed} and the two ids stay as placeholders."""
        case = Case(id="{instance_id}", path="{instance}", text="")
        return self._line(self._arguments(point, "{config_id}", case, "{seed}", bound=None))

    def describe(self, point: Point, point_id: int, instance: Instance, seed: int, bound: float | None = None) -> str:
        """How a person would repeat the call."""
        return self._in_folder(self._arguments(point, str(point_id), instance.data, str(seed), bound))

    def run(self, point: Point, point_id: int, instance: Instance, seed: int, bound: float | None = None) -> Outcome:
        """Make one call. Without a `bound`, the runner gets boundMax if that is set."""
        try:
            arguments = self._arguments(point, str(point_id), instance.data, str(seed), bound)
        except ValueError:
            return Outcome("error", math.nan, 0.0, detail="a quotation mark in its arguments is never closed")
        ended = self._start(arguments, self.timeout)
        return self._failure(ended) or self._read(ended, bound)

    def _arguments(self, point: Point, point_id: str, case: Case, seed: str, bound: float | None) -> list[str]:
        setting = {**self.convention.fixed, **point}
        switches = [text + _spell(setting[name]) for name, text in self.convention.switches.items() if name in setting]
        values = {
            "configurationID": point_id,
            "instanceID": case.id,
            "seed": seed,
            "instance": _INSTANCE_PATH + case.text,
            "bound": self._bound(bound),
            "targetRunnerArgs": " ".join(switches),
            "targetRunner": _RUNNER_PATH,
        }
        words = split(PLACEHOLDER.sub(lambda match: values[match[1]], self.convention.line))
        paths = {ord(_INSTANCE_PATH): case.path, ord(_RUNNER_PATH): str(self.runner)}
        return [str(self.launcher or self.runner), *(word.translate(paths) for word in words)]

    def _bound(self, bound: float | None) -> str:
        most = self.convention.max_bound
        if most is None:
            return ""
        if bound is None or bound >= most:
            return _spell(most)
        scale = 10**self.convention.bound_digits
        steps = math.ceil(round(bound * scale, 9))  # 0.07 * 100 is a little above 7
        return _spell(min(max(steps, 1) / scale, most))

    def _read(self, ended: Ended, bound: float | None) -> Outcome:
        words = _answer(ended)
        if not words:
            cause = f"it must print the cost, or the cost and the time, but its last line is {ended.last_line[:200]!r}"
            return ended.failed("bad_output", cause)
        numbers = leading_numbers(words)
        cost, *time = numbers
        if time and not 0 <= time[0] <= LARGEST_COST and not math.isinf(cost):
            return ended.failed("bad_output", f"its time must be finite and not negative, got {words[1]}")
        has_time = bool(time) and 0 <= time[0] <= LARGEST_COST
        seconds = max(time[0], self.convention.least_time) if has_time else ended.seconds
        if math.isinf(cost):
            return Outcome("rejected", math.nan, seconds, detail=f"{ended.errors}\nit answered {words[0]}".strip())
        if math.isnan(cost):
            return ended.failed("bad_output", f"its cost must be a number, got {words[0]}")
        if self.convention.needs_time and not time:
            return ended.failed("bad_output", "with maxTime, it must print two numbers: the cost and the time")
        apart = has_time and self._shows_another_cost(cost, seconds, bound)
        return Outcome("ok", cost, seconds, {REPORTED_TIME: seconds} if apart else {})

    def _shows_another_cost(self, cost: float, time: float, bound: float | None) -> bool:
        """Whether a run under a bound has a cost that is neither its time nor a penalty in place of its time."""
        most = self.convention.max_bound
        if most is None or abs(cost - time) <= _AGREEMENT * time + self.convention.least_time:
            return False
        was_stopped = time >= (1 - _AGREEMENT) * min(bound or most, most)
        is_penalty = was_stopped or any(math.isclose(cost, factor * most) for factor in _PENALTY_FACTORS)
        return cost < time or not is_penalty


def _answer(ended: Ended) -> list[str]:
    """One or two numbers: all of both streams, as irace wants; or else the standard output, or its last line."""
    both = f"{ended.output}\n{ended.errors}"
    for text in (both, ended.output, ended.last_line):
        words = text.split()
        if words and len(leading_numbers(words[:2])) == len(words):
            return words
    return []


def _spell(value: Any) -> str:
    """A value as R's format(value, digits = 15, scientific = FALSE)."""
    if isinstance(value, str):
        return value
    return np.format_float_positional(float(value) + 0.0, _SIGNIFICANT_DIGITS, fractional=False, trim="-")
