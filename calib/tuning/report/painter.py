"""Drawing a run's surface on a second core.

Drawing holds the GIL, so it takes a second process: the painter. That loads its libraries while the first process
loads its own, and then sleeps until the runs are over. It is a short cut only: whatever goes wrong with it, the first
process draws the same files itself.
"""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calib.tuning.runs.second_core import start_python

if TYPE_CHECKING:
    from calib.analysis.result import Fit
    from calib.rendering.document import Part

_SERVE = "from calib.tuning.report.painter import serve; serve()"
_waiting: list[subprocess.Popen[bytes]] = []  # at most one


@contextlib.contextmanager
def painter_alongside(jobs: int | None) -> Iterator[None]:
    """Keep a painter ready for one report, unless `jobs` is 1 or this process has matplotlib loaded already."""
    painter = None if jobs == 1 or _can_draw_at_once() else start_python(_SERVE, pipes=True)
    if painter is None:
        yield
        return
    _waiting.append(painter)
    try:
        yield
    finally:
        _waiting.clear()
        with contextlib.suppress(OSError), painter:  # closes the pipes, and waits
            painter.terminate()


def _can_draw_at_once() -> bool:
    return "matplotlib" in sys.modules


def begin_explanation(fit: Fit, contents: dict[str, Any], out: Path) -> Callable[[], list[Part]]:
    """Hand `fit_files.explanation` to the painter, if one is waiting.

    Returns:
        A function that gives the explanation, once its figures are saved.
    """
    painter = _waiting.pop() if _waiting else None
    if painter and painter.stdin:
        with contextlib.suppress(OSError, TypeError, AttributeError, pickle.PicklingError), painter.stdin as request:
            pickle.dump((fit, contents, out.absolute()), request)

    def finish() -> list[Part]:
        if painter and painter.stdout:
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                return list(pickle.load(painter.stdout))
        from calib.analysis.report.fit_files import explanation

        return explanation(fit, contents, out)

    return finish


def serve() -> None:
    """The painter's whole life. It ends with its one job, or when the first process is gone."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # leaves no draft of a file behind
    gc.disable()  # it is too short to need it
    answers, sys.stdout = sys.stdout.buffer, sys.stderr  # a stray print must not garble the answer
    from calib.analysis.report.fit_files import explanation
    from calib.rendering.canvas import warm_up

    warm_up()
    pickle.dump(explanation(*pickle.load(sys.stdin.buffer)), answers)
    answers.flush()
    os._exit(0)  # the first process would wait while all the libraries are unloaded
