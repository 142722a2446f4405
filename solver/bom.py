"""A bill of materials: a tree of items under one finished product."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.display import html_table
from solver.errors import BomError, SolverError
from solver.lead_time import LeadTime
from solver.limits import MAX_COST, MAX_DATE, MAX_DEPTH, MAX_ITEMS, MAX_SPAN, MAX_TOTAL_SPAN


@dataclass(frozen=True)
class Item:
    """One row of a BOM.

    Attributes:
        name: The item's name, which is unique within the BOM.
        parent: The assembly that it goes into, or None for the finished product.
        holding_cost: The cost of holding one unit for one period.
        lead_time: The time from its order, or from the arrival of its last part, until it is available. The default is
            0.
        quantity: The units needed for one unit of the parent. For the product, it is the size of the order.
    """

    name: str
    parent: str | None
    holding_cost: float
    lead_time: LeadTime = field(default_factory=lambda: LeadTime.fixed(0))
    quantity: float = 1.0


class Tree(NamedTuple):
    """The items by position, depth first: the product is 0, and every subtree is a run of positions."""

    names: list[str]
    parent: list[int]
    children: list[list[int]]
    lead: list[LeadTime]
    units: list[float]  # needed for the whole order
    holding: list[float]  # per period, for all those units
    backlog: float
    leaves: list[int]


@dataclass(frozen=True, eq=False, repr=False)
class Bom:
    """A bill of materials, for one order.

    Attributes:
        items: The items, in any order. They form a tree under the one item without a parent.
        backlog_cost: The cost of delivering one unit of the product one period late.
        due_date: The period in which the order is due.
        tree: The items as the algorithms read them. It is derived from the others.

    Raises:
        BomError: If the items form no tree, or a value is out of range.
    """

    items: Sequence[Item]
    backlog_cost: float
    due_date: int
    tree: Tree = field(init=False)

    def __post_init__(self) -> None:
        """Check the items, and derive the tree."""
        object.__setattr__(self, "items", tuple(self.items))
        if len(self.items) > MAX_ITEMS:
            raise BomError(f"a BOM is limited to {MAX_ITEMS:,} items, got {len(self.items):,}")
        _check_values(self.items)
        order, parent = _depth_first(self.items)
        if not 0 <= self.backlog_cost <= MAX_COST:
            message = f"the backlog cost cannot be negative or above {MAX_COST:g}, got {self.backlog_cost:g}"
            raise BomError(message, order[0], "backlog_cost")
        if not abs(self.due_date) <= MAX_DATE or self.due_date != int(self.due_date):
            message = f"the due date must be a whole number of periods up to {MAX_DATE:,}, got {self.due_date}"
            raise BomError(message, order[0], "due_date")
        object.__setattr__(self, "due_date", int(self.due_date))
        object.__setattr__(self, "tree", _as_tree(self, order, parent))

    @property
    def product(self) -> str:
        """The finished product's name."""
        return self.tree.names[0]

    @cached_property
    def leaves(self) -> tuple[str, ...]:
        """The purchased items: those that get a release date."""
        return tuple(self.tree.names[leaf] for leaf in self.tree.leaves)

    def _summary(self) -> str:
        return f"{self.product!r}, {len(self.items):,} items ({len(self.leaves):,} purchased), due {self._due()}"

    def _due(self) -> str:
        return f"in period {self.due_date}"

    def __repr__(self) -> str:
        """One line."""
        return f"<{type(self).__name__}: {self._summary()}>"

    def _repr_html_(self) -> str:
        rows = [
            [item.name, item.parent or "", f"{item.quantity:g}", f"{item.holding_cost:g}", item.lead_time.brief]
            for item in self.items
        ]
        return html_table(self._summary(), ["item", "parent", "quantity", "holding cost", "lead time"], rows)


def to_offsets(bom: Bom, release_dates: Mapping[str, int]) -> np.ndarray:
    """Release dates as the solver holds them: in leaf order, with the due date at 0."""
    leaves = bom.leaves
    if unknown := sorted(set(release_dates) - set(leaves)):
        raise SolverError(f"only purchased items get a release date, and {unknown[0]!r} is not one")
    if missing := [leaf for leaf in leaves if leaf not in release_dates]:
        raise SolverError(f"no release date for {', '.join(missing[:10])}{' ...' if len(missing) > 10 else ''}")
    for leaf, date in release_dates.items():
        if not abs(date) <= 2 * MAX_DATE or date != int(date):
            raise SolverError(f"a release date must be a whole number up to {2 * MAX_DATE:,}, got {date} for {leaf!r}")
    return np.array([int(release_dates[leaf]) - bom.due_date for leaf in leaves], dtype=np.int64)


