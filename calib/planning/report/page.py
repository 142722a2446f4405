"""A plan's files: the page, and its tables."""

from __future__ import annotations

from pathlib import Path

from calib.io.output import json_text, write_csv, write_text
from calib.planning.priced_plan import Assembly, Order, PricedPlan
from calib.planning.report import summary
from calib.planning.report.plots import RISKS_SHOWN, figures
from calib.planning.report.timeline import timeline_html
from calib.rendering.canvas import drawing, picture
from calib.rendering.document import Code, Heading, Part, Warnings
from calib.rendering.page import as_fragment, as_html

_TIMELINE = "The timeline goes here."  # a paragraph to replace: the parts of a report hold no HTML
_CAPTIONS = {
    "finish date": "The exact probability of finishing in each period.",
    "risks": "The items likeliest to come too late, and those for which a steady supplier would save the most.",
}


def plan_files(out: Path) -> list[Path]:
    """A name that ends in .html is the page alone; any other is a folder."""
    if out.suffix.lower() in (".html", ".htm"):
        return [out]
    return [out / name for name in ("plan.html", "plan.csv", "plan_assemblies.csv", "plan.json")]


def write_plan(schedule: PricedPlan, out: Path, command: str) -> Path:
    """Returns the page's path. `command`, unless empty, is shown as the way to repeat the plan."""
    page, *tables = plan_files(out)
    if tables:
        orders, assemblies, document = tables
        write_csv(orders, Order._fields, schedule.orders)
        write_csv(assemblies, Assembly._fields, schedule.assemblies)
        write_text(document, json_text(schedule.to_dict()))
    with drawing():
        pictures = {name: picture(figure, name, _CAPTIONS[name], None) for name, figure in figures(schedule).items()}
    parts: list[Part] = [
        *summary.costs(schedule),
        Warnings(schedule.warnings),
        Heading("Timeline"),
        _TIMELINE,
        Heading("Finish date"),
        pictures["finish date"],
        *summary.risks(schedule, RISKS_SHOWN),
        pictures["risks"],
        *summary.short_histories(schedule, RISKS_SHOWN),
        *summary.orders(schedule),
        *summary.assemblies(schedule),
        *summary.decisions(schedule),
    ]
    if command:
        parts += [Heading("To repeat this"), Code(command)]
    before, after = as_html(f"Plan for {schedule.bom.product}", parts).split(as_fragment([_TIMELINE]).strip(), 1)
    write_text(page, before + timeline_html(schedule) + after)
    return page
