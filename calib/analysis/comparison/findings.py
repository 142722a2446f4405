"""The ranking of the algorithms, the tests between them, and which of them may be the best."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
from statsmodels.stats.multitest import multipletests

from calib.analysis.comparison import rank_tests
from calib.analysis.comparison.means import ResultTable
from calib.analysis.comparison.rank_tests import ALPHA
from calib.analysis.comparison.request import CompareRequest
from calib.analysis.comparison.scores import Scores, rounded, scores_of
from calib.errors import InputError, nearest, some
from calib.io.notes import note
from calib.io.output import FORMAT_VERSION
from calib.io.tables import respeller

MOST_FULLY_ESTIMATED = 30  # algorithms; an estimate for each pair of more would take most of the time
_DIFFERENCE_DIGITS = 10  # subtraction loses digits, and differences that are equal on paper must tie
_BEYOND = 4  # times the largest real difference: its mean with any real one still exceeds them all


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """What a comparison found. `Comparison` describes the attributes that it passes on."""

    algorithms: pd.DataFrame
    friedman: dict[str, float]
    pairs: pd.DataFrame
    best: list[str]
    control: str | None
    notes: list[str]
    warnings: list[str]
    table: ResultTable
    scores: Scores
    groups: Mapping[str, Findings] = field(default_factory=dict)

    def by_class(self, column: str) -> pd.DataFrame:
        """One column of `algorithms`, with a row for each class."""
        rows = [own.algorithms[column] for own in self.groups.values()]
        return pd.DataFrame(rows, list(self.groups)).reindex(columns=self.algorithms.index)

    @property
    def mean_column(self) -> str:
        """The column of `algorithms` that holds the `measure`."""
        return "mean" if self.scores.rpd is None else "mean_rpd"

    @property
    def measure(self) -> str:
        """What the means by class and their plots show."""
        return f"mean {self.table.response or 'result'}" if self.scores.rpd is None else "mean RPD (%)"

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with the keys that the manual lists."""
        layout = self.table.layout
        roles = {"algorithm": layout.algorithm, "instance": layout.instance, "best_known": layout.best_known}
        columns = {role: column.name if column else None for role, column in roles.items()}
        return {
            "format_version": FORMAT_VERSION,
            "layout": "long" if layout.algorithm else "wide",
            "columns": columns | {"response": self.table.response or None},
            "maximize": self.scores.maximize,
            "normalize": self.scores.scale,
            "control": self.control,
            "alpha": ALPHA,
            "instances": len(self.scores.values),
            "missing": self.scores.missing,
            "algorithms": _finite(self.algorithms).to_dict("index"),
            "friedman": dict(self.friedman),
            "pairs": _finite(self.pairs).to_dict("records"),
            "best": list(self.best),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "groups": {name: own.to_dict() for name, own in self.groups.items()},
        }


