"""The methods paragraph of a comparison. Every sentence is read off its findings."""

from __future__ import annotations

from calib.analysis.comparison.findings import Findings
from calib.analysis.comparison.rank_tests import ALPHA
from calib.errors import some
from calib.rendering.citations import Reference, counted, software

_MOST_NAMED = 12  # algorithms; a longer list belongs in a table
_SCALES = {
    "rpd": "relative percentage deviations",
    "log": "logarithms of the results",
    "rank": "ranks within each instance",
    "none": "results in their own units",
}


def comparison_methods(found: Findings) -> list[str]:
    """The sentences of the paragraph."""
    return [*_data(found), *_tests(found)]


def _data(found: Findings) -> list[str]:
    scores, table = found.scores, found.table
    names = some(sorted(found.algorithms.index), _MOST_NAMED)
    better = f"{'higher' if scores.maximize else 'lower'} {table.response or 'result'}"
    sentences = [
        f"We compared {len(found.algorithms)} algorithms ({names}) on {counted(len(scores.values), 'instance')} with "
        f"{software()}, and counted a {better} as better."
    ]
    if table.runs != "1":
        sentences.append(f"The {table.runs} runs of an algorithm on an instance were averaged.")
    if table.runs_without_result:
        sentences.append(f"The means leave out {counted(table.runs_without_result, 'run')} without a result.")
    if left_out := len(table.means) - len(scores.values):
        sentences.append(f"We left out {counted(left_out, 'further instance')} because results were missing.")
    if lost := int(table.failures()[["failed", "stopped"]].to_numpy().sum()):
        sentences.append(
            f"In all, {counted(lost, 'run')} failed or timed out. On each instance, an algorithm that lost a larger "
            "share of its runs counted as worse, whatever its results."
        )
    if scores.is_incomplete:
        sentences.append("Where results were missing, each pair was compared on the instances that both had.")
    elif (scores.setbacks > table.setbacks.loc[scores.values.index]).any(axis=None):
        sentences.append("A missing result counted as worse than any result on its instance.")
    if scores.rpd is not None:
        best = "best result of any algorithm" if table.best_known is None else "best known value"
        stand_in = table.best_known is not None and table.best_known.reindex(scores.values.index).isna().any()
        sentences.append(
            f"The relative percentage deviation (RPD) was measured from the {best} on each instance"
            f"{', or from the best result where none was known' if stand_in else ''}."
        )
    return sentences


def _tests(found: Findings) -> list[str]:
    count, leader = len(found.pairs), found.best[0]
    family = (
        f"The others were compared with the control, {found.control}," if found.control else "Each pair was compared"
    )
    corrected = f", with Holm's correction ({Reference.HOLM}) for the {count:,} tests" if count > 1 else ""
    test = f"Friedman's test ({Reference.FRIEDMAN})"
    test += f" in its form for incomplete blocks ({Reference.SKILLINGS_MACK})" if found.scores.is_incomplete else ""
    sentences = [
        f"The algorithms were ranked on each instance, and {test}, corrected for ties, was applied to the ranks.",
        f"{family} by a two-sided signed-rank test ({Reference.WILCOXON}) over the instances, on the "
        f"{_SCALES[found.scores.scale]} and without tied instances, at the {ALPHA:.0%} level{corrected}.",
        f"Unlike a test on mean ranks, such a test does not depend on the other algorithms ({Reference.BENAVOLI}).",
    ]
    if found.control not in (None, leader) and len(found.algorithms) > 2:
        sentences.append(f"Which algorithms were behind {leader} was decided with the correction for all pairs.")
    which = f" from {leader}" if found.pairs["advantage"].isna().any() else ""
    sentences.append(
        f"The sizes of the differences{which} are Hodges-Lehmann estimates ({Reference.HODGES_LEHMANN}), whose 95% "
        "intervals are not corrected for multiple testing."
    )
    if found.groups:
        sentences.append(
            f"The same tests were made within each of {len(found.groups)} classes of instances, without a correction "
            "for the number of classes."
        )
    return sentences
