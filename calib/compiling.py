"""Telling the user why the first run is slow."""

from __future__ import annotations

import functools
import sys


@functools.cache
def announce_compiling() -> None:
    """From now on, say once on standard error if numba starts to compile."""
    from numba.core import event

    class Notice(event.Listener):
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                print("Compiling the solver. This takes some seconds, once; the result is cached.", file=sys.stderr)

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Notice())
