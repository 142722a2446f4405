"""A program as a target. It runs without a shell, and prints its cost."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import InputError, nearest
from calib.tuning.runs.target import WORKER, Instance, Outcome, Point
from calib.tuning.targets.printed import CostPattern, outcome_of_last_line
from calib.tuning.targets.program import Ended, Program, find_program, leading_numbers

NO_BOUND = 2**31 - 1  # {bound}, in a call that has neither a bound nor a timeout
_OF_A_CALL = ("instance", "seed", "config_id", "instance_id", "bound", "worker")
_YIELDING = ("bound", "worker")  # a parameter of such a name always has the placeholder
_BUILT_IN = (*_OF_A_CALL, "switches", "python")
_OWN = "calib_"  # {calib_seed} is always the seed of the call, even beside a parameter named seed
_SCRIPTS = {".py", ".sh", ".r", ".jl", ".jar", ".js", ".pl", ".rb", ".m", ".lua", ".bat", ".ps1"}
_FLAG = re.compile(r"--?[^\W\d][\w.:-]*")
_FIRST_ALLOWANCE = 1.0  # seconds past a bound, until a finished run has shown how long the program takes to start
_ALLOWANCE_MARGIN = 1.5
_SECONDS_TO_STOP_ITSELF = 1.0


class CommandTarget(Program):
    """A command with placeholders.

    Args:
        template: The program and its arguments.
        folder: Where it runs.
        factors: The factors' names.
        fixed: Parameters that do not vary.
        switches: What stands before a parameter's value in {switches}, where that is not "--name ".
        timeout: Seconds after which a run is stopped.
        conditional: The names of the factors that may be inactive, so that their arguments are checked at once.
        pattern: A regular expression that finds the cost. Without one, the cost starts the last line.

    Attributes:
        uses_instance: Whether the command holds {instance}.
        notes: What is left out of the command where a factor is inactive, if that includes a flag of another name.
    """

    def __init__(
        self,
        template: Sequence[str],
        folder: Path,
        factors: Sequence[str],
        fixed: Point,
        switches: Mapping[str, str],
        timeout: float | None,
        *,
        conditional: Sequence[str] = (),
        pattern: str | None = None,
    ) -> None:
        """Check the template, and raise an InputError for a fault in it."""
        super().__init__(folder, timeout)
        self.template = list(template)
        self.fixed = fixed
        self._parameters = [*factors, *fixed]
        self._switches = dict(switches)
        self._overhead: float | None = None  # the most by which a run's duration has exceeded its cost
        self._cost_pattern = None if pattern is None else CostPattern(pattern)
        self._has_read = False
        known = [*self._parameters, *_BUILT_IN, *(_OWN + name for name in _OF_A_CALL)]
        self._pattern = re.compile(r"\{\{(\w+)\}\}|\{(" + "|".join(map(re.escape, known)) + r"|[A-Za-z_]\w*)\}")
        self._names = [{match[2] for match in self._pattern.finditer(argument) if match[2]} for argument in template]
        used: set[str] = set().union(*self._names)
        if unknown := sorted(used - set(known)):
            raise InputError(f"the command has an unknown placeholder {{{unknown[0]}}}; {nearest(unknown[0], known)}")
        if "switches" in used and "{switches}" not in template:
            raise InputError("{switches} stands for several arguments, so it must be an argument by itself")
        if "switches" not in used and (unused := [name for name in factors if name not in used]):
            raise InputError(f"the command never uses the factor {unused[0]!r}; add {{{unused[0]}}} or {{switches}}")
        if not template or not template[0]:
            raise InputError("the command is empty")
        self._path = Path(template[0]) if self._pattern.search(template[0]) else self._program()
        # Where {switches} passes a parameter, a placeholder of its name keeps calib's meaning.
        shared = sorted(used & set(self._parameters) & set(_BUILT_IN))
        self._not_placed = {name for name in shared if "switches" in used and name not in _YIELDING}
        self._names = [names - self._not_placed for names in self._names]
        own = {name.removeprefix(_OWN) for name in used if name not in self._parameters} | self._not_placed
        self.uses_instance = "instance" in own
        self._gets_bound = "bound" in own
        self._follows_irace = {"config_id", "instance_id", "seed", "instance", "switches"} <= own
        self.notes = [note for name in conditional if (note := self._note_on(name))]
        self.notes += [self._note_on_shared(name) for name in shared if name in _OF_A_CALL]

    def files(self) -> dict[str, Path]:
        """The scripts that the command names, and its program unless that only interprets one of them."""
        program, *arguments = self.template
        named = {name: self.folder / name for name in arguments if Path(name).suffix.lower() in _SCRIPTS}
        scripts = {name: path for name, path in named.items() if path.is_file()}
        if self._pattern.search(program) or (scripts and not program.startswith(".")):
            return scripts
        return {program: self._path, **scripts}

    def command_line(self, point: Point) -> str:
        """The command with this setting, quoted for a shell. {instance}, {seed} and the like stay as they are."""
        return self._line(self._arguments(point, {name: f"{{{name}}}" for name in _OF_A_CALL} | {"worker": "0"}))

    def describe(self, point: Point, point_id: int, instance: Instance, seed: int, bound: float | None = None) -> str:
        """How a person would repeat the call."""
        return self._in_folder(self._arguments(point, self._call(point_id, instance, seed, bound)))

    def run(self, point: Point, point_id: int, instance: Instance, seed: int, bound: float | None = None) -> Outcome:
        """Make one call. With a `bound` on its cost, which is then its time in seconds, stop it soon after that."""
        arguments = self._arguments(point, self._call(point_id, instance, seed, bound))
        cap = math.inf if bound is None else bound + self._allowance()
        capping = cap < (self.timeout or math.inf)
        pattern = self._cost_pattern.regex if self._cost_pattern else None
        ended = self._start(arguments, cap if capping else self.timeout, pattern)
        if ended.expired and capping:
            return Outcome("capped", math.nan, ended.seconds, detail=f"stopped at its bound of {bound:g}")
        outcome = self._failure(ended) or self._read(ended)
        if outcome.status == "ok" and not math.isnan(outcome.cost):
            self._overhead = max(self._overhead or 0.0, ended.seconds - outcome.cost)
        return outcome

    def _allowance(self) -> float:
        """The time that a program reports leaves out its start, so a stop right at the bound could cut a winner."""
        allowance = _FIRST_ALLOWANCE if self._overhead is None else _ALLOWANCE_MARGIN * self._overhead
        return allowance + _SECONDS_TO_STOP_ITSELF if self._gets_bound else allowance

    def _read(self, ended: Ended) -> Outcome:
        """The outcome of a program that has ended.

        Only the first success keeps the `detail` that says what was read.
        """
        first = leading_numbers(ended.last_line.split()[:1])
        if self._cost_pattern:
            outcome = self._cost_pattern.outcome(ended)
        elif first and math.isinf(first[0]) and self._follows_irace:
            return ended.failed("rejected", f"it answered {ended.last_line.split()[0]}")
        else:
            outcome = outcome_of_last_line(ended)
        if outcome.status != "ok":
            return outcome
        is_first, self._has_read = not self._has_read, True
        return outcome if is_first else outcome._replace(detail="")

    def _program(self) -> Path:
        name = self.template[0]
        if found := find_program(name, self.folder):
            return found
        if (self.folder / name).is_file():
            raise InputError(
                f"the command {name!r} cannot be run: write it as ./{Path(name).name}, and make it executable"
            )
        raise InputError(f"the command {name!r} was not found from {self.folder}; give each argument as its own string")

    def _call(self, point_id: int, instance: Instance, seed: int, bound: float | None) -> dict[str, str]:
        return {
            "instance": str(instance.data),
            "instance_id": str(instance.number),
            "seed": str(seed),
            "config_id": str(point_id),
            "bound": _spell((self.timeout or NO_BOUND) if bound is None else bound),
            "worker": str(WORKER.get()),
        }

    def _arguments(self, point: Point, call: Mapping[str, str]) -> list[str]:
        given = {name: _spell(value) for name, value in (self.fixed | point).items()}
        values = {**call, **{_OWN + name: text for name, text in call.items()}, "python": sys.executable}
        values |= {name: text for name, text in given.items() if name not in self._not_placed}
        left_out = {position for name in self._parameters if name not in given for position in self._belonging_to(name)}
        arguments = []
        for position, argument in enumerate(self.template):
            if argument == "{switches}":
                for name in self._parameters:
                    arguments += self._switch(name, given[name]) if name in given else []
            elif position not in left_out:
                arguments.append(self._pattern.sub(lambda m: values[m[2]] if m[2] else f"{{{m[1]}}}", argument))
        return arguments

    def _switch(self, name: str, value: str) -> list[str]:
        """Spaces in a switch divide arguments, as in irace. A value stays whole."""
        if name not in self._switches:
            return [f"--{name}", value]
        *words, prefix = re.split(r"\s+", self._switches[name].lstrip())
        if not words and not (prefix + value).strip():  # a flag that is switched off by the level ""
            return []
        return [*words, prefix + value]

    def _belonging_to(self, name: str) -> list[int]:
        """The positions of the arguments that go when a factor is inactive: those that hold it, and their flags."""
        positions = []
        for position, argument in enumerate(self.template):
            if name not in self._names[position]:
                continue
            bare = argument == f"{{{name}}}"
            flagged = position > 1 and not argument.startswith("-") and _FLAG.fullmatch(self.template[position - 1])
            holds_more = len(self._names[position]) > 1 or (not bare and len(argument.split()) > 1)
            shifts_others = bare and not flagged and position < len(self.template) - 1
            if position == 0 or holds_more or shifts_others:
                raise InputError(
                    f"{name} can be inactive, but the command's argument {argument!r} cannot be left out by itself. "
                    f'Write "--flag", "{{{name}}}" or "--flag={{{name}}}", or use {{switches}}'
                )
            positions += [position - 1, position] if flagged else [position]
        return positions

    def _note_on_shared(self, name: str) -> str:
        if name in self._not_placed:
            return f"In the command, {{{name}}} is calib's own value. Your parameter {name} is passed by {{switches}}."
        return f"In the command, {{{name}}} is your parameter. For calib's own value, write {{{_OWN}{name}}}."

    def _note_on(self, name: str) -> str:
        arguments = [self.template[position] for position in self._belonging_to(name)]
        flags = [argument for argument in arguments if _FLAG.fullmatch(argument)]
        if all(flag.lstrip("-").replace("-", "_") == name.replace("-", "_") for flag in flags):
            return ""
        return f"Where {name} is inactive, the command is run without {' '.join(arguments)}."


def _spell(value: Any) -> str:
    """Numbers never have an exponent, which many programs do not read."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return np.format_float_positional(value, trim="0")
    return str(value)
