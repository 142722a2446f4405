"""The expected costs of many plans at once, for search algorithms that users write themselves."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from solver.bom import Bom, to_dates
from solver.box import Box
from solver.cost import evaluate
from solver.errors import SolverError
from solver.limits import MAX_DATE

if TYPE_CHECKING:
    from solver.kernels.layout import Layout

# The kernels price plans inside a box, and take longer the wider it is. So a plan is priced in the narrowest of these
# boxes that holds it: the Newsboy box, with so many periods added at each end. Beyond them, `evaluate` does the work.
_MARGINS = np.array([0, 2, 8, 32, 128, 512])


class PlanCosts:
    """Prices the plans of one BOM. Threads may share it."""

    def __init__(self, bom: Bom, newsboy_layout: Layout) -> None:
        """The wider boxes are laid out only when a plan needs them."""
        self._bom, self._box = bom, Box(newsboy_layout.low, newsboy_layout.high)
        self._layouts: dict[int, Layout | None] = {0: newsboy_layout}
        self._of_thread = threading.local()
        self._price: Any = None

    def __call__(self, plans: ArrayLike) -> np.ndarray:
        """The cost of each row."""
        offsets = _as_dates(self._bom, plans) - self._bom.due_date
        outside = np.maximum(self._box.low - offsets, offsets - self._box.high).max(axis=1)
        box_of, costs = _MARGINS.searchsorted(outside), np.empty(len(offsets))
        for box in set(box_of.tolist()):
            rows = box_of == box
            costs[rows] = self._costs_in(box, offsets[rows])
        return costs.clip(0)  # rounding may leave a cost of 0 just below it

    def _costs_in(self, box: int, offsets: np.ndarray) -> np.ndarray:
        from solver.kernels.layout import tables
        from solver.kernels.pricing import price_plans

        if (layout := self._layout(box)) is None:
            return np.array([evaluate(self._bom, to_dates(self._bom, plan)).expected_cost for plan in offsets])
        workspaces = vars(self._of_thread)
        if str(box) not in workspaces:
            workspaces[str(box)] = tables(layout)
        costs = np.empty(len(offsets))
        arguments = (layout, workspaces[str(box)], np.ascontiguousarray(offsets), costs)
        self._price = self._price or price_plans.specialised(*arguments)
        self._price(*arguments)
        return costs

    def _layout(self, box: int) -> Layout | None:
        """None if there is no such box, or if its tables would be too large."""
        from solver.kernels.layout import lay_out

        if box < len(_MARGINS) and box not in self._layouts:
            wider = Box(self._box.low - _MARGINS[box], self._box.high + _MARGINS[box])
            try:
                self._layouts[box] = lay_out(self._bom.tree, wider)
            except SolverError:
                self._layouts[box] = None
        return self._layouts.get(box)


def _as_dates(bom: Bom, plans: Any) -> np.ndarray:
    """Whole numbers, with a row for each plan and a column for each leaf."""
    leaves = bom.leaves
    expected = f"a row for each plan, and a column for each of the {len(leaves):,} purchased items in bom.leaves"
    titles = list(getattr(plans, "columns", ()))
    if any(isinstance(title, str) for title in titles):  # a table that names its columns
        if sorted(map(str, titles)) != sorted(leaves):
            raise SolverError(f"the plans need {expected}, but their columns have other names")
        plans = plans[list(leaves)]
    try:
        dates = np.asarray(plans)
    except ValueError:
        raise SolverError(f"the plans need {expected}, but their rows differ in length") from None
    if dates.ndim != 2 or dates.shape[1] != len(leaves):
        advice = ". For one plan, give [plan]" if dates.shape == (len(leaves),) else ""
        raise SolverError(f"the plans need {expected}, but their shape is {dates.shape}{advice}")
    if dates.dtype.kind not in "iuf":
        raise SolverError(f"a release date must be a whole number, but the plans hold values of the type {dates.dtype}")
    limit = np.float64(2 * MAX_DATE)
    valid = (-limit <= dates) & (dates <= limit)
    if dates.dtype.kind == "f":
        valid &= dates == np.rint(dates)
    if not valid.all():
        row, column = np.argwhere(~valid)[0]
        raise SolverError(
            f"a release date must be a whole number up to {2 * MAX_DATE:,}, got {dates[row, column]} for "
            f"{leaves[column]!r} in row {row}"
        )
    return dates.astype(np.int64)
