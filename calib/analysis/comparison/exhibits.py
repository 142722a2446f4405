"""The tables and figures that a comparison contributes to a paper."""

from __future__ import annotations

from calib.analysis.comparison import parts
from calib.analysis.comparison.findings import Findings
from calib.analysis.comparison.plots import plots
from calib.rendering.paper import Exhibit

JOB = "Comparison of algorithms"
_MOST_CELLS = 20_000  # of the table by instance; a larger one is written as CSV only
_MOST_CELLS_SHOWN = 2_000
_SHOWN_BY_FIGURES = {
    "means": "shows the means with their intervals.",
    "means_by_class": "shows the means in each class.",
    "critical_difference": "shows the mean ranks, and which algorithms the tests do not tell apart.",
    "performance_profile": "shows how often each algorithm comes close to the best.",
}


def exhibits(found: Findings) -> list[Exhibit]:
    """The ranking, the classes, the figures, the pairs and the instances."""
    ranking = Exhibit(
        "algorithms",
        "The algorithms, in the order of their mean ranks. The best value of a column is in bold.",
        f"ranks the algorithms. {parts.verdict(found)} {parts.friedman(found)}",
        parts.ranking_table(found),
    )
    figures = [Exhibit(name, plot.caption, _SHOWN_BY_FIGURES[name]) for name, plot in plots(found).items()]
    shown = parts.shown_pairs(found, parts.MOST_PAIRS_ON_PAGE)
    legend, table = parts.pairs_legend(found, shown, in_full=False), parts.pairs_table(shown, in_full=False)
    pairs = Exhibit("pairs", legend, "gives the test of each pair.", table)
    return [ranking, *_classes(found), *figures, pairs, *_instances(found)]


def _classes(found: Findings) -> list[Exhibit]:
    if not found.groups:
        return []
    bold = "The best value of a row is in bold."
    means = f"The {found.measure} in each class of instances. {bold}"
    tables = [Exhibit("by_class", means, "gives the means by class.", parts.class_table(found))]
    if "mean_time" in found.algorithms:
        times = f"The mean time of a run in each class of instances. {bold}"
        tables.append(Exhibit("times_by_class", times, "gives the times.", parts.class_table(found, times=True)))
    tests = "The tests within each class: Wilcoxon's test of the pairs with Holm's correction, and Friedman's test."
    return [*tables, Exhibit("tests_by_class", tests, "gives each class's tests.", parts.class_tests(found))]


def _instances(found: Findings) -> list[Exhibit]:
    cells = found.scores.values.size
    if cells > _MOST_CELLS:
        return []
    caption = f"The mean {found.table.response or 'result'} on each instance. The best value of a row is in bold."
    if (found.scores.setbacks > 0).any(axis=None):
        caption += f" The mark{parts.LOST_RUNS} means that runs failed or timed out, or that the result is missing."
    text = "gives the results on each instance." if cells <= _MOST_CELLS_SHOWN else ""
    return [Exhibit("by_instance", caption, text, parts.instance_table(found))]
