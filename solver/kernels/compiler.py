"""The one decorator through which kernels are compiled and cached."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# numba's cache misses an edit to a callee in another file, so the cached name carries a stamp of all the kernel files.
_FILES = sorted(Path(__file__).parent.glob("*.py"))
_STAMP = zlib.crc32(repr([(file.stat().st_size, file.stat().st_mtime) for file in _FILES]).encode())
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "forceinline": True,  # a real call would copy every field of the named tuples
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile at first use, without the GIL and without reference counts.

    A kernel therefore cannot allocate: its caller passes every array in. There is no fast-math, so that
    every processor adds in the same order and returns the same costs.
    """
    function.__qualname__ += f"_{_STAMP:08x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(**_OPTIONS)(function)
