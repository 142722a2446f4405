"""The signs of a column's role. Each asks about one column, given the roles that others have so far."""

from __future__ import annotations

import numpy as np

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import (
    FEW_LEVELS,
    Column,
    balanced,
    count_settings,
    determines,
    follows,
    parent_of,
)
from calib.analysis.tables.labels import by_meaning
from calib.analysis.tables.recognition import grouping
from calib.analysis.tables.recognition.casting import Casting

_NO_EFFECT = 0.01  # a p-value above this shows none
_NESTED = 0.001  # the level at which labels are found to start again within a factor


def has_block_name(column: Column, casting: Casting) -> bool:
    """Is it named as blocks are, without being a factor of a plan?"""
    return names.names_blocks(column.word) and column not in casting.plan_zone


def names_blocks(column: Column, casting: Casting) -> bool:
    """Is it named as blocks are, and has it several?"""
    return has_block_name(column, casting) and column.levels > 1


def groups_runs(column: Column) -> bool:
    """Does it put the runs into several groups, not all of a single run?"""
    return column.levels > 1 and not column.never_repeats


def names_instances(column: Column, casting: Casting) -> bool:
    """Is it named as instances are, with several settings on one? A few numbers such as 2, 4, 8 are a quantity."""
    if not names.names_instances(column.word) or not groups_runs(column):
        return False
    quantity = column.complete and not (column.whole and (column.consecutive or column.levels > FEW_LEVELS))
    return not quantity and any(not determines(column, [other]) for other in casting.settings_beside(column))


def describes_instances(column: Column, casting: Casting) -> bool:
    """Does it differ between instances but never within one, as their size does?"""
    return any(column.levels > 1 and determines(own, [column]) for own in casting.having("instance"))


def holds_a_factor_constant(column: Column, casting: Casting) -> bool:
    """Does it name groups of runs, within which one factor is constant while another varies?"""
    if not 2 < column.levels <= len(column.rows) / 2 or not (column.labels or column.counts_up):
        return False
    others = [other for other in casting.settings_beside(column) if not other.gaps]
    if not any(other.levels < column.levels and determines(column, [other]) for other in others):
        return False
    return any(not other.many_valued and not determines(column, [other]) for other in others)


def is_parameter(column: Column, casting: Casting) -> bool:
    """Does the header of a tuner's table mark it as a parameter?"""
    return casting.export is not None and column.index in casting.export.parameters


def is_bookkeeping(column: Column, casting: Casting) -> bool:
    """Has it a name that only bookkeeping has, or a counter's name and a different value in each row?"""
    counter = column.word in names.OF_RUNS and column.never_repeats and (column.whole or not column.numeric)
    seed = (column.word in names.SEEDS or (names.names_repeats(column.word) and column.counts_up)) and bool(
        casting.having("instance")
    )
    return counter or seed or column.word in names.BOOKKEEPING | names.WHOLE_PLOTS


def is_score(column: Column, casting: Casting) -> bool:
    """Is it named as a score is, and not set at a few values before the response?"""
    return bool(names.kind_of_score(column.name)) and (column.many_valued or column in casting.late)


def is_nested(column: Column, casting: Casting) -> bool:
    """Does it stand among the factors, with several values, and is it empty just where it was inactive?"""
    if casting.given.literal or column in casting.late or column.levels < 3:
        return False
    return parent_of(column, casting.settings_beside(column)) is not None


def is_pattern(column: Column, casting: Casting) -> bool:
    """Does it spell out each run's levels, or restate the other columns under the name of a pattern?"""
    if column.pattern or column.word != "pattern":
        return column.pattern
    others = [other for other in casting.rivals(column) if 1 < other.levels < column.levels]
    return len(others) > 1 and count_settings([column, *others]) == count_settings(others)


def labels_the_rows(column: Column, casting: Casting) -> bool:
    """Has it a different label in each of more rows than a factor has levels?"""
    return column.never_repeats and column.levels > FEW_LEVELS and column.labels


def numbers_the_rows(column: Column, casting: Casting) -> bool:
    """Does it count the rows, while some other column is left to be a factor?"""
    others = (other for other in casting.rivals(column) if other.word not in names.OF_RUNS)
    return column.counts_rows and any(not other.counts_rows and not other.mostly_empty for other in others)


def is_label_with_fractions(column: Column, casting: Casting) -> bool:
    """Is it named as a seed or a run is, but set at a few values that are not whole?"""
    return column.word in names.LABELS and column.numeric and not column.whole and not column.many_valued


