"""A second Python, for work that would otherwise hold up the first while a core is idle."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_python(code: str, *, pipes: bool = False) -> subprocess.Popen[bytes] | None:
    """Run code in a silent process that imports this very calib, and nothing from the working folder.

    Args:
        code: Python statements.
        pipes: Whether to connect its standard input and output.

    Returns:
        The process; None if there is one core only, or if it cannot be started.
    """
    import joblib

    if joblib.cpu_count() < 2:
        return None
    path = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
    stream = subprocess.PIPE if pipes else subprocess.DEVNULL
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(path)},
            stdin=stream,
            stdout=stream,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None
