"""Tables 5 to 9 and Figure 5, from our experiment and from the paper."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from calib.paper import CITATION, published
from calib.rendering.canvas import BLUE, GREEN, ORANGE, drawing, panels, picture
from calib.rendering.document import Heading, Part, ReportTable

# Title, column, and the factor that it is shown by.
_GRIDS = {
    "table5": ("Table 5: mean iteration in which the best solution is found", "iterations", 1),
    "table6": ("Table 6: mean gap from the best initial solution to the final one, in %", "gap_percent", 1),
    "table7": ("Table 7: mean gap from the final solution to the best of the tests, in %", "gap_star_percent", 1),
    "table8": ("Table 8: mean time until the best solution is found, in milliseconds", "cpu_seconds", 1000),
}
_TABLE9_ROWS = {
    "gap_star_percent": "HGA gap, %",
    "heuristic_gap_percent": "heuristic gap, %",
    "auto_gap_percent": "auto gap, %",
    "cpu_seconds": "HGA time to best, ms",
    "heuristic_cpu_seconds": "heuristic time, ms",
    "auto_cpu_seconds": "auto time, ms",
}


def _cell(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}"


def compare(name: str, ours: pd.DataFrame, setup: str, out: Path) -> tuple[list[Part], dict[str, Any]]:
    """One table's page, and what `--json` prints. `setup` says how ours was made."""
    origin = (
        f"The paper's figures are from {CITATION}. Ours come from {setup}. The instances differ, so compare the "
        "trends and not single cells."
    )
    if name == "table9":
        return _table9(ours, origin, out)
    title, column, factor = _GRIDS[name]
    keys = ["bom", "b_over_r", "levels"]
    both = published("tables5to8")[[*keys, column]].merge(ours[[*keys, column]], on=keys, suffixes=("_paper", "_ours"))
    both.columns = pd.Index([*keys, "paper", "ours"])
    rows = [
        [bom, f"{ratio:g}", side, *map(_cell, factor * own[side]), _cell(factor * own[side].mean())]
        for (bom, ratio), own in both.groupby(keys[:2])
        for side in ("paper", "ours")
    ]
    trend = both.groupby("b_over_r")[["paper", "ours"]].mean().corr("spearman").iloc[0, 1]
    summary = (
        f"The mean of all cells is {_cell(factor * both.paper.mean())} in the paper and "
        f"{_cell(factor * both.ours.mean())} in ours. Across the cost ratios b/r, the two sets of means have a rank "
        f"correlation of {trend:.2f}."
    )
    table = ReportTable(["BOM", "b/r", "source", *(f"m = {levels}" for levels in range(2, 9)), "mean"], rows, left=3)
    return [Heading(title), origin, table, summary], {
        "source": CITATION,
        "measure": column,
        "cells": both.to_dict("records"),
    }


def _table9(ours: pd.DataFrame, origin: str, out: Path) -> tuple[list[Part], dict[str, Any]]:
    sides = {
        "paper": published("table9").set_index("b_over_r"),
        "ours": ours.groupby("b_over_r")[list(_TABLE9_ROWS)].mean(),
    }
    rows = [
        [label, side, *map(_cell, means[column] * (1000 if column.endswith("seconds") else 1))]
        for column, label in _TABLE9_ROWS.items()
        for side, means in sides.items()
        if column in means
    ]
    gap = ours.auto_gap_percent
    summary = (
        "Each gap is measured from the best of the HGA's tests, so a negative gap means a cheaper plan. The method "
        "auto is calib's own default for calib solve, and is not in the paper. "
        f"Of {len(gap)} cells, auto is better than the HGA's best in "
        f"{(gap < -1e-7).sum()}, equal in {(gap.abs() <= 1e-7).sum()}, and worse in {(gap > 1e-7).sum()}."
    )
    with drawing():
        figure = picture(_figure5(sides), "figure5", "Figure 5 shows the mean gap to the best of the HGA's tests.", out)
    table = ReportTable(["b/r", "source", *(f"{ratio:g}" for ratio in sides["ours"].index)], rows, left=2)
    contents = {"source": CITATION} | {side: means.reset_index().to_dict("records") for side, means in sides.items()}
    return [Heading("Table 9: the HGA, the heuristic and auto"), origin, table, summary, figure], contents


def _figure5(sides: dict[str, pd.DataFrame]) -> Figure:
    figure, grid = panels(2, 2, 3.9, 2.9, gap=0.4, top=0.35)
    methods = (
        ("heuristic_gap_percent", "heuristic", ORANGE, "s"),
        ("gap_star_percent", "HGA", BLUE, "o"),
        ("auto_gap_percent", "auto", GREEN, "^"),
    )
    for axes, (side, means) in zip(grid, sides.items(), strict=True):
        for column, label, colour, marker in methods:
            if column in means:
                axes.plot(means[column].to_numpy(), color=colour, marker=marker, markersize=4, label=label)
        axes.set_xticks(range(len(means)), [f"{ratio:g}" for ratio in means.index])
        axes.set(xlabel="b/r", title="Published (Table 9)" if side == "paper" else "Ours (synthetic instances)")
        axes.legend()
    grid[1].sharey(grid[0])
    grid[1].tick_params(labelleft=False)
    grid[0].autoscale(axis="y")
    grid[0].set_ylabel("gap, %")
    return figure
