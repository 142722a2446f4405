"""The families that instances form by their names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import PurePosixPath


def without_number(name: str) -> str:
    """A name without its final number, such as "large" for "large_07"."""
    return re.sub(r"[-_ .]?\d+$", "", name)


def families_of(names: Sequence[str]) -> list[str]:
    """Each file's family: its folder or, if all share one, its name without its suffix and its final number."""
    paths = [PurePosixPath(name) for name in names]
    if len({path.parent for path in paths}) > 1:
        return [str(path.parent) for path in paths]
    return [without_number(path.stem) for path in paths]
