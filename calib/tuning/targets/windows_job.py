"""A job object, by which Windows ends a program with all that it started, even processes whose parent has ended."""

from __future__ import annotations

import ctypes
import functools
import sys
from ctypes import wintypes
from typing import Any

_EXTENDED_LIMITS = 9  # JobObjectExtendedLimitInformation
_KILL_ON_CLOSE = 0x2000  # so that the processes also end if calib is killed
_QUOTA_AND_TERMINATE = 0x0101  # the access to a process that adding it to a job needs


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are used."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("other_basic_limits", ctypes.c_size_t * 4),
        ("classes", ctypes.c_uint32 * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory_limits", ctypes.c_size_t * 4),
    )


@functools.cache
def _kernel() -> Any:
    if sys.platform != "win32":
        raise OSError("only Windows has job objects")
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = wintypes.HANDLE
    return kernel


class Job:
    """The job of one process, which should still be suspended. If Windows refuses the job, it holds nothing."""

    def __init__(self, process_id: int) -> None:
        kernel, limits = _kernel(), _Limits(flags=_KILL_ON_CLOSE)
        self._handle = wintypes.HANDLE(kernel.CreateJobObjectW(None, None))
        kernel.SetInformationJobObject(self._handle, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits))
        process = wintypes.HANDLE(kernel.OpenProcess(_QUOTA_AND_TERMINATE, False, process_id))
        kernel.AssignProcessToJobObject(self._handle, process)
        kernel.CloseHandle(process)

    def end(self) -> None:
        """End all of its processes, and close it."""
        _kernel().TerminateJobObject(self._handle, 1)
        _kernel().CloseHandle(self._handle)
