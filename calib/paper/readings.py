"""The protocol and Tables 5 to 7 under all eight readings of Algorithm 1, beside the paper's."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from calib.analysis.fitting import fit
from calib.analysis.result import Fit
from calib.paper import CITATION, published
from calib.paper.effects import coded, correlation, effects_picture
from calib.paper.experiment import RATIOS, Histories, check_size, hga_measures
from calib.paper.reading import DEFAULT, READINGS, Reading, label
from calib.paper.table4 import published_fit
from calib.rendering.document import Heading, Part, ReportTable, Warnings
from calib.tuning.runs import folder, runner
from calib.tuning.runs.records import Calls
from calib.tuning.study.instances import generated
from calib.tuning.study.study import Family
from calib.tuning.targets import hga
from calib.tuning.targets.hga_factors import PAPER_FACTORS
from designs import design

_EFFECTS = ("x1", "x2", "x4", "x5", "x7", "x4:x5", "x5^2")
_MEANS = {"iterations": "Table 5", "gap_percent": "Table 6", "gap_star_percent": "Table 7"}
_PAPERS_TESTS = 100
_FEWER_TESTS = f"Table 7's gap grows with the number of tests. Use --tests {_PAPERS_TESTS} to match the paper."
_FAR = 1.5  # a figure counts as unexplained if every reading's is more than so many times as large, or as small


@dataclass(frozen=True)
class Sizes:
    """How much is run under each reading."""

    replicates: int  # of the protocol
    count: int  # its instances of each shape
    tests: int  # at x*, on each of the 140 instances of Tables 5 to 7


@dataclass(frozen=True)
class Row:
    """The surface, and the means of Tables 5 to 7, under one reading or in the paper."""

    name: str
    fit: Fit
    means: dict[str, float]


def run_readings(out: Path, sizes: Sizes, seed: int, jobs: int | None) -> list[Row]:
    """A row for each reading. The families' names give instances that no other command makes, whatever the seed."""
    check_size(sizes.tests, seed)
    tuning = generated([Family(name="readings", count=sizes.count)], seed)
    testing = generated([Family(name=f"readings{ratio:g}", ratio=ratio, count=1) for ratio in RATIOS], seed)
    table = design(PAPER_FACTORS, shuffle=False).table[[factor.name for factor in PAPER_FACTORS]]
    identity = {
        "experiment": "readings",
        "seed": seed,
        "revision": hga.REVISION,
        "instance": {instance.name: instance.fingerprint for instance in tuning + testing},
    }
    total = len(READINGS) * (len(table) * sizes.replicates * len(tuning) + sizes.tests * len(testing))
    rows = []
    with (
        folder.claim(out, identity, sizes.tests) as journal,
        runner.start(Histories({}), journal, total, jobs, None, True) as running,
    ):
        for reading in READINGS:
            name, points = label(reading), [point | reading for point in table.to_dict("records")]
            runs = running.run(Calls.grid(f"{name}: design", points, sizes.replicates, tuning, seed, False))
            observed = table.loc[table.index.repeat(sizes.replicates)].reset_index(drop=True)
            observed["cost"] = runs.cost.reshape(-1, len(tuning)).mean(axis=1)
            tests = running.run(Calls.grid(f"{name}: tests", [reading], sizes.tests, testing, seed, False))
            means = hga_measures(tests)[list(_MEANS)].mean().to_dict()
            rows.append(Row(name, fit(observed, "cost", PAPER_FACTORS, model="quadratic"), means))
    return rows