def is_label_that_looks_designed(column: Column, casting: Casting) -> bool:
    """A random seed or a run's label tells repeats apart, or names settings. A factor of that name does neither."""
    if column.word not in names.LABELS or not 1 < column.levels <= FEW_LEVELS or casting.having("instance"):
        return False
    others = [other for other in casting.rivals(column) if not other.many_valued]
    finer = count_settings([column, *others])
    steps = np.diff(np.unique(column.values))
    graded = len(steps) > 1 and np.ptp(steps) == 0 and steps[0] > 1
    return finer > count_settings(others) and (finer < len(column.rows) or bool(graded))


def counts_settings(column: Column, casting: Casting) -> bool:
    """Is it a counter whose values repeat, because it starts again in each block or numbers the settings?"""
    if column.word not in names.COUNTERS or not column.counts_up or column.levels <= FEW_LEVELS:
        return False
    others = [other for other in casting.rivals(column) if not other.many_valued]
    restarts = count_settings([column, *casting.having("block"), *casting.having("instance")]) == len(column.rows)
    return bool(others) and (restarts or determines(column, others))


def numbers_the_settings(column: Column, casting: Casting) -> bool:
    """Has each of many settings a number or a label of its own here, whatever the column is called?"""
    if column.levels <= FEW_LEVELS or column.never_repeats or not (column.counts_up or column.labels):
        return False
    others = [other for other in casting.settings_beside(column) if not names.names_repeats(other.word)]
    return len(others) > 1 and determines(column, others) and 2 * count_settings(others) > column.levels


def varies_among_repeats(column: Column, casting: Casting) -> bool:
    """Does it differ between the repeats of a setting, as a flag after the response or an amount without an effect?"""
    others = [other for other in casting.settings_beside(column) if not names.names_repeats(other.word)]
    others = [other for other in others if not other.never_repeats]
    settings = count_settings(others)
    if not others or 4 * settings > 3 * len(column.rows) or count_settings([column, *others]) == settings:
        return False
    if column.levels == 2:
        rare, usual = sorted(np.bincount(column.groups))
        return column in casting.late and 2 * rare < usual
    if not column.many_valued or column.stratified or not casting.balanced or 2 * settings > len(column.rows):
        return False
    return grouping.p_of_effect(column, others, casting.results) > _NO_EFFECT


def enclosing_factor(column: Column, casting: Casting) -> Column | None:
    """The factor within which its groups lie, if any does: by their labels, or else by the results."""
    others = [other for other in casting.settings_beside(column) if not other.gaps]
    by_labels = (other for other in others if other.levels < column.levels and determines(column, [other]))
    return next(by_labels, None) or grouping.enclosing_factor(column, others, casting.results, _NESTED)


def suggests_blocks(column: Column, casting: Casting) -> bool:
    """Has it a name such as `Day` or `Batch`, and labels or 1, 2, 3?"""
    return column.word in names.NUISANCES and column.levels > 1 and (column.labels or column.counts_up)


def dwarfs_settings(column: Column, casting: Casting) -> bool:
    """Do its labels, which are no choices by their title or their meaning, explain nearly all of the results?"""
    if not column.labels or column.gaps or names.names_choices(column.word) or names.names_algorithms(column.word):
        return False
    if not groups_runs(column) or by_meaning(column.distinct):
        return False
    return grouping.dwarfs_settings(column, casting.settings_beside(column), casting.results)


def trails_the_design(column: Column, casting: Casting) -> bool:
    """Has it many values, and does it stand between the designed columns and the response?"""
    end = casting.end_of_design
    if not column.many_valued or column in casting.late or end is None or column.index <= end:
        return False
    return bool(casting.planned) or not column.stratified


def is_odd_one_out(column: Column, casting: Casting) -> bool:
    """Has it many values, among the columns of a balanced design?"""
    return column.many_valued and column not in casting.late and len(casting.designed) > 1 and casting.balanced


def looks_measured(column: Column, casting: Casting) -> bool:
    """Was it measured along with the response, to judge by its place and by how it goes with the designed columns?"""
    designed = casting.designed
    if column in casting.late:
        return casting.end_of_design is not None and (column.many_valued or _upsets_balance(column, casting))
    if trails_the_design(column, casting):
        return bool(casting.mixture or casting.balanced or (designed and follows(column, designed)))
    return is_odd_one_out(column, casting) and follows(column, designed)


def _upsets_balance(column: Column, casting: Casting) -> bool:
    """Does a column of few values, such as a count or a verdict, upset the balance of a plan's columns?

    One that moves in step with a factor was set, not measured.
    """
    designed = casting.designed
    if len(designed) < 2 or column.levels == 1 or any(determines(other, [column]) for other in designed):
        return False
    counts = np.bincount(column.groups)
    return casting.balanced and not balanced([*designed, column]) and bool((counts != counts[::-1]).any())
