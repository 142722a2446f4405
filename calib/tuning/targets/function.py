"""A Python function as a target. It runs in worker processes, so a crash or a hang costs one run."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import inspect
import io
import math
import os
import pickle
import subprocess
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle

from calib.errors import InputError, some
from calib.tuning.runs.changes import WatchedFile
from calib.tuning.runs.target import WORKER, Instance, Outcome, Point
from calib.tuning.targets.capture import Capture
from calib.tuning.targets.children import children_of, how_it_ended, time_limit
from calib.tuning.targets.fingerprint import Fingerprint, imported_files, imports_digest
from calib.tuning.targets.loading import Source, cached

_CACHED: Any = type(functools.cache(len))
_SECONDS_TO_LOAD = 300
_SHORTEST_BOUND = 1e-6  # to a timer, 0 means no limit


class _Worker:
    def __init__(self, target: FunctionTarget) -> None:
        self.children = children_of(target.token)
        self.takes_bound = False
        self.errors = Capture()
        command = [sys.executable, "-P", "-c", f"from calib.tuning.targets.worker import main; main({os.getpid()})"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self.errors.pipe}
        try:
            self.process = self.children.spawn(command, target.folder, target.threads, **pipes)
        except OSError:
            self.errors.close()
            raise

    def ask(self, request: bytes, timeout: float | None) -> Any:
        """The reply to a pickled request; or, having ended the worker, a failed Outcome."""
        assert self.process.stdin and self.process.stdout
        started, reply = time.perf_counter(), None
        with (
            time_limit(self.process, timeout) as expired,
            contextlib.suppress(EOFError, OSError, ValueError, pickle.PickleError),
        ):
            self.process.stdin.write(request)
            self.process.stdin.flush()
            reply = pickle.load(self.process.stdout)
        if reply is not None and not expired.is_set():
            return reply
        seconds = round(time.perf_counter() - started, 6)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        self.children.end(self.process)
        cause = f"stopped after {timeout:g} s" if expired.is_set() else how_it_ended(self.process.returncode)
        detail = f"{self.errors.take().tail()}\n{cause}".strip()
        self.close()
        return Outcome("timeout" if expired.is_set() else "crashed", math.nan, seconds, detail=detail)

    def close(self) -> None:
        for stream in (self.process.stdin, self.process.stdout, self.errors):
            with contextlib.suppress(OSError):
                stream.close()  # type: ignore[union-attr]


class FunctionTarget:
    """A function(params, instance, seed) that returns a cost, or a cost and its seconds.

    Args:
        function: The function, or "file.py:function".
        folder: Where it runs, and where that file is sought.
        fixed: Values that join the `params` of every call.
        timeout: The seconds after which a call is stopped.

    Attributes:
        name: The function's name, or the text that named it.
        digest: A hash of the function and of what it refers to; for a file, of the files beside it that it imports.
        digests: `digest`, and then the weaker one that release 0.1.0 stored, so that its folders still open.
        notes: What cannot be known about changes to the function.
    """

    def __init__(self, function: str | Callable[..., Any], folder: Path, fixed: Point, timeout: float | None) -> None:
        """Hash the function. No worker starts until `prepare` or `run`."""
        self.folder, self.fixed, self.timeout = folder, fixed, timeout
        self.threads, self.token = 1, uuid.uuid4().hex
        self.notes: list[str] = []
        self.digests: tuple[str, ...]
        self._modules: list[WatchedFile] = []  # those that each new worker imports for a pickled function
        self._source = Source(path=[os.path.abspath(entry) for entry in sys.path])
        if isinstance(function, str):
            self.name = function
            self._take_file(function)
        else:
            self.name = getattr(function, "__name__", type(function).__name__)
            self._take_function(function)
        self.digest = self.digests[0]

    def _take_file(self, reference: str) -> None:
        file, _, name = reference.rpartition(":")
        if not file or not name.isidentifier():
            raise InputError(f'a Python target is written "file.py:function", got {reference!r}')
        path = Path(os.path.abspath(self.folder / file))
        if not path.is_file():
            raise InputError(f"the target's file {path} does not exist")
        self._source = self._source._replace(file=str(path), name=name)
        self.digests = (imports_digest(path), "")

    def _take_function(self, function: Callable[..., Any]) -> None:
        first_digest = _first_digest(function)
        pickled = _pickled(function, "the target")
        fingerprint = Fingerprint(function)
        values = {}
        for key, value in fingerprint.module_values.items():
            with contextlib.suppress(InputError):  # the worker has its own, from importing the module
                values[key] = (Fingerprint(value).digest, _pickled(value, key[1]))
        self._source = self._source._replace(pickled=pickled, module_values=values)
        self.digests = (fingerprint.digest, first_digest)
        files = [getattr(sys.modules.get(name), "__file__", None) for name in sorted(fingerprint.modules)]
        self._modules = [WatchedFile(Path(file)) for file in files if file and os.path.isfile(file)]
        if fingerprint.unknown:
            self.notes.append(
                f"A change in {some(list(fingerprint.unknown), 5)} would alter {self.name} without calib noticing. "
                "After such a change, use a new folder."
            )

    def files(self) -> dict[str, Path]:
        """The function's file, if it was named by one."""
        return {self.name.rpartition(":")[0]: Path(self._source.file)} if self._source.file else {}

    def imported_files(self) -> list[Path]:
        """The files beside the function's file that it imports."""
        return imported_files(Path(self._source.file)) if self._source.file else []

    def prepare(self, threads: int) -> None:
        """Starts one worker, so that a function that cannot be loaded is refused before any run."""
        self.threads = threads
        if isinstance(worker := self._worker(), Outcome):
            raise InputError(f"the target {self.name} cannot be loaded:\n{worker.detail}")
        self._idle().append(worker)

    def batch_size(self, instance: Instance) -> int:
        """One call to a task, since its length is unknown."""
        return 1

    def _idle(self) -> list[_Worker]:
        """A process keeps its worker's number, since it may have taken a GPU by it."""
        return children_of(self.token).idle[WORKER.get()]

    def _worker(self) -> _Worker | Outcome:
        with contextlib.suppress(IndexError):
            return self._idle().pop()
        for module in self._modules:
            if module.path.exists():  # a cluster's machine may have it elsewhere
                module.check()
        try:
            worker = _Worker(self)
        except OSError as error:
            return Outcome("error", math.nan, 0.0, detail=f"it could not be started: {error}")
        if isinstance(reply := worker.ask(pickle.dumps(self._source), _SECONDS_TO_LOAD), Outcome):
            return reply._replace(status="crashed")  # a slow start says nothing of the cost, as a timeout would
        worker.takes_bound = reply
        return worker

    def describe(self, point: Point, point_id: int, instance: Instance, seed: int) -> str:
        """How a person would repeat the call."""
        return f"{self.name}({self.fixed | point!r}, {instance.data!r}, {seed})"

    def run(self, point: Point, point_id: int, instance: Instance, seed: int, bound: float | None = None) -> Outcome:
        """Makes one call. A function with the keyword `bound` is given it; any other is stopped there, as "capped"."""
        request = _pickled((self.fixed | point, instance.data, seed, bound), "a level, fixed value or instance")
        if isinstance(worker := self._worker(), Outcome):
            return worker
        cap = None
        if bound is not None and not worker.takes_bound and bound <= (self.timeout or sys.float_info.max):
            cap = max(bound, _SHORTEST_BOUND)
        if isinstance(reply := worker.ask(request, cap or self.timeout), Outcome):
            return Outcome("capped", cap, reply.seconds) if cap and reply.status == "timeout" else reply
        outcome, errors = Outcome(*reply), worker.errors.take().tail()
        self._idle().append(worker)
        detail = "" if outcome.status == "ok" else f"{errors}\n{outcome.detail}".strip()
        return outcome._replace(seconds=round(outcome.seconds, 6), detail=detail)

    def stop(self) -> None:
        """Ends the workers, and all that they started."""
        children_of(self.token).stop()


