"""The steps by which a study reached its result, and the commands that take the same steps again.

The journal shows each budget and each early ending. steps.json adds the commands that were given.
"""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from calib.io.output import FORMAT_VERSION, json_text, write_text
from calib.tuning.runs.folder import STEPS
from calib.tuning.runs.history import Extent, History
from calib.tuning.runs.stop_point import StopPoint

_BUDGET_OPTIONS = ("--budget", "--time-budget")


class Step(NamedTuple):
    """What a study did under one budget. A design has a single step, since earlier ones do not change its result.

    Attributes:
        calls: How many calls had been made at its end.
        stop: Where it was stopped or interrupted, if it was.
        ending: The cause for which it was then finished early, or "".
        command: The command that began it, if that is known.
        options: A digest of the study's options at that time, if that is known.
    """

    extent: Extent
    calls: int
    stop: StopPoint | None
    ending: str
    command: str
    options: str


class Course(NamedTuple):
    """A study's steps, and the commands that made the runs of its warm start, as far as those are known."""

    steps: Sequence[Step] = ()
    before: Sequence[str] = ()

    @property
    def commands(self) -> list[str]:
        """The commands that take the steps, if `calib run` took them all; otherwise any that was given for the last."""
        if not all(step.command.startswith("calib run") for step in self.steps):
            return [step.command for step in self.steps[-1:] if step.command]
        lines = []
        for step in self.steps:
            command = step.command + (_budget_options(step) if len(self.steps) > 1 else "")
            lines.append(f"{command} --stop-after {step.stop}" if step.stop else command)
            lines += [f"{command} --finish"] if step.ending else []
        return lines


def _budget_options(step: Step) -> str:
    """The step's budgets, unless its command has them. The study file may have been edited to raise them."""
    budgets = zip(_BUDGET_OPTIONS, step.extent, strict=True)
    given = re.split("[ =]", step.command)
    return "".join(f" {name} {value}" for name, value in budgets if value and name not in given)


def course_of(history: History) -> Course:
    """The course of a study, as its history and its folder show it."""
    stored = _stored(history.journal.path and history.journal.path.parent)
    known = {tuple(own["extent"]): own for own in stored["steps"]}
    extents = [tuple(runs.calls.notes.get("budget", history.extent)) for runs in history.stages]
    counts = list(itertools.accumulate((int(runs.made.sum()) for runs in history.stages), initial=0))
    steps = []
    for extent in dict.fromkeys([*extents, tuple(history.extent)]):
        about = known.get(extent, {})
        calls = counts[max((k for k, own in enumerate(extents, 1) if own == extent), default=len(extents))]
        was_left = extent != tuple(history.extent) and about.get("finished") is False
        stop, cause = StopPoint(calls) if was_left else None, ""
        if ending := next((own for own in history.all_endings if tuple(own.extent) == extent), None):
            searched = counts[min(ending.stages, len(extents))]
            stop, cause = StopPoint.after(searched, history.made_before_ending.get(ending.stages - 1)), ending.cause
        steps.append(Step(list(extent), calls, stop, cause, about.get("command", ""), about.get("options", "")))
    return Course(steps, stored["before"])


def record_beginning(out: Path, extent: Extent, command: str, options: str, sources: Sequence[Path]) -> None:
    """Note the command that takes the present step. `sources` are those of the study's warm start."""
    stored = _stored(out)
    same = next((own for own in stored["steps"] if own["extent"] == list(extent)), {"finished": False})
    if not stored["steps"]:
        stored["before"] = [line for source in sources for line in _stored(source)["commands"]]
    step = same | {"extent": list(extent), "command": command or same.get("command", ""), "options": options}
    _save(out, stored | {"steps": [*(own for own in stored["steps"] if own is not same), step]})


def record_end(out: Path, history: History, finished: bool) -> None:
    """Note how the present step has ended, and keep all the commands for a study that starts from this one."""
    stored, course = _stored(out), course_of(history)
    stored["steps"][-1]["finished"] = finished
    _save(out, stored | {"commands": [*course.before, *course.commands]})


def _stored(folder: Path | None) -> dict[str, Any]:
    """The contents of steps.json. Earlier formats have none, and no result depends on it."""
    empty: dict[str, Any] = {"steps": [], "before": [], "commands": []}
    try:
        stored = json.loads((folder / STEPS).read_text("utf-8")) if folder else empty
        lines = [*stored["before"], *stored["commands"], *(own["command"] for own in stored["steps"])]
        is_sound = all(isinstance(own["extent"], list) for own in stored["steps"])
        return stored if is_sound and all(isinstance(line, str) for line in lines) else empty
    except (OSError, ValueError, KeyError, TypeError):
        return empty


def _save(out: Path, stored: dict[str, Any]) -> None:
    write_text(out / STEPS, json_text({"format_version": FORMAT_VERSION} | stored))
