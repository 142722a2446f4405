"""One place of a part in a product."""

from __future__ import annotations

from typing import NamedTuple

UNLISTED = -1  # the row of a product that has none of its own


class Use(NamedTuple):
    """One place of a part in the product. `rows` has more than one where a parent lists the part on several lines."""

    key: str
    part: str
    parent: str | None  # the key of the use above
    rows: tuple[int, ...]
    picked_out: bool = False  # a subassembly that is planned as the product: its row's quantity is no order size
    is_phantom: bool = False  # an assembly that is never built by itself
