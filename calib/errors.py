"""calib's exceptions and its one warning."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Sequence


class CalibError(Exception):
    """The base class of calib's errors."""


class InputError(CalibError, ValueError):
    """An error in the input. The command line exits with status 2.

    Args:
        *args: The message.
        keys: For an error in a study, the path to the key that it is about, such as ("factors", "alpha", "when").

    Attributes:
        keys: That path, or an empty tuple. It lets calib name the line of the study file.
    """

    def __init__(self, *args: object, keys: Sequence[str | int] = ()) -> None:
        """Keep the keys beside the message."""
        super().__init__(*args)
        self.keys = tuple(keys)


class JobError(CalibError):
    """A job could not finish. The command line exits with status 1."""


class CalibWarning(UserWarning):
    """A warning that the input was usable, but that calib did not use it quite as given."""


def warn(message: str) -> None:
    """Issues a CalibWarning."""
    warnings.warn(message, CalibWarning, stacklevel=3)


def nearest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a mistyped word."""
    choices = list(choices)
    near = difflib.get_close_matches(word, choices, n=1, cutoff=0.6)
    return f"did you mean {near[0]!r}?" if near else f"choose from {some(choices, 20)}"


def some(items: Sequence[object], most: int = 12) -> str:
    """The first items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + more
