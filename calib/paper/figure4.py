"""Section 6.2: the time of one evaluation against the number of levels, for the recursive and the iterative form."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from calib.paper import CITATION
from calib.rendering.canvas import BLUE, ORANGE, drawing, panels, picture
from calib.rendering.document import Heading, Part, ReportTable
from calib.tuning.study.instances import generated
from calib.tuning.study.study import Family
from calib.tuning.targets.compiling import announce_compiling
from solver import SHAPES, Bom
from solver.box import newsboy
from solver.kernels.layout import COST, Layout, Tables, lay_out, tables
from solver.kernels.pricing import price_afresh
from solver.recursion import RecursionInput, as_plan, recursive_cost

_LEAST_SECONDS = 0.005  # of one timing, so that the call from Python does not count
_TIMINGS = 3  # of which the shortest is kept
_LONG_SECONDS = 0.5  # a timing this long is steady, and is not repeated
_FORMS = {"recursive_seconds": ("V, recursive", ORANGE), "iterative_seconds": ("V*, iterative", BLUE)}


@numba.njit
def _repeat_iterative(layout: Layout, work: Tables, times: int) -> float:
    for _ in range(times):
        price_afresh(layout, work)
    return work.totals[COST, 0]


@numba.njit
def _repeat_recursive(plan: RecursionInput, times: int) -> float:
    total = 0.0
    for _ in range(times):
        total += recursive_cost(plan) / times
    return total


def _timed(repeat: Callable[[int], float]) -> tuple[float, float]:
    """The cost, and the seconds of one evaluation."""
    repeat(0)  # compiles
    times, timings = 1, list[float]()
    while len(timings) < _TIMINGS and sum(timings) < _LONG_SECONDS:
        started = time.perf_counter()
        cost = repeat(times)
        seconds = time.perf_counter() - started
        if seconds < _LEAST_SECONDS and not timings:
            times *= 4
        else:
            timings.append(seconds)
    return cost, min(timings) / times


def _measure(bom: Bom, rng: np.random.Generator) -> dict[str, float]:
    box = newsboy(bom.tree)
    offsets, layout = rng.integers(box.low, box.high + 1), lay_out(bom.tree, box)
    plan, work = as_plan(bom.tree, offsets), tables(layout)
    work.dates[:] = offsets[:, None]
    old_cost, old_seconds = _timed(lambda times: _repeat_recursive(plan, times))
    new_cost, new_seconds = _timed(lambda times: _repeat_iterative(layout, work, times))
    return {
        "recursive_seconds": old_seconds,
        "iterative_seconds": new_seconds,
        "cost_difference": abs(old_cost / new_cost - 1),
    }


def measure_forms(count: int, seed: int, most_levels: int) -> pd.DataFrame:
    """A row for each instance, with one random plan from its Newsboy box."""
    announce_compiling()
    shapes, rng = [shape for shape, levels in SHAPES.items() if len(levels) <= most_levels], np.random.default_rng(seed)
    return pd.DataFrame(
        {"bom": instance.family[0], "levels": len(SHAPES[instance.family]), **_measure(instance.data, rng)}
        for instance in generated([Family(shapes=shapes, count=count)], seed)
    )


def figure4(measured: pd.DataFrame, count: int, seed: int, out: Path) -> tuple[list[Part], dict[str, Any]]:
    """The page, and what `--json` prints. The figure is saved in `out`."""
    means = measured.groupby(["bom", "levels"])[list(_FORMS)].agg(lambda times: math.exp(np.log(times).mean()))
    rows = [
        [f"{bom}{levels}", f"{1e6 * old:,.0f}", f"{1e6 * new:.2f}", f"{old / new:,.0f}"]
        for (bom, levels), old, new in means.itertuples()
    ]
    difference = measured.cost_difference.max()
    with drawing():
        caption = "Our reconstruction of Figure 4 shows the time of one evaluation, on a log scale."
        figure = picture(_figure(means), "figure4", caption, out)
    parts: list[Part] = [
        Heading("Figure 4, our reconstruction: the recursive and the iterative form of the cost"),
        f"The paper is {CITATION}. It times a whole genetic algorithm with each form, but tabulates no times. It "
        "does not spell out its older form V, so we reconstructed V from Definition 1 as a plain recursion, without "
        "tables. The authors' version may well be faster. V* follows Propositions 1 and 2, as the HGA computes them.",
        f"Both forms are compiled. Each time is for one random plan, as the geometric mean over {count} synthetic "
        f"{'instance' if count == 1 else 'instances'} of the shape, with seed {seed}. One pass of V* can price "
        "eight plans at once, but is counted here as one evaluation.",
        ReportTable(["BOM", "V, microseconds", "V*, microseconds", "ratio"], rows),
        f"The two forms' costs differ by at most {difference:.0e} of the cost.",
        figure,
    ]
    return parts, {"source": CITATION, "cells": means.reset_index().to_dict("records"), "cost_difference": difference}


def _figure(means: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, 1, 5.2, 3.2, left=1.1, top=0.35)
    for column, (form, colour) in _FORMS.items():
        for bom, style in (("B", "o-"), ("C", "s--")):
            axes.plot(1e6 * means.loc[bom, column], style, color=colour, markersize=4, label=f"{form}: shapes {bom}")
    axes.set(yscale="log", xlabel="levels, m", ylabel="microseconds an evaluation", title="Our reconstruction")
    axes.set_xticks(means.loc["B"].index)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.minorticks_off()
    axes.legend()
    return figure
