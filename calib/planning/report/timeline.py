"""The timeline: the BOM's tree as rows that fold, each with its bars. As HTML, it can be searched and scrolled."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import jinja2
from matplotlib.ticker import MaxNLocator

from calib.planning.priced_plan import PricedPlan
from calib.planning.readers.calendars import in_words
from calib.planning.report.summary import description
from calib.rendering.canvas import BLUE, GREEN, GREY, ORANGE
from solver.bom import Tree

MAX_ROWS = 5_000
_OPEN_ROWS = 150  # levels are unfolded at first while they fit in so many rows
_MOST_INDENTS = 12


class _Row(NamedTuple):
    """A row of the timeline. `bars` are a kind, a left edge and a width, in percent of the axis."""

    label: str
    description: str
    tip: str
    indent: int
    bars: list[tuple[str, float, float]]
    parts: int
    is_open: bool
    closes: int  # the assemblies whose last row this is


class _Axis(NamedTuple):
    first: float
    last: float

    def place(self, period: float) -> float:
        return round(100 * (period - self.first) / (self.last - self.first), 2)

    def bar(self, kind: str, start: float, end: float) -> tuple[str, float, float]:
        return kind, self.place(start), round(self.place(end) - self.place(start), 2)


def timeline_html(schedule: PricedPlan) -> str:
    """A fragment, with its own styles. All text in it is escaped."""
    starts, arrivals = schedule.windows
    marks = {"due": schedule.bom.due_date}
    if schedule.today is not None:
        marks["today"] = schedule.today
    first = min(*marks.values(), *(window.mean for window in starts.values()))
    last = max(*marks.values(), *(max(window.late, window.mean) for window in arrivals.values()))
    margin = max(0.5, 0.03 * (last - first))
    axis = _Axis(first - margin, last + margin)
    ticks = MaxNLocator(5 if schedule.calendar else 10, integer=True).tick_values(first, last + 1)
    rows = _rows(schedule, axis)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("calib.planning.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template("timeline.html").render(
        rows=rows,
        items=len(schedule.bom.items),
        ticks=[(axis.place(tick), schedule.date(round(tick))) for tick in ticks if first <= tick <= last],
        marks={name: axis.place(period) for name, period in marks.items()},
        colours={"purchase": BLUE, "assembly": GREY, "wait": GREEN, "due": ORANGE},
    )


def _nearest_the_product(tree: Tree) -> list[int]:
    """Up to `MAX_ROWS` nodes, level by level."""
    nodes: list[int] = []
    waiting = deque([0])
    while waiting and len(nodes) < MAX_ROWS:
        nodes.append(waiting.popleft())
        waiting.extend(tree.children[nodes[-1]])
    return nodes


def _rows(schedule: PricedPlan, axis: _Axis) -> list[_Row]:
    tree, (starts, arrivals) = schedule.bom.tree, schedule.windows
    by_level = _nearest_the_product(tree)
    depth = {0: 0}
    for node in by_level[1:]:
        depth[node] = depth[tree.parent[node]] + 1
    open_levels = depth[by_level[_OPEN_ROWS]] - 1 if len(by_level) > _OPEN_ROWS else len(by_level)
    first_order = [starts[name].mean for name in tree.names]
    for node in reversed(range(1, len(tree.names))):
        first_order[tree.parent[node]] = min(first_order[tree.parent[node]], first_order[node])
    nodes, rows = sorted(by_level), []
    for node, following in zip(nodes, [*nodes[1:], 0], strict=True):
        name, above = tree.names[node], tree.names[tree.parent[node]]
        start, arrival = starts[name], arrivals[name]
        needed = starts[above].mean if node else arrival.mean
        bars = [axis.bar("assembly" if tree.children[node] else "purchase", start.mean, arrival.mean)]
        if tree.children[node]:
            bars.append(axis.bar("parts", first_order[node], start.mean))
        if needed > arrival.mean:
            bars.append(axis.bar("wait", arrival.mean, needed))
        if arrival.late > arrival.early:
            bars.append(axis.bar("spread", arrival.early, arrival.late))
        verb = "expected to start" if tree.children[node] else "ordered"
        begins, early, late = (in_words(schedule.date(day)) for day in (round(start.mean), arrival.early, arrival.late))
        text = description(schedule, name)
        described = f"{name} ({text})" if text else name
        rows.append(
            _Row(
                label=name.removeprefix(f"{above}/") if node else name,
                description=text,
                tip=f"{described}: {verb} {begins}. It arrives between {early} and {late} nine times in ten.",
                indent=min(depth[node], _MOST_INDENTS),
                bars=bars,
                parts=len(tree.children[node]) if depth[following] > depth[node] else 0,
                is_open=depth[node] < max(1, open_levels),
                closes=max(0, depth[node] - depth[following]),
            )
        )
    return rows
