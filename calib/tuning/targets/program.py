"""What all targets that start a program share: starting it without a shell, and reading the numbers that it prints."""

from __future__ import annotations

import contextlib
import copy
import math
import os
import re
import shutil
import subprocess
import sys
import time
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

from calib.io.commands import shell
from calib.tuning.runs.target import WORKER_VARIABLE, Instance, Outcome
from calib.tuning.targets.capture import Capture
from calib.tuning.targets.children import children_of, how_it_ended, time_limit

_OUTPUT_CHARACTERS = 100_000
_SCRIPT_BYTES = 1 << 20
_FIRST_BYTES = 256
_WINDOWS_ENDINGS = ".COM;.EXE;.BAT;.CMD"


class Ended(NamedTuple):
    """How a program ended. `code` is None if it never started, and `errors` then says why."""

    code: int | None
    expired: bool
    seconds: float
    output: str
    errors: str
    match: re.Match[str] | None = None  # of the pattern that finds the cost, if there is one

    @property
    def last_line(self) -> str:
        """The last line of the program's standard output."""
        return self.output.rpartition("\n")[2]

    def failed(self, status: str, cause: str) -> Outcome:
        """An outcome without a cost, which shows the end of the error output."""
        return Outcome(status, math.nan, self.seconds, detail=f"{self.errors}\n{cause}".strip())


class Program:
    """The base of targets that start a program in `folder`, and stop it after `timeout` seconds."""

    def __init__(self, folder: Path, timeout: float | None) -> None:
        """Each call gets one thread, until `prepare` allows more."""
        self.folder = folder
        self.timeout = timeout
        self.threads = 1
        self.token = uuid.uuid4().hex

    def prepare(self, threads: int) -> None:
        """Each call may use so many threads."""
        self.threads = threads

    def files(self) -> dict[str, Path]:
        """The files whose change is a change of the target, by name. The first is the one that is run."""
        return {}

    def batch_size(self, instance: Instance) -> int:
        """A call starts a process, and so is worth a task of its own."""
        return 1

    def stop(self) -> None:
        """End the programs that are still running."""
        children_of(self.token).stop()

    def renewed(self) -> Self:
        """A copy with processes of its own, which runs even if this target has been stopped."""
        fresh = copy.copy(self)
        fresh.token = uuid.uuid4().hex
        return fresh

    def _start(self, arguments: Sequence[str], limit: float | None, pattern: re.Pattern[str] | None = None) -> Ended:
        """Run the program to its end. A `pattern` is sought in all that it prints."""
        children = children_of(self.token)
        # Windows would look for ./runner in calib's own folder, not in the one in which the program is to run.
        command = [str(find_program(arguments[0], self.folder) or arguments[0]), *arguments[1:]]
        with contextlib.closing(Capture(pattern)) as out, contextlib.closing(Capture(pattern)) as err:
            started = time.perf_counter()
            try:
                process = children.spawn(
                    command, self.folder, self.threads, stdin=subprocess.DEVNULL, stdout=out.pipe, stderr=err.pipe
                )
            except (OSError, ValueError) as error:
                cause = f"{error}{_advice(Path(command[0]))}"
                return Ended(code=None, expired=False, seconds=0.0, output="", errors=cause)
            try:
                with time_limit(process, limit) as expired:
                    code = process.wait()
                seconds = round(time.perf_counter() - started, 6)
            finally:
                children.end(process)
            output, errors = out.take(), err.take()
        match = output.match or errors.match
        return Ended(code, expired.is_set(), seconds, output.tail(_OUTPUT_CHARACTERS), errors.tail(), match)

    def _failure(self, ended: Ended) -> Outcome | None:
        """The outcome of a program that did not end by itself with status 0."""
        if ended.code is None:
            return Outcome("error", math.nan, 0.0, detail=f"it could not be started: {ended.errors}")
        if ended.expired:
            return ended.failed("timeout", f"stopped after {self.timeout:g} s")
        if ended.code:
            return ended.failed("crashed" if ended.code < 0 else "error", how_it_ended(ended.code))
        return None

    def _in_folder(self, arguments: Sequence[str]) -> str:
        return f"cd {shell([self.folder])}{';' if sys.platform == 'win32' else ' &&'} {self._line(arguments)}"

    def _line(self, arguments: Sequence[str]) -> str:
        """The command for a person to give. It sets the worker's number if the target is seen to read that."""
        texts = [*map(os.fsencode, arguments), *(first_bytes(path, _SCRIPT_BYTES) for path in self.files().values())]
        line = shell(arguments)
        if sys.platform == "win32" and line.startswith(("'", '"')):
            line = f"& {line}"  # PowerShell would take a quoted program for a text
        if not any(WORKER_VARIABLE.encode() in text for text in texts):
            return line
        setting = f"$env:{WORKER_VARIABLE}=0;" if sys.platform == "win32" else f"env {WORKER_VARIABLE}=0"
        return f"{setting} {line}"


def find_program(name: str, folder: Path) -> Path | None:
    """A name with a slash is a path from `folder`; any other is looked for on PATH."""
    candidates = [name]
    if "/" in name or "\\" in name:
        path = str(folder.absolute() / name)
        candidates = [path]
        if sys.platform == "win32":  # before Python 3.12, `which` does not take ./solver for ./solver.exe
            endings = os.environ.get("PATHEXT", _WINDOWS_ENDINGS).split(";")
            candidates = [*(path + ending for ending in endings if ending), path]
    for candidate in candidates:
        if found := shutil.which(candidate):
            return Path(found).absolute()
    return None


def first_bytes(program: Path, count: int = _FIRST_BYTES) -> bytes:
    """The start of a file, by which the system tells how to run it. Empty if it cannot be read."""
    try:
        with program.open("rb") as file:
            return file.read(count)
    except (OSError, ValueError):
        return b""


def _advice(program: Path) -> str:
    """The system blames a script for being absent when it is the interpreter in its first line that is."""
    line = first_bytes(program).partition(b"\n")[0]
    if sys.platform == "win32" or not line.startswith(b"#!"):
        return ""
    if line.endswith(b"\r"):
        return ". It has Windows line ends; save it with Unix ones"
    return f". Check the interpreter in its first line, {line.decode(errors='replace')}"


def leading_numbers(words: Sequence[str]) -> list[float]:
    """The words as numbers, up to the first that is none. Inf and NaN count."""
    numbers = []
    for word in words:
        try:
            numbers.append(float(word.rstrip(",;")))
        except ValueError:
            break
    return numbers