def compare_readings(ours: list[Row], sizes: Sizes, seed: int, out: Path) -> tuple[list[Part], dict[str, Any]]:
    """The page, and what `--json` prints. The figure is saved in `out`."""
    paper = Row("paper", published_fit(), published("tables5to8")[list(_MEANS)].mean().to_dict())
    unexplained = _unexplained(paper, ours)
    parts: list[Part] = [
        Heading("Tables 4 to 7 under the eight readings of Algorithm 1"),
        f"The paper's figures are from {CITATION}. Under each reading, we ran the 79 design points {sizes.replicates} "
        f"times on {14 * sizes.count} instances, and made {sizes.tests} tests at the paper's x* on each of 140 more, "
        f"with seed {seed}. The instances are synthetic, and were not used to find or to choose the readings.",
        ReportTable(
            ["reading", "r", *_EFFECTS, "optimum, x1 to x7", *_MEANS.values()],
            [_cells(row, paper) for row in (paper, *ours)],
        ),
        "A reading says where the initial descents start (at random plans, or at the ends of the Newsboy box), what x4 "
        "applies to (a gene or an individual), and when the steps that x6 and x7 control are taken. Under the "
        "periodic rule they are taken at each multiple of that many iterations without improvement, and under the "
        f"continuous rule at every iteration from then on. The default is {label(DEFAULT)}.",
        "The column r is the correlation with Table 4's surface over the 79 points, and x1 to x5^2 are coded effects. "
        "The optimum is the surface's continuous minimum. Tables 5 to 7 are means of all cells: the iteration that "
        "finds the best plan, the gap in % from the best initial plan, and the gap in % to the best of the tests.",
        Warnings([_FEWER_TESTS] if sizes.tests < _PAPERS_TESTS else []),
        Heading("What the text supports"),
        "Section 5.1 draws the initial population at random, so the text supports random, and not ends. It does not "
        "say what x4 applies to. In sections 5.1 and 5.2, perturbation and local search begin after a given number "
        "of iterations without improvement. The text does not say whether the count then starts again, nor what 0 "
        "means, so it admits both rules.",
        Heading("What was chosen by agreement"),
        "The defaults gene and periodic were chosen for their agreement with Table 4. The start at the ends was "
        "picked from nine variants, for its agreement with Tables 4, 5 and 7. Fresh instances show whether that "
        "agreement repeats, but they cannot show that a reading is the authors' algorithm.",
        _nearest(paper, ours),
        Heading("What no reading explains"),
        _unexplained_text(unexplained),
        effects_picture(paper.fit, {row.name: row.fit for row in ours}, "readings", out),
    ]
    listed = [_as_dict(row, paper, reading) for row, reading in zip(ours, READINGS, strict=True)]
    return parts, {
        "source": CITATION,
        "paper": _as_dict(paper, paper, None),
        "ours": listed,
        "unexplained": unexplained,
    }


def _cells(row: Row, paper: Row) -> list[str]:
    effects = coded(row.fit).estimate
    places = (0, 0, 2, 3, 1, 0, 0)
    optimum = (f"{value:.{digits}f}" for value, digits in zip(row.fit.optimum_continuous.values(), places, strict=True))
    return [
        row.name,
        "" if row is paper else f"{correlation(paper.fit, row.fit):.2f}",
        *(str(round(effects[term])) for term in _EFFECTS),
        " ".join(optimum),
        *(f"{mean:.2f}" for mean in row.means.values()),
    ]


def _as_dict(row: Row, paper: Row, reading: Reading | None) -> dict[str, Any]:
    return {
        "reading": reading,
        "correlation": correlation(paper.fit, row.fit),
        "r2": row.fit.r2,
        "coded_coefficients": row.fit.coded_coefficients.to_dict("records"),
        "optimum_continuous": row.fit.optimum_continuous,
        **row.means,
    }


def _figures(row: Row) -> dict[str, float]:
    effects = coded(row.fit).estimate
    means = {f"the mean of {table}": row.means[column] for column, table in _MEANS.items()}
    return {"the cost at the centre": effects["1"], "the curvature in x5": effects["x5^2"]} | means


def _nearest(paper: Row, ours: list[Row]) -> str:
    nearest = {"by r": max(ours, key=lambda row: correlation(paper.fit, row.fit)).name}
    for column, table in _MEANS.items():
        distance = pd.Series({row.name: abs(row.means[column] - paper.means[column]) for row in ours})
        nearest[f"in {table}"] = distance.idxmin()
    listed = " ".join(f"The reading {name} is nearest to the paper {measure}." for measure, name in nearest.items())
    return f"{listed} Some of these leads are small, and may not repeat with another seed."


def _unexplained(paper: Row, ours: list[Row]) -> list[dict[str, Any]]:
    figures = pd.DataFrame([_figures(row) for row in ours])
    return [
        {"figure": name, "paper": value, "lowest": figures[name].min(), "highest": figures[name].max()}
        for name, value in _figures(paper).items()
        if not figures[name].between(value / _FAR, value * _FAR).any()
    ]


def _unexplained_text(unexplained: list[dict[str, Any]]) -> str:
    checked = "the cost at the centre, the curvature in x5 and the means of Tables 5 to 7"
    if not unexplained:
        return f"For each of {checked}, some reading comes within a factor of {_FAR} of the paper."
    listed = []
    for miss in unexplained:
        spelling = ",.0f" if miss["paper"] >= 100 else ".2f"
        paper, lowest, highest = (format(miss[key], spelling) for key in ("paper", "lowest", "highest"))
        listed.append(f"{miss['figure']} (paper {paper}, ours {lowest} to {highest})")
    return (
        f"We compared {checked}. No reading comes within a factor of {_FAR} of the paper in {' or in '.join(listed)}. "
        "The cause is unknown, and nothing is rescaled."
    )
