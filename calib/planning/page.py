"""A plan's HTML page: a timeline, and the distribution of the finish date."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from calib.files.output import json_text, write_csv, write_text
from calib.planning.schedule import Line, Schedule
from calib.report.canvas import BLUE, GREEN, GREY, ORANGE, drawing, label_room, panels, picture, short
from calib.report.document import Cautions, Code, Heading, Part
from calib.report.page import as_html

_MOST_BARS = 50


def plan_files(out: Path) -> list[Path]:
    """A name that ends in .html is the page alone; any other is a folder."""
    return (
        [out] if out.suffix.lower() in (".html", ".htm") else [out / f"plan.{kind}" for kind in ("html", "csv", "json")]
    )


def write_plan(schedule: Schedule, out: Path, command: str) -> Path:
    page, *tables = plan_files(out)
    if tables:
        write_csv(tables[0], Line._fields, schedule.lines)
        write_text(tables[1], json_text(schedule.to_dict()))
    shown = f"The {_MOST_BARS} earliest of {len(schedule.lines):,} items. " * (len(schedule.lines) > _MOST_BARS)
    caption = f"{shown}Mean times from each release. A bar that passes the due date has a negative safety time."
    with drawing():
        timeline = picture(_timeline(schedule), "timeline", caption, None)
        finish = picture(_finish(schedule), "finish date", "The exact probability of finishing in each period.", None)
    parts: list[Part] = [
        *schedule.costs(),
        Cautions(schedule.warnings),
        Heading("Timeline"),
        timeline,
        Heading("Finish date"),
        finish,
    ]
    parts += [*schedule.dates(everything=True), Heading("To repeat this"), Code(command)]
    write_text(page, as_html(f"Plan for {schedule.bom.product}", parts))
    return page


def _timeline(schedule: Schedule) -> Figure:
    lines, due = schedule.lines[:_MOST_BARS], schedule.bom.due_date
    own_mean = {item.name: item.lead_time.mean for item in schedule.bom.items}
    release, total = np.array([(line.release_date, line.mean_lead_time) for line in lines]).T
    own, names = np.array([own_mean[line.item] for line in lines]), [short(line.item) for line in lines]
    figure, (axes,) = panels(1, 1, 7.2, 0.22 * len(lines) + 0.4, left=label_room(names), top=0.45)
    for start, length, colour, label in (
        (release, own, BLUE, "purchase"),
        (release + own, total - own, GREY, "assemblies above it"),
        (release + total, np.maximum(due - release - total, 0), GREEN, "safety time"),
    ):
        axes.barh(np.arange(len(lines)), length, 0.65, start, color=colour, label=label)
    axes.axvline(due, color=ORANGE, label="due date")
    axes.set_yticks(np.arange(len(lines)), names)
    axes.set_xlim(release.min() - 0.5, max(due, (release + total).max()) + 0.5)
    axes.set(ylim=(len(lines) - 0.3, -0.7), xlabel="period")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    return figure


def _finish(schedule: Schedule) -> Figure:
    chances, due = schedule.plan.finish_probabilities, schedule.bom.due_date
    likely = [date for date, chance in chances.items() if chance > 1e-4 * max(chances.values())]
    dates = np.arange(min(likely), max(likely) + 1)
    heights, on_time = np.array([chances.get(date, 0.0) for date in dates.tolist()]), schedule.plan.on_time_probability
    figure, (axes,) = panels(1, 1, 7.2, 2.5, top=0.45)
    for side, colour, label in (
        (dates <= due, BLUE, f"on time: {on_time:.1%}"),
        (dates > due, ORANGE, f"late: {1 - on_time:.1%}"),
    ):
        if side.any() and len(dates) <= 150:
            axes.bar(dates[side], heights[side], 0.85, color=colour, label=label)
        elif side.any():
            axes.fill_between(dates[side], heights[side], step="mid", color=colour, linewidth=0, label=label)
    axes.set(
        xlabel=f"finish date (due: {due})", ylabel="probability", xlim=(dates[0] - 1.5, dates[-1] + 1.5), ylim=(0, None)
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return figure
