"""The first run's compiling: telling the user why it is slow, and sharing it with a second core."""

from __future__ import annotations

import atexit
import contextlib
import functools
import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from calib.siblings import name_in_use
from calib.tuning.targets.children import thread_limits

_COMPILE_AUTO = f"from {name_in_use('solver')} import generate, solve; solve(generate([2]))"
_MOST_SECONDS = 120  # to wait for the second process; the kernels are then compiled here
_compilers: list[subprocess.Popen[bytes]] = []


def _at_first_compile(action: Callable[[], object]) -> Any:
    from numba.core import event

    class Once(event.Listener):
        done = False

        def on_start(self, _: object) -> None:
            if not self.done:
                self.done = True
                action()

        def on_end(self, _: object) -> None:
            pass

    return Once()


@functools.cache
def announce_compiling() -> None:
    """Say once on standard error if numba starts to compile, from now on."""
    from numba.core import event

    def say() -> None:
        print(
            "Compiling the solver. This takes some seconds the first time, and the result is then cached.",
            file=sys.stderr,
        )

    event.register("numba:compile", _at_first_compile(say))
    # Compiling makes much garbage. The command line collects often only after a first collection, so make that one.
    event.register("numba:compile", _at_first_compile(gc.collect))


@contextlib.contextmanager
def compiling_auto_alongside() -> Iterator[None]:
    """A context in which a start of compiling shows a cold cache, so that a second process fills it for `auto`."""
    from numba.core import event

    with event.install_listener("numba:compile", _at_first_compile(_start_compiler)):
        yield


def await_auto() -> None:
    """Wait for that process, if there is one. Should it fail, `auto` is compiled at its first use, as ever."""
    while _compilers:
        with contextlib.suppress(subprocess.TimeoutExpired):
            _compilers.pop().wait(_MOST_SECONDS)


def _start_compiler() -> None:
    """Start a silent process that imports this very calib, and nothing from the working folder, if a core is free."""
    import joblib

    if joblib.cpu_count() < 2:
        return
    path = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | thread_limits(1) | {"PYTHONPATH": os.pathsep.join(path)}
    command, silent = [sys.executable, "-P", "-c", _COMPILE_AUTO], subprocess.DEVNULL
    with contextlib.suppress(OSError):
        compiler = subprocess.Popen(command, env=environment, stdin=silent, stdout=silent, stderr=silent)
        _compilers.append(compiler)
        atexit.register(compiler.kill)
