"""A program as a target. It runs without a shell, and its last line of output starts with the cost."""

from __future__ import annotations

import math
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from calib.errors import InputError, nearest
from calib.runs.target import Instance, Outcome, Point
from calib.targets.children import children_of, how_it_ended, tail, time_limit

_BUILT_IN = ("instance", "seed", "config_id", "instance_id", "switches", "python")
_SCRIPTS = {".py", ".sh", ".r", ".jl", ".jar", ".js", ".pl", ".rb", ".m", ".lua", ".bat", ".ps1"}


class CommandTarget:
    def __init__(
        self,
        template: Sequence[str],
        folder: Path,
        factors: Sequence[str],
        fixed: Point,
        switches: Mapping[str, str],
        timeout: float | None,
    ) -> None:
        self.template, self.folder, self.fixed, self.timeout = list(template), folder, fixed, timeout
        self.switches = {name: switches.get(name, f"--{name} ") for name in [*factors, *fixed]}
        self.threads, self.token = 1, uuid.uuid4().hex
        known = [*self.switches, *_BUILT_IN]
        self.pattern = re.compile(r"\{\{(\w+)\}\}|\{(" + "|".join(map(re.escape, known)) + r"|[A-Za-z_]\w*)\}")
        used = {match[2] for argument in template for match in self.pattern.finditer(argument)} - {None}
        if unknown := sorted(used - set(known)):
            raise InputError(f"the command has an unknown placeholder {{{unknown[0]}}}; {nearest(unknown[0], known)}")
        if "switches" in used and "{switches}" not in template:
            raise InputError("{switches} stands for several arguments, so it must be an argument by itself")
        if "switches" not in used and (unused := [name for name in factors if name not in used]):
            raise InputError(f"the command never uses the factor {unused[0]!r}; add {{{unused[0]}}} or {{switches}}")
        if not template or not template[0]:
            raise InputError("the command is empty")
        self.uses_instance = "instance" in used
        if not self.pattern.search(template[0]):
            self._program()

    def _program(self) -> Path:
        name = self.template[0]
        if found := shutil.which(str(self.folder / name) if "/" in name or "\\" in name else name):
            return Path(found)
        if (self.folder / name).is_file():
            raise InputError(
                f"the command {name!r} cannot be run: write it as ./{Path(name).name}, and make it executable"
            )
        raise InputError(f"the command {name!r} was not found from {self.folder}; give each argument as its own string")

    def files(self) -> dict[str, Path]:
        """The scripts that the command names, and its program unless that only interprets one of them."""
        named = {a: self.folder / a for a in self.template[1:] if Path(a).suffix.lower() in _SCRIPTS}
        scripts = {name: path for name, path in named.items() if path.is_file()}
        if self.pattern.search(self.template[0]) or (scripts and not self.template[0].startswith(".")):
            return scripts
        return {self.template[0]: self._program(), **scripts}

    def prepare(self, threads: int) -> None:
        self.threads = threads

    def batch_size(self, instance: Instance) -> int:
        return 1

    def _arguments(self, point: Point, point_id: int, instance: Instance, seed: int) -> list[str]:
        values = {name: _spell(value) for name, value in (self.fixed | point).items()}
        values |= {"instance": str(instance.data), "instance_id": str(instance.number), "seed": str(seed)}
        values |= {"config_id": str(point_id), "python": sys.executable}
        arguments = []
        for argument in self.template:
            if argument != "{switches}":
                arguments.append(self.pattern.sub(lambda m: values[m[2]] if m[2] else f"{{{m[1]}}}", argument))
                continue
            for name, switch in self.switches.items():
                arguments += [switch.strip(), values[name]] if switch.endswith(" ") else [switch + values[name]]
        return arguments

    def describe(self, point: Point, point_id: int, instance: Instance, seed: int) -> str:
        return f"cd {shlex.quote(str(self.folder))} && {shlex.join(self._arguments(point, point_id, instance, seed))}"

    def run(self, point: Point, point_id: int, instance: Instance, seed: int) -> Outcome:
        children, arguments = children_of(self.token), self._arguments(point, point_id, instance, seed)
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:  # a stray child could hold a pipe open
            started = time.perf_counter()
            try:
                process = children.spawn(
                    arguments, self.folder, self.threads, stdin=subprocess.DEVNULL, stdout=out, stderr=err
                )
            except (OSError, ValueError) as error:
                return Outcome("error", math.nan, 0.0, detail=f"it could not be started: {error}")
            try:
                with time_limit(process, self.timeout) as expired:
                    code = process.wait()
                seconds = time.perf_counter() - started
            finally:
                children.end(process)
            last_line = tail(out, 100_000).rpartition("\n")[2]
            if expired.is_set():
                status, cause = "timeout", f"stopped after {self.timeout:g} s"
            elif code:
                status, cause = "crashed" if code < 0 else "error", how_it_ended(code)
            elif numbers := _cost_and_time(last_line):
                return Outcome("ok", numbers[0], numbers[1] if len(numbers) == 2 else round(seconds, 6))
            else:
                status, cause = "bad_output", f"its last line does not start with a finite cost: {last_line[:200]!r}"
            return Outcome(status, math.nan, round(seconds, 6), detail=f"{tail(err)}\n{cause}".strip())

    def stop(self) -> None:
        children_of(self.token).stop()


def _spell(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _cost_and_time(line: str) -> list[float]:
    """The cost; and the program's own time, if that is all else on the line, as irace has it."""
    words = line.split()
    numbers: list[float] = []
    for word in words[: 2 if len(words) == 2 else 1]:
        try:
            number = float(word.rstrip(",;"))
        except ValueError:
            break
        if not abs(number) <= 1e100 or (numbers and number < 0):
            break
        numbers.append(number)
    return numbers
