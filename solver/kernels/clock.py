"""A clock that a kernel can read without the GIL."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_TIME_UTC = 1  # the one time base that standard C has
_NANOSECOND = 1e-9
_LIBRARY, _FUNCTION = ("ucrtbase", "_timespec64_get") if sys.platform == "win32" else (None, "timespec_get")

# The address of C's timespec_get. It differs between processes, so a cached kernel gets it as an argument.
CLOCK = int(ctypes.cast(ctypes.CDLL(_LIBRARY)[_FUNCTION], ctypes.c_void_p).value or 0)


def readings(count: int) -> np.ndarray:
    """Room for so many readings, each of which is C's struct timespec: whole seconds, and nanoseconds."""
    return np.zeros((count, 2), np.int64)


def intervals(taken: np.ndarray) -> np.ndarray:
    """The seconds from each reading to the next. They are 0 where the clock was set back."""
    seconds, nanoseconds = np.diff(taken, axis=0).T
    return np.asarray(seconds + _NANOSECOND * nanoseconds).clip(0)


def _read_clock(typing_context: Any, clock: Any, reading: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        whole = ir.IntType(32)
        function = builder.inttoptr(arguments[0], ir.FunctionType(whole, [row.type, whole]).as_pointer())
        return builder.call(function, [row, whole(_TIME_UTC)])

    return types.int32(types.int64, reading), generate


# Within a kernel, read_clock(CLOCK, row) writes the time into one row of `readings`.
read_clock: Any = intrinsic(_read_clock)