def _finite(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype(object).where(frame.notna() & ~frame.isin([math.inf, -math.inf]), None)


def findings_of(table: ResultTable, request: CompareRequest) -> Findings:
    """Rank the algorithms and test them, on all instances and within any classes."""
    scores = scores_of(table, request)
    control = _control(table.source, request.control, list(scores.values))
    whole = _compared(table, scores, control, table.failures())
    notes, warnings = [*table.notes, *scores.notes, *whole.notes], [*table.warnings, *scores.warnings, *whole.warnings]
    if table.classes is None:
        return replace(whole, notes=notes, warnings=warnings)
    groups, unused = {}, []
    for name, members in table.classes.groupby(table.classes, observed=True):
        if len((own := scores.on(members.index)).values):
            own_control = control if control in own.values else None
            groups[name] = _compared(table, own, own_control, table.failures(members.index))
        else:
            unused.append(name)
    if weak := [name for name, own in groups.items() if _lacks_power(own.pairs)]:
        warnings.append(f"In these classes, the instances without ties are too few to show a difference: {some(weak)}.")
    if unused:
        warnings.append(f"These classes have no instance with enough results, and are left out: {some(unused)}.")
    notes.append("Each class is tested by itself, without a correction for the number of classes.")
    return replace(whole, notes=notes, warnings=warnings, groups=groups)


def _compared(table: ResultTable, scores: Scores, control: str | None, failures: pd.DataFrame) -> Findings:
    """The ranking and the tests on some instances, with only the notes and warnings that those give rise to."""
    ranking = _ranking(scores, failures, table.times)
    order = list(ranking.index)
    leader = order[0]
    every_pair = {name: order[place + 1 :] for place, name in enumerate(order[:-1])}
    tests = _tests(scores, {control: [name for name in order if name != control]} if control else every_pair)
    # The leader is picked by the data, so it is judged in the family of all pairs unless it was named beforehand.
    deciding = tests if control in (None, leader) else _tests(scores, every_pair)
    behind = set(deciding["second"][deciding["better"] == leader])
    estimated = control is not None or len(order) <= MOST_FULLY_ESTIMATED
    pairs = _with_effects(tests, scores, None if estimated else leader)
    friedman = rank_tests.friedman(scores.ranks.to_numpy())
    notes = [_family_note(len(pairs), control, leader)]
    if not estimated:
        notes.append(
            f"With more than {MOST_FULLY_ESTIMATED} algorithms, the size of the difference is estimated only for the "
            f"pairs with {leader}. Use --control to choose another algorithm."
        )
    warnings = _warnings(pairs, friedman["p_value"], order, len(scores.values))
    best = [name for name in order if name not in behind]
    return Findings(ranking, friedman, pairs, best, control, notes, warnings, table=table, scores=scores)


def _control(source: str, name: str | None, algorithms: list[str]) -> str | None:
    if name is None:
        return None
    if (spelled := respeller(algorithms)(str(name))) not in algorithms:
        raise InputError(f"{source}: the control {name!r} is not among the algorithms; {nearest(spelled, algorithms)}")
    return spelled


def _ranking(scores: Scores, failures: pd.DataFrame, times: pd.DataFrame | None) -> pd.DataFrame:
    """A row for each algorithm, in the order of their mean ranks.

    The mean loss, and then the name, break ties, so that the order of the rows does not matter.
    """
    complete = scores.averaged
    ranking = pd.DataFrame(
        {
            "mean_rank": rank_tests.mean_ranks(scores.ranks),
            "mean_rpd": math.nan if scores.rpd is None else scores.rpd[complete].mean(),
            "median_rpd": math.nan if scores.rpd is None else scores.rpd[complete].median(),
            "mean": scores.values[complete].mean(),
            "times_best": (scores.ranks.eq(scores.ranks.min(axis=1), axis=0) & (scores.setbacks < 1)).sum(),
            "failures": failures["failed"][scores.values.columns],
            "timeouts": failures["stopped"][scores.values.columns],
        }
    )
    ranking["ci_low"], ranking["ci_high"] = mean_intervals(scores.measured)
    if times is not None:
        ranking["mean_time"] = times.loc[scores.values.index].mean()
    keys = ranking.assign(loss=scores.losses[complete].mean(), name=ranking.index)
    return ranking.loc[keys.sort_values(["mean_rank", "loss", "name"]).index].rename_axis("algorithm")


def mean_intervals(values: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The ends of Student's 95% interval for the mean of each column."""
    margin = scipy.stats.t.isf(ALPHA / 2, values.count() - 1) * values.sem()
    return values.mean() - margin, values.mean() + margin


def _differences(scores: Scores, first: str, others: list[str]) -> tuple[np.ndarray, float]:
    """A row of the first's loss minus the other's for each other algorithm, and the largest real difference in size.

    The one that lost more runs loses by more than that, and two that lost them all tie. Where either takes no part,
    the difference is not a number.
    """
    own, theirs = scores.setbacks[first].to_numpy(), scores.setbacks[others].to_numpy().T
    real = rounded(scores.losses[first].to_numpy() - scores.losses[others].to_numpy().T, _DIFFERENCE_DIGITS)
    is_real = (own == theirs) & (own < 1)
    largest = float(abs(np.where(is_real, real, 0)).max())
    return np.where(is_real, real, np.sign(own - theirs) * _BEYOND * (largest or 1.0)), largest


def _tests(scores: Scores, family: dict[str, list[str]]) -> pd.DataFrame:
    """Wilcoxon's test of each algorithm against those listed for it, with Holm's correction over all of them."""
    blocks = []
    for first, seconds in family.items():
        differences, _ = _differences(scores, first, seconds)
        counts = {"wins": differences < 0, "ties": differences == 0, "losses": differences > 0}
        differences = np.nan_to_num(differences)  # Wilcoxon's test leaves out the ties
        block = {"first": first, "second": seconds, "p_value": rank_tests.wilcoxon(differences)}
        block |= {name: found.sum(axis=1) for name, found in counts.items()}
        blocks.append(pd.DataFrame(block | {"leans_first": rank_tests.leans_negative(differences)}))
    tests = pd.concat(blocks, ignore_index=True)
    tests.insert(3, "p_adjusted", multipletests(tests["p_value"], method="holm")[1])
    tests.insert(4, "significant", tests["p_adjusted"] <= ALPHA)
    tests.insert(
        5, "better", tests["first"].where(tests.pop("leans_first"), tests["second"]).where(tests["significant"])
    )
    return tests


def _with_effects(tests: pd.DataFrame, scores: Scores, only_first: str | None) -> pd.DataFrame:
    """The tests with the probability that the first wins, and its Hodges-Lehmann advantage over the second."""
    advantages = np.full((len(tests), 3), math.nan)
    for row, (first, second) in enumerate(zip(tests["first"], tests["second"], strict=True)):
        if only_first in (None, first):
            differences, largest = _differences(scores, second, [first])
            shared = differences[~np.isnan(differences)]
            estimate = np.array(rank_tests.hodges_lehmann(shared)) if len(shared) else np.full(3, math.nan)
            advantages[row] = np.where(abs(estimate) > largest, np.copysign(math.inf, estimate), estimate)
    wins = (tests["wins"] + tests["ties"] / 2).to_numpy()
    count = tests["wins"] + tests["ties"] + tests["losses"]
    low, high = rank_tests.win_interval(wins, count.to_numpy())
    return tests.assign(
        advantage=advantages[:, 0],
        advantage_low=advantages[:, 1],
        advantage_high=advantages[:, 2],
        win_probability=wins / count.where(count > 0),
        win_probability_low=low,
        win_probability_high=high,
    )


def _family_note(tests: int, control: str | None, leader: str) -> str:
    if control is None:
        text = f"Holm's correction covers all pairs ({tests:,}). Use --control NAME to test against one algorithm only."
        return note(text, text if tests > 1 else "")
    text = f"Holm's correction covers the pairs with {control} ({tests:,}). Leave out --control to test all pairs."
    if control != leader:
        text += f" Which algorithms are behind {leader} was decided separately, with the correction for all pairs."
    return text


def _lacks_power(pairs: pd.DataFrame) -> bool:
    return bool((pairs["wins"] + pairs["losses"]).max() < rank_tests.instances_needed(len(pairs)))


def _warnings(pairs: pd.DataFrame, friedman_p: float, order: list[str], instances: int) -> list[str]:
    needed = rank_tests.instances_needed(len(pairs))
    untied = int((pairs["wins"] + pairs["losses"]).max())
    if _lacks_power(pairs):
        ties = f", of which at most {untied} are not ties for a pair," if untied < instances else ""
        return [
            f"With {instances} instances{ties} no pair can differ significantly, however large its difference: that "
            f"takes at least {needed}. The lack of a significant difference is no sign that the algorithms are alike."
        ]
    warnings = []
    if pairs["significant"].any() and friedman_p > ALPHA:
        warnings.append(
            "A pair differs significantly although Friedman's test finds no difference. Holm's correction is valid "
            "without it, and Wilcoxon's test also uses the sizes of the differences, which ranks ignore."
        )
    place = {name: index for index, name in enumerate(order)}
    found = pairs[pairs["significant"]]
    against = found[found["better"].map(place) > np.minimum(found["first"].map(place), found["second"].map(place))]
    if len(against):
        listed = some(
            [f"{first} and {second}" for first, second in zip(against["first"], against["second"], strict=True)]
        )
        warnings.append(
            f"In these pairs, the algorithm with the worse mean rank is significantly better: {listed}. "
            "Mean ranks depend on the other algorithms, and ignore the sizes of the differences."
        )
    return warnings
