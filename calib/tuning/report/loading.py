"""Loading the libraries of the analysis and the report while the first runs are made."""

from __future__ import annotations

import contextlib
import threading


class Preloading:
    """A thread that loads them. It is a short cut only, so whatever goes wrong in it shows when they are needed."""

    def __init__(self, draws: bool) -> None:
        self._thread = threading.Thread(target=self._load, args=(draws,), name="calib loading", daemon=True)

    def __enter__(self) -> None:
        """Do nothing yet."""

    def __exit__(self, *_: object) -> None:
        """Wait, even after an error. A thread that ended later would undo the caller's filters of warnings."""
        self.wait()

    def start(self) -> None:
        """Begin to load, unless that has been done."""
        if self._thread.ident is None:
            self._thread.start()

    def wait(self) -> None:
        """Return once nothing is being loaded. Two threads that import one library may see it half loaded."""
        if self._thread.ident is not None:
            self._thread.join()

    @staticmethod
    def _load(draws: bool) -> None:
        with contextlib.suppress(Exception):
            import scipy.stats  # noqa: F401
            import statsmodels.regression.linear_model
            import statsmodels.stats.diagnostic  # noqa: F401

            if draws:
                import calib.tuning.report.files  # noqa: F401
                from calib.rendering.canvas import warm_up

                warm_up()
