"""The decorators through which kernels are compiled and cached.

This is the only file that uses numba's private interfaces. Each is here for a measured gain:

- `_nrt=False` turns reference counting off. With the counts, a run of the HGA takes 2.5 times as long.
- `no_cfunc_wrapper=True` leaves out a wrapper for C callers, which would add an eighth to the time to compile.
- The entry point that `Dispatcher.compile` returns skips the check of the arguments' types. That check takes 20
  microseconds, which is about as long as all else for which a single run of the HGA holds the GIL.
- A cached kernel is loaded without first importing numba's implementations of Python and numpy, which only compiling
  needs. That saves a quarter of a second at each start.

They may change in any release, so check them before raising the upper bound on numba's version.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.extending import overload

from solver.errors import SolverError

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise SolverError(
        "NUMBA_DISABLE_JIT is set, but the solver's kernels use vector instructions and only run compiled. "
        "Unset it, or set it to 0"
    )

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def stamp(folder: Path) -> str:
    """A digest of the content of a folder's Python files."""
    contents = [file.read_bytes() for file in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:12]


# numba's cache misses an edit to a callee in another file, so the cached name carries a stamp of all the kernel files.
# A cached kernel also names its modules, so a copy of this package under another name needs a cache of its own.
_STAMP = stamp(Path(__file__).parent) + ("" if __name__.startswith("solver.") else "_copy")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile at first use, without the GIL and without reference counts.

    A kernel therefore cannot allocate: its caller passes every array in. There is no fast-math, so that
    every processor adds in the same order and returns the same costs.

    Only a call from Python compiles the code that unpacks Python's arguments, which is longer than most kernels, and
    only such a call is cached. A call from another kernel is inlined, or it would copy every field of the named tuples.

    `name.specialised(*arguments)` gives the machine code for arguments of just these types. It no longer checks them.
    """
    return _compiled(function, inline=True)


def subroutine(function: Callable[..., Any]) -> Any:
    """A kernel that is not inlined. It suits a long one with several callers, which would each compile a copy."""
    return _compiled(function, inline=False)


class _Cache(FunctionCache):
    """A cache that does not refresh numba's context before it loads. The compiler does that for itself."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _Dispatcher(CPUDispatcher):
    """What `numba.njit` makes, with that cache."""

    def enable_caching(self) -> None:
        self._cache = _Cache(self.py_func)


def _compiled(function: Callable[..., Any], inline: bool) -> Any:
    function.__qualname__ += f"_{_STAMP}"

    @functools.cache
    def compiled() -> Any:
        dispatcher = _Dispatcher(function, targetoptions={"nopython": True, "nogil": True, **_OPTIONS})
        with contextlib.suppress(RuntimeError):  # neither the install nor the user's cache folder is writable
            dispatcher.enable_caching()
        return dispatcher

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled()(*arguments)

    def specialised(*arguments: Any) -> Any:
        return compiled().compile(tuple(map(numba.typeof, arguments)))

    call.specialised = specialised  # type: ignore[attr-defined]
    options: Any = _OPTIONS | {"forceinline": inline}
    overload(call, jit_options=options, strict=False)(lambda *types: function)
    return call