class _Pickler(cloudpickle.Pickler):
    """A pickler that also sends a script's functions that have `functools.cache`, which pickle would seek by name."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED) and (value.__module__ == "__main__" or "<locals>" in value.__qualname__):
            return cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _pickled(value: Any, what: str) -> bytes:
    try:
        _Pickler(buffer := io.BytesIO()).dump(value)
        return buffer.getvalue()
    except Exception as error:  # an object's own __reduce__ may raise anything
        raise InputError(f"{what} cannot be sent to a worker process: {error}") from None


def _first_digest(function: Any) -> str:
    """A function's first digest.

    As release 0.1.0 computed it, from the function's own code and the plain values bound to it. Never change it.
    """
    parts = [getattr(function, "args", ()), getattr(function, "keywords", {})]  # of a functools.partial
    function = getattr(function, "func", function)
    try:
        if inspect.isfunction(function):
            seen = inspect.getclosurevars(function)
            values = [*seen.nonlocals.values(), *seen.globals.values(), *(function.__defaults__ or ())]
            plain = [value for value in values if isinstance(value, int | float | str | tuple)]
            parts += [_first_code(function.__code__), plain]
        else:
            parts.append(_pickled(function, "the target"))
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
    except ValueError:  # that release could not run it, so it stored nothing
        return "none"


def _first_code(code: Any) -> Any:
    constants = []
    for constant in code.co_consts:
        if inspect.iscode(constant):
            constants.append(_first_code(constant))
        elif isinstance(constant, frozenset):
            constants.append(sorted(map(repr, constant)))
        else:
            constants.append(constant)
    return code.co_code, code.co_names, constants
