"""A Python function as a target. It runs in worker processes, so a crash or a hang costs one run."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import math
import os
import pickle
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle

from calib.errors import InputError
from calib.runs.target import Instance, Outcome, Point
from calib.targets.children import children_of, how_it_ended, tail, time_limit

_SECONDS_TO_LOAD = 300


class _Worker:
    def __init__(self, target: FunctionTarget) -> None:
        self.children = children_of(target.token)
        self.errors = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115  (it lives until `close`)
        command = [sys.executable, "-P", "-c", "from calib.targets.worker import main; main()"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self.errors}
        self.process = self.children.spawn(command, target.folder, target.threads, **pipes)

    def ask(self, request: Any, timeout: float | None) -> Any:
        """The reply; or, having ended the worker, a failed Outcome."""
        assert self.process.stdin and self.process.stdout
        self.errors.truncate(0)
        started = time.perf_counter()
        with (
            time_limit(self.process, timeout) as expired,
            contextlib.suppress(EOFError, OSError, ValueError, pickle.PickleError),
        ):
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
            reply = pickle.load(self.process.stdout)
            if not expired.is_set():
                return reply
        seconds = round(time.perf_counter() - started, 6)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        self.children.end(self.process)
        cause = f"stopped after {timeout:g} s" if expired.is_set() else how_it_ended(self.process.returncode)
        detail = f"{tail(self.errors)}\n{cause}".strip()
        self.close()
        return Outcome("timeout" if expired.is_set() else "crashed", math.nan, seconds, detail=detail)

    def close(self) -> None:
        for stream in (self.process.stdin, self.process.stdout, self.errors):
            with contextlib.suppress(OSError):
                stream.close()  # type: ignore[union-attr]


class FunctionTarget:
    def __init__(self, function: str | Callable[..., float], folder: Path, fixed: Point, timeout: float | None) -> None:
        self.folder, self.fixed, self.timeout = folder, fixed, timeout
        self.threads, self.token = 1, uuid.uuid4().hex
        self.path = [os.path.abspath(entry) for entry in sys.path]
        self.source: bytes | tuple[str, str]
        if isinstance(function, str):
            file, _, name = function.rpartition(":")
            if not file or not name.isidentifier():
                raise InputError(f'a Python target is written "file.py:function", got {function!r}')
            if not (folder / file).is_file():
                raise InputError(f"the target's file {folder / file} does not exist")
            self.name, self.source, self.digest = function, (str(folder / file), name), ""
            return
        try:
            self.source = cloudpickle.dumps(function)
        except (TypeError, pickle.PickleError) as error:
            raise InputError(f"the target cannot be sent to a worker process: {error}") from None
        self.name, self.digest = getattr(function, "__name__", type(function).__name__), _digest(function)

    def files(self) -> dict[str, Path]:
        return {} if isinstance(self.source, bytes) else {self.name.rpartition(":")[0]: Path(self.source[0])}

    def prepare(self, threads: int) -> None:
        self.threads = threads
        if isinstance(worker := self._worker(), Outcome):
            raise InputError(f"the target {self.name} cannot be loaded:\n{worker.detail}")
        children_of(self.token).idle.append(worker)

    def batch_size(self, instance: Instance) -> int:
        return 1

    def _worker(self) -> _Worker | Outcome:
        with contextlib.suppress(IndexError):
            return children_of(self.token).idle.pop()
        try:
            worker = _Worker(self)
        except OSError as error:
            return Outcome("error", math.nan, 0.0, detail=f"it could not be started: {error}")
        ready = worker.ask((self.path, self.source), _SECONDS_TO_LOAD)
        return ready if isinstance(ready, Outcome) else worker

    def describe(self, point: Point, point_id: int, instance: Instance, seed: int) -> str:
        return f"{self.name}({self.fixed | point!r}, {instance.data!r}, {seed})"

    def run(self, point: Point, point_id: int, instance: Instance, seed: int) -> Outcome:
        if isinstance(worker := self._worker(), Outcome):
            return worker
        if isinstance(reply := worker.ask((self.fixed | point, instance.data, seed), self.timeout), Outcome):
            return reply
        status, cost, seconds = reply
        detail = "" if status == "ok" else tail(worker.errors)
        children_of(self.token).idle.append(worker)
        return Outcome(status, cost, round(seconds, 6), detail=detail)

    def stop(self) -> None:
        children_of(self.token).stop()


def _digest(function: Any) -> str:
    """Of the function's own code and of the plain values bound to it; not of what it calls."""
    parts = [getattr(function, "args", ()), getattr(function, "keywords", {})]  # of a functools.partial
    function = getattr(function, "func", function)
    if inspect.isfunction(function):
        bound = inspect.getclosurevars(function)
        values = [*bound.nonlocals.values(), *bound.globals.values(), *(function.__defaults__ or ())]
        parts += [_code(function.__code__), [value for value in values if isinstance(value, int | float | str | tuple)]]
    else:
        parts.append(cloudpickle.dumps(function))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _code(code: Any) -> Any:
    constants = [
        _code(c) if inspect.iscode(c) else sorted(map(repr, c)) if isinstance(c, frozenset) else c
        for c in code.co_consts
    ]
    return code.co_code, code.co_names, constants