def to_dates(bom: Bom, offsets: np.ndarray) -> dict[str, int]:
    """The inverse of `to_offsets`."""
    return dict(zip(bom.leaves, (offsets + bom.due_date).tolist(), strict=True))


def check_total_span(periods: float) -> None:
    """Refuse a BOM whose lead times span too many periods, summed over its items."""
    if periods > MAX_TOTAL_SPAN:
        raise BomError(
            f"the number of items multiplied by the spans of their lead times is limited to {MAX_TOTAL_SPAN:,}; use "
            "longer periods"
        )


def _check_values(items: Sequence[Item]) -> None:
    seen: dict[str, Item] = {}
    for index, item in enumerate(items):
        if not item.name:
            raise BomError("the item has no name", index, "item")
        if (first := seen.get(item.name)) is not None:
            if first.parent != item.parent and first.parent and item.parent:
                raise BomError(
                    f"item {item.name!r} is repeated: it is used under both {first.parent!r} and {item.parent!r}, "
                    f"but the model needs a tree. Give each use its own row and name, such as "
                    f"'{item.name} ({item.parent})'; each is then ordered on its own date",
                    index,
                    "item",
                )
            raise BomError(f"item {item.name!r} is repeated; keep one row, with a quantity if need be", index, "item")
        seen[item.name] = item
        if not 0 <= item.holding_cost <= MAX_COST:
            message = f"a holding cost cannot be negative or above {MAX_COST:g}, got {item.holding_cost:g}"
            raise BomError(message, index, "holding_cost")
        if not 0 < item.quantity <= MAX_COST:
            raise BomError(f"a quantity must be above 0, got {item.quantity:g}", index, "quantity")


def _depth_first(items: Sequence[Item]) -> tuple[list[int], list[int]]:
    """The items' indices depth first, and each one's parent as a position in that order."""
    index_of = {item.name: index for index, item in enumerate(items)}
    below: list[list[int]] = [[] for _ in items]
    products = []
    for index, item in enumerate(items):
        if not item.parent:
            products.append(index)
        elif item.parent in index_of:
            below[index_of[item.parent]].append(index)
        else:
            near = difflib.get_close_matches(item.parent, index_of, n=1)
            hint = f"; did you mean {near[0]!r}?" if near else ""
            raise BomError(f"unknown parent {item.parent!r} of {item.name!r}{hint}", index, "parent")
    if len(products) > 1:
        first, second = (items[index].name for index in products[:2])
        message = f"two finished products, {first!r} and {second!r}: only one item may have no parent"
        raise BomError(message, products[1], "parent")
    order: list[int] = []
    parent: list[int] = []
    stack = [(index, -1, 0) for index in products]
    while stack:
        index, above, depth = stack.pop()
        if depth > MAX_DEPTH:
            raise BomError(f"a BOM is limited to a depth of {MAX_DEPTH} levels", index, "parent")
        stack.extend((child, len(order), depth + 1) for child in reversed(below[index]))
        order.append(index)
        parent.append(above)
    if len(order) < len(items):
        raise _cycle(items, index_of, min(set(range(len(items))) - set(order)))
    if len(order) < 2:
        raise BomError("a BOM needs a finished product and at least one component")
    return order, parent


def _cycle(items: Sequence[Item], index_of: dict[str, int], index: int) -> BomError:
    path: dict[int, int] = {}
    while index not in path:
        path[index] = len(path)
        index = index_of[str(items[index].parent)]
    names = [items[step].name for step in list(path)[path[index] :][:10]]
    return BomError(f"the parents form a cycle: {' -> '.join([*names, names[0]])}", index, "parent")


def _as_tree(bom: Bom, order: list[int], parent: list[int]) -> Tree:
    items = [bom.items[index] for index in order]
    children: list[list[int]] = [[] for _ in items]
    units: list[float] = []
    spans: list[int] = []
    for node, (item, above) in enumerate(zip(items, parent, strict=True)):
        units.append(item.quantity * (units[above] if node else 1.0))
        spans.append(item.lead_time.longest - item.lead_time.shortest + (spans[above] if node else 0))
        if node:
            children[above].append(node)
        if spans[node] > MAX_SPAN:
            message = f"lead times along one path may span {MAX_SPAN:,} periods in all; use longer periods"
            raise BomError(message, order[node], "lead_time")
        if units[node] > MAX_COST:
            raise BomError(f"the quantities multiply to more than {MAX_COST:g} units", order[node], "quantity")
    check_total_span(sum(spans))
    return Tree(
        names=[item.name for item in items],
        parent=parent,
        children=children,
        lead=[item.lead_time for item in items],
        units=units,
        holding=[item.holding_cost * count for item, count in zip(items, units, strict=True)],
        backlog=bom.backlog_cost * units[0],
        leaves=[node for node, below in enumerate(children) if not below],
    )
