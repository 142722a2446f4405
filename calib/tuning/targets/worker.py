"""The process in which a Python target runs. Requests and replies are pickled on standard input and output.

The first request is the target's Source, and its reply says whether the function takes a bound. Each later request is
(params, instance, seed, bound), and its reply is the fields of an Outcome.
"""

from __future__ import annotations

import contextlib
import inspect
import io
import math
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from typing import Any

from calib.tuning.runs.measures import finite_number, outcome_of_measures
from calib.tuning.runs.target import Outcome
from calib.tuning.targets.loading import load

_ARGUMENTS = 3  # params, instance and seed
_PARENT_POLL_SECONDS = 0.5
_POOL_HINT = (
    "To hand a function to other processes, define it at the top level of its file. If it is there already, move it "
    "to a module of its own, and import it from there."
)


def _bound_parameter(function: Callable[..., Any]) -> inspect.Parameter | None:
    """A parameter that is called so. `**options` does not count: it would swallow the bound, and run on."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    for position, parameter in enumerate(parameters):
        is_spare = parameter.kind is parameter.POSITIONAL_OR_KEYWORD and position >= _ARGUMENTS
        if parameter.name == "bound" and (is_spare or parameter.kind is parameter.KEYWORD_ONLY):
            return parameter
    return None


def _call(function: Callable[..., Any], arguments: list[Any], keywords: dict[str, Any]) -> Outcome:
    started = time.perf_counter()
    try:
        value = function(*arguments, **keywords)
    except BaseException as error:
        seconds = time.perf_counter() - started
        traceback.print_exception(type(error), error, error.__traceback__ and error.__traceback__.tb_next)
        if isinstance(error, pickle.PickleError | AttributeError) and str(error).startswith("Can't "):
            print(_POOL_HINT, file=sys.stderr)
        return Outcome("error", math.nan, seconds)
    seconds = time.perf_counter() - started
    if isinstance(value, Mapping):
        return outcome_of_measures(value, seconds)
    is_pair = isinstance(value, tuple | list) and len(value) == 2
    cost, own_seconds = map(finite_number, value if is_pair else (value, seconds))
    if math.isnan(cost) or not own_seconds >= 0:
        expected = "a finite cost and its seconds" if is_pair else "a finite number"
        print(f"it returned {value!r:.200}, not {expected}", file=sys.stderr)
        return Outcome("bad_output", math.nan, seconds)
    return Outcome("ok", cost, own_seconds)


def _die_with(parent: int) -> None:
    """Waits for calib's process to end, however it does, and then ends this one and all that it started."""
    if sys.platform == "win32":  # it has no process groups to kill, and a child keeps the id of a dead parent
        import psutil

        with contextlib.suppress(psutil.Error):
            psutil.Process(parent).wait()
        for child in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()
    else:
        started_by = os.getppid()
        while os.getppid() == started_by:
            time.sleep(_PARENT_POLL_SECONDS)
        with contextlib.suppress(OSError):
            os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def main(parent: int) -> None:
    """Answers requests until there are no more. `parent` is the id of calib's process."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # what the function prints must not get among the replies
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # on Windows it would have the locale's code page
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=replies.close)
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    try:
        function = load(pickle.load(requests))
    except Exception as error:
        sys.exit("".join(traceback.format_exception_only(error)))
    parameter = _bound_parameter(function)
    reply: Any = parameter is not None
    while True:
        sys.stderr.flush()
        pickle.dump(reply, replies)
        replies.flush()
        try:
            *arguments, bound = pickle.load(requests)
        except EOFError:
            return
        passes_bound = parameter is not None and (bound is not None or parameter.default is parameter.empty)
        reply = tuple(_call(function, arguments, {"bound": bound} if passes_bound else {}))
