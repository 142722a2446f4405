"""Drawing some of a report's figures on a second core.

Drawing holds the GIL, so that takes a second process. A fork has every library loaded already. It is a short cut only:
where forking is not safe, or whatever goes wrong with it, this process does the work itself.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import TypeVar

import joblib

Result = TypeVar("Result")


@contextlib.contextmanager
def alongside(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Begin some work, and yield a function that gives its result. The work has ended when the context has."""
    if sys.platform != "linux" or threading.active_count() > 1 or joblib.cpu_count() < 2:
        yield work
        return
    reading, writing = os.pipe()
    child = _forked(work, reading, writing)
    os.close(writing)

    def result() -> Result:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            return pickle.load(answer)  # type: ignore[no-any-return]
        return work()

    try:
        with open(reading, "rb") as answer:
            yield result
    finally:
        if child:
            os.waitpid(child, 0)


def _forked(work: Callable[[], object], reading: int, writing: int) -> int | None:
    """The id of a process that does the work and writes its result to a pipe; None if there can be none."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # it counts the idle threads of linear algebra too
            child = os.fork()
    except OSError:
        return None
    if child:
        return child
    try:
        os.close(reading)
        with open(writing, "wb") as answer:
            pickle.dump(work(), answer)
    finally:
        os._exit(0)
