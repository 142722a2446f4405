"""The notes and warnings that the readers collect."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from calib.errors import warn

_FILES_NAMED = 3  # for one warning, in one folder
_warned: defaultdict[tuple[Path, str], dict[str, int]] = defaultdict(dict)


@dataclass
class Messages:
    """Notes say what was decided. Warnings name input that was not used, or not quite as given."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Record a decision."""
        self.notes.append(text)

    def warn(self, source: str, text: str) -> None:
        """Record a warning about a file, and issue it.

        A study reads hundreds of files from one export. Of those in one folder that earn the same warning, but for
        its figures, only the first few issue it.
        """
        self.warnings.append(f"{source}: {text}")
        path = Path(source).absolute()
        files = _warned[path.parent, re.sub(r"\d[\d., ]*", "", text)]
        rank = files.setdefault(path.name, len(files) + 1)
        if rank <= _FILES_NAMED:
            warn(self.warnings[-1])
        elif rank == _FILES_NAMED + 1:
            warn(f"{self.warnings[-1]} This is not repeated for further files in that folder.")
