"""The words and tables of a comparison's report."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from calib.analysis.comparison.findings import Findings
from calib.analysis.comparison.rank_tests import ALPHA
from calib.analysis.comparison.scores import UNITS
from calib.errors import some
from calib.io.notes import briefly
from calib.rendering.document import Bullets, Heading, Part, ReportTable, Warnings, with_best
from calib.rendering.spelling import number, p_is, significance

MOST_PAIRS_ON_SCREEN = 28  # all pairs of eight algorithms
MOST_PAIRS_ON_PAGE = 435  # all pairs of thirty
ALL_INSTANCES = "all instances"
LOST_RUNS = " *"
_EFFECT_DIGITS, _TIME_DIGITS, _RPD_DIGITS, _RESULT_DIGITS = 3, 3, 4, 6
_MOST_NAMED = 12
_MOST_ON_FIRST_SCREEN = 15  # algorithms


def answer(found: Findings) -> list[Part]:
    """Who leads, who is not significantly behind, and the ranking."""
    return [Heading("Answer"), verdict(found), ranking_table(found), friedman(found)]


def verdict(found: Findings) -> str:
    """Who leads, and who is not significantly behind."""
    leader, *level = found.best
    direction = f"{'higher' if found.scores.maximize else 'lower'} {found.table.response or 'result'}"
    scope = f"{len(found.algorithms)} algorithms were compared on {len(found.scores.values):,} instances"
    ranks = found.algorithms["mean_rank"]
    lead = "shares" if ranks.iloc[0] == ranks.iloc[1] else "has"
    if level:
        others = f"These are not significantly behind it, which does not prove them as good: {some(level, 20)}."
    else:
        others = "Every other algorithm is significantly behind it."
    return f"Algorithm {leader} {lead} the best mean rank. {others} {scope}, with a {direction} counted as better."


def friedman(found: Findings) -> str:
    """What Friedman's test finds, and how well the instances agree."""
    agreement = f"The instances' agreement on the order, Kendall's W, is {found.friedman['kendall_w']:.2f} out of 1."
    return f"{_friedman_test(found)} {agreement}"


def _friedman_test(found: Findings) -> str:
    test = found.friedman
    conclusion = "finds that the algorithms differ" if test["p_value"] <= ALPHA else "finds no difference"
    name = "Skillings and Mack's form of Friedman's test" if found.scores.is_incomplete else "Friedman's test"
    return (
        f"{name} {conclusion} at the 5% level: chi-square({test['df']}) = {test['statistic']:.2f}, "
        f"{p_is(test['p_value'])}."
    )


def _cells(values: pd.Series, digits: int, sign: float = 1.0) -> list[str]:
    """Some values, of which the best is marked. That is the lowest, or with a negative `sign` the highest."""
    return with_best([number(value, digits) for value in values], list(sign * values))


def _sign(found: Findings) -> float:
    return -1.0 if found.scores.maximize else 1.0


def ranking_table(found: Findings) -> ReportTable:
    """A row for each algorithm, the best first."""
    ranking = found.algorithms
    ranks = with_best([f"{rank:.2f}" for rank in ranking["mean_rank"]], list(ranking["mean_rank"]))
    columns = {"algorithm": list(ranking.index), "mean rank": ranks}
    if found.scores.rpd is not None:
        columns["mean RPD (%)"] = _cells(ranking["mean_rpd"], _RPD_DIGITS)
        columns["median RPD (%)"] = _cells(ranking["median_rpd"], _RPD_DIGITS)
    columns["mean result"] = _cells(ranking["mean"], _RESULT_DIGITS, _sign(found))
    if "mean_time" in ranking:
        columns["mean time"] = _cells(ranking["mean_time"], _TIME_DIGITS)
    columns["times best"] = [str(count) for count in ranking["times_best"]]
    for name, title in (("failures", "failed runs"), ("timeouts", "timed out")):
        if ranking[name].any():
            columns[title] = [f"{count:,}" for count in ranking[name]]
    columns["behind the first"] = ["no" if name in found.best else "yes" for name in ranking.index]
    return ReportTable(list(columns), list(zip(*columns.values(), strict=True)))


def class_table(found: Findings, times: bool = False) -> ReportTable:
    """Each algorithm's mean in each class, or its mean time."""
    column, digits, sign = "mean_rpd", _RPD_DIGITS, 1.0
    if times:
        column, digits = "mean_time", _TIME_DIGITS
    elif found.scores.rpd is None:
        column, digits, sign = "mean", _RESULT_DIGITS, _sign(found)
    overall = pd.DataFrame([found.algorithms[column]], [ALL_INSTANCES])
    means = pd.concat([found.by_class(column), overall])
    sizes = [len(own.scores.values) for own in (*found.groups.values(), found)]
    rows = [
        [name, f"{size:,}", *_cells(row, digits, sign)]
        for (name, row), size in zip(means.iterrows(), sizes, strict=True)
    ]
    return ReportTable(["class", "instances", *means], rows)


def class_tests(found: Findings) -> ReportTable:
    """Each class's leader, those that are not significantly behind it, and Friedman's test."""
    rows = [
        [name, own.best[0], some(own.best[1:], _MOST_NAMED) or "none", significance(own.friedman["p_value"])]
        for name, own in found.groups.items()
    ]
    return ReportTable(["class", "best mean rank", "not significantly behind", "Friedman p"], rows, left=3)


