"""The words and tables of a comparison's report."""

from __future__ import annotations

import math

import pandas as pd

from calib.analysis.comparison.findings import Findings
from calib.analysis.comparison.rank_tests import ALPHA
from calib.analysis.comparison.scores import UNITS
from calib.errors import some
from calib.rendering.document import Heading, Part, ReportTable, Warnings
from calib.rendering.spelling import number, significance

MOST_PAIRS_ON_SCREEN = 28  # all pairs of eight algorithms
MOST_PAIRS_ON_PAGE = 435  # all pairs of thirty
_EFFECT_DIGITS = 3


def answer(found: Findings) -> list[Part]:
    """Who leads, who is not significantly behind, and the ranking."""
    leader, *level = found.best
    direction = f"{'higher' if found.scores.maximize else 'lower'} {found.table.response or 'result'}"
    scope = f"{len(found.algorithms)} algorithms were compared on {len(found.scores.values):,} instances"
    ranks = found.algorithms["mean_rank"]
    lead = "shares" if ranks.iloc[0] == ranks.iloc[1] else "has"
    if level:
        verdict = f"These are not significantly behind it, which does not prove them as good: {some(level, 20)}."
    else:
        verdict = "Every other algorithm is significantly behind it."
    return [
        Heading("Answer"),
        f"{scope}, with a {direction} counted as better. Algorithm {leader} {lead} the best mean rank. {verdict}",
        ranking_table(found),
        _friedman(found),
    ]


def _friedman(found: Findings) -> str:
    test = found.friedman
    conclusion = "finds that the algorithms differ" if test["p_value"] <= ALPHA else "finds no difference"
    name = "Skillings and Mack's form of Friedman's test" if found.scores.is_incomplete else "Friedman's test"
    p_value = significance(test["p_value"])
    p_value = p_value.replace("<", "< ") if "<" in p_value else f"= {p_value}"
    return (
        f"{name} {conclusion} at the 5% level: chi-square({test['df']}) = {test['statistic']:.2f}, "
        f"p {p_value}. The instances' agreement on the order, Kendall's W, is {test['kendall_w']:.2f} out of 1."
    )


def ranking_table(found: Findings) -> ReportTable:
    """A row for each algorithm, the best first."""
    ranking = found.algorithms
    columns = {"algorithm": list(ranking.index), "mean rank": [f"{rank:.2f}" for rank in ranking["mean_rank"]]}
    if found.scores.rpd is not None:
        columns["mean RPD (%)"] = [number(value, 4) for value in ranking["mean_rpd"]]
        columns["median RPD (%)"] = [number(value, 4) for value in ranking["median_rpd"]]
    columns["mean result"] = [number(value) for value in ranking["mean"]]
    columns["times best"] = [str(count) for count in ranking["times_best"]]
    for name, title in (("failures", "failed runs"), ("timeouts", "timed out")):
        if ranking[name].any():
            columns[title] = [f"{count:,}" for count in ranking[name]]
    columns["behind the first"] = ["no" if name in found.best else "yes" for name in ranking.index]
    return ReportTable(list(columns), list(zip(*columns.values(), strict=True)))


def _advantage(value: float, low: float, high: float) -> str:
    if math.isnan(value):
        return "n/a"
    shown = [number(x, _EFFECT_DIGITS) if math.isfinite(x) else str(x) for x in (value, low, high)]
    return "{} ({} to {})".format(*shown)


def pairs_table(pairs: pd.DataFrame) -> ReportTable:
    """A row for each pair."""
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
    return ReportTable(["first", "second", "won/tied/lost", "chance to win", "advantage", "p", "Holm p"], rows, left=2)


def shown_pairs(found: Findings, most: int) -> pd.DataFrame:
    """All pairs, or those with the leader if there are more than `most`."""
    pairs = found.pairs
    return pairs if len(pairs) <= most else pairs[pairs["first"] == pairs["first"].iloc[0]]


def pairwise(found: Findings, most: int) -> list[Part]:
    """The table of pairs, and how to read it."""
    pairs = shown_pairs(found, most)
    text = (
        f"A pair differs significantly if its Holm p, from Wilcoxon's signed-rank test, is at most {ALPHA}. "
        "The chance to win is the share of instances on which the first is better, with a tie as half a win. "
        f"The advantage is the typical amount by which it is better (the Hodges-Lehmann estimate), in "
        f"{UNITS[found.scores.scale]}. The 95% intervals in brackets hold for each pair alone, without correction."
    )
    if pairs[["advantage_low", "advantage_high"]].isin([math.inf, -math.inf]).any(axis=None):
        text += " A limit is inf (infinite) where there are too few instances, or too many runs without a result."
    if len(pairs) < len(found.pairs):
        text += (
            f" Only the pairs with the first algorithm are shown. pairs.csv and --json list all {len(found.pairs):,}."
        )
    return [Heading("Pairs"), pairs_table(pairs), text]


def decisions(found: Findings) -> list[Part]:
    """What was assumed, with the options that change it."""
    return [Heading("How the table was read and tested"), *found.notes]


def summary(found: Findings) -> list[Part]:
    """What the command prints."""
    return [*answer(found), Warnings(found.warnings), *pairwise(found, MOST_PAIRS_ON_SCREEN), *decisions(found)]
