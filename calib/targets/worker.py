"""The process in which a Python target runs. Requests and replies are pickled on standard input and output."""

from __future__ import annotations

import importlib.util
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

_PRIVATE_NAME = "calib_user_target"


def _load(path: list[str], source: bytes | tuple[str, str]) -> Callable[..., Any]:
    sys.path += [entry for entry in path if entry not in sys.path]
    if isinstance(source, bytes):
        return pickle.loads(source)
    file, name = Path(source[0]), source[1]
    sys.path.insert(0, str(file.parent))
    spec = importlib.util.spec_from_file_location(file.stem if file.stem not in sys.modules else _PRIVATE_NAME, file)
    if spec is None or spec.loader is None:
        raise ImportError(f"{file} is not a Python file")
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    if not callable(function := getattr(module, name)):
        raise TypeError(f"{name} is not a function")
    return function


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[str, float, float]:
    started, status, cost = time.perf_counter(), "ok", float("nan")
    try:
        value = function(*arguments)
    except BaseException as error:
        traceback.print_exception(type(error), error, error.__traceback__ and error.__traceback__.tb_next)
        return "error", cost, time.perf_counter() - started
    seconds = time.perf_counter() - started
    try:
        cost = cost if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        status = "bad_output"
    if not abs(cost) <= 1e100:
        status = "bad_output"
        print(f"it returned {value!r:.200}, not a finite number", file=sys.stderr)
    return status, cost, seconds


def _die_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os.killpg(os.getpid(), signal.SIGKILL)


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # what the function prints must not get among the replies
    if hasattr(os, "fork"):
        os.register_at_fork(after_in_child=replies.close)
        threading.Thread(target=_die_with_parent, args=(os.getppid(),), daemon=True).start()
    try:
        function = _load(*pickle.load(requests))
    except Exception as error:
        sys.exit("".join(traceback.format_exception_only(error)))
    reply: Any = "ready"
    while True:
        sys.stderr.flush()
        pickle.dump(reply, replies)
        replies.flush()
        try:
            reply = _call(function, pickle.load(requests))
        except EOFError:
            return