def classes(found: Findings, times: bool = True) -> list[Part]:
    """The means, any `times` and the tests within each class."""
    if not found.groups:
        return []
    parts: list[Part] = [Heading("Classes"), f"The table gives the {found.measure} in each class.", class_table(found)]
    if times and "mean_time" in found.algorithms:
        parts += ["These are the mean times.", class_table(found, times=True)]
    return [*parts, class_tests(found)]


def instance_table(found: Findings) -> ReportTable:
    """Each algorithm's mean result on each instance. That of one which lost runs there is marked."""
    values, setbacks = (own[found.algorithms.index] for own in (found.scores.values, found.scores.setbacks))
    ranks = found.scores.ranks[found.algorithms.index].where(values.notna()).to_numpy()
    rows = []
    for name, own, lost, rank in zip(values.index, values.to_numpy(), setbacks.to_numpy(), ranks, strict=True):
        marks = np.where(lost > 0, LOST_RUNS, "").tolist()
        cells = [number(value, _RESULT_DIGITS) + mark for value, mark in zip(own, marks, strict=True)]
        rows.append([name, *with_best(cells, rank.tolist())])
    return ReportTable(["instance", *values], rows)


def _advantage(value: float, low: float, high: float) -> str:
    if math.isnan(value):
        return "n/a"
    shown = [number(x, _EFFECT_DIGITS) if math.isfinite(x) else str(x) for x in (value, low, high)]
    return "{} ({} to {})".format(*shown)


def pairs_table(pairs: pd.DataFrame, in_full: bool = True) -> ReportTable:
    """A row for each pair. `in_full` adds the chance to win and the uncorrected p-value."""
    rows = [
        [
            pair.first,
            pair.second,
            f"{pair.wins}/{pair.ties}/{pair.losses}",
            f"{pair.win_probability:.2f} ({pair.win_probability_low:.2f} to {pair.win_probability_high:.2f})",
            _advantage(pair.advantage, pair.advantage_low, pair.advantage_high),
            significance(pair.p_value),
            significance(pair.p_adjusted),
        ]
        for pair in pairs.itertuples()
    ]
    header = ["first", "second", "won/tied/lost", "chance to win", "advantage", "p", "Holm p"]
    kept = [place for place, title in enumerate(header) if in_full or title not in ("chance to win", "p")]
    header, *rows = ([row[place] for place in kept] for row in (header, *rows))
    return ReportTable(header, rows, left=2)


def shown_pairs(found: Findings, most: int) -> pd.DataFrame:
    """All pairs, or those with the leader if there are more than `most`."""
    pairs = found.pairs
    return pairs if len(pairs) <= most else pairs[pairs["first"] == pairs["first"].iloc[0]]


def pairwise(found: Findings, most: int) -> list[Part]:
    """The table of pairs, and how to read it."""
    pairs = shown_pairs(found, most)
    text = pairs_legend(found, pairs)
    if len(pairs) < len(found.pairs):
        text += f" pairs.csv and --json list all {len(found.pairs):,}."
    return [Heading("Pairs"), pairs_table(pairs), text]


def pairs_legend(found: Findings, pairs: pd.DataFrame, in_full: bool = True) -> str:
    """How to read `pairs_table` for some of the pairs."""
    chance = "The chance to win is the share of instances on which the first is better, with a tie as half a win. "
    text = (
        f"A pair differs significantly if its Holm p, from Wilcoxon's signed-rank test, is at most {ALPHA}. "
        f"{chance if in_full else ''}The advantage is the typical amount by which the first is better (the "
        f"Hodges-Lehmann estimate), in {UNITS[found.scores.scale]}. The 95% intervals in brackets hold for each pair "
        "alone, without correction."
    )
    if pairs[["advantage_low", "advantage_high"]].isin([math.inf, -math.inf]).any(axis=None):
        text += " A limit is inf (infinite) where there are too few instances, or too many runs without a result."
    if len(pairs) < len(found.pairs):
        text += " Only the pairs with the first algorithm are shown."
    return text


def decisions(found: Findings) -> list[Part]:
    """What was assumed, with the options that change it."""
    return [Heading("How the table was read and tested"), *found.notes]


def summary(found: Findings) -> list[Part]:
    """What the command prints with --full."""
    pairs = pairwise(found, MOST_PAIRS_ON_SCREEN)
    return [*answer(found), Warnings(found.warnings), *classes(found), *pairs, *decisions(found)]


def first_screen(found: Findings) -> list[Part]:
    """What the command prints by default: the answer, how sure it is, and what was decided."""
    table = ranking_table(found)
    parts: list[Part] = [Heading("Answer"), verdict(found), replace(table, rows=table.rows[:_MOST_ON_FIRST_SCREEN])]
    if len(table.rows) > _MOST_ON_FIRST_SCREEN:
        parts.append(f"These are the first {_MOST_ON_FIRST_SCREEN} of the {len(table.rows)}.")
    parts.append(f"{_first_pair(found)} {_friedman_test(found)}")
    parts += [Warnings(found.warnings), *classes(found, times=False)]
    return [*parts, Heading("Choices"), Bullets(briefly(found.notes))]


def _first_pair(found: Findings) -> str:
    """The test of the first two algorithms, or of the control and the first of the others."""
    pair = next(found.pairs.itertuples())
    return (
        f"Against {pair.second}, {pair.first} wins on {pair.wins:,} instances, ties on {pair.ties:,} and loses on "
        f"{pair.losses:,} (Wilcoxon's test with Holm's correction, {p_is(pair.p_adjusted)})."
    )
