"""The factor columns of a table as Factors and coded values."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from calib.analysis.tables.columns import Column, parent_of
from calib.analysis.tables.labels import by_meaning, in_order
from calib.analysis.tables.observations import Grouping, Nesting
from calib.analysis.tables.recognition.casting import Casting
from calib.analysis.tables.recognition.meanings import judge_numbers
from calib.errors import InputError, some, warn
from calib.io.numbers import looks_numeric
from calib.io.tables import folded
from designs import DesignError, Factor
from designs.factors import MAX_LEVELS

_EXACT_SUM = 5e-5  # proportions that miss their total by less than this part of it are used as they stand
_MOST_LABELS_CHECKED = 50


@dataclass
class Messages:
    """What there is to say about a table: `remarks` on how it was understood, and warnings as `notes`."""

    remarks: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Warn now, since the table may yet be refused, and keep the warning for the report."""
        warn(text)
        self.notes.append(text)


def read_factors(casting: Casting, said: Messages) -> tuple[tuple[Factor, ...], np.ndarray, list[Nesting]]:
    """The factors, a row of coded values for each run, and the factors that are nested in others."""
    columns, given = casting.having("factor"), casting.given
    parents = {} if given.literal else {c.index: found for c in columns if (found := parent_of(c, columns))}
    active = {c.index: ~c.inactive if c.index in parents else np.ones(len(c.rows), bool) for c in columns}
    own = [c.in_rows(np.array(c.rows)[active[c.index]].tolist()) if c.index in parents else c for c in columns]
    kinds = _kinds(own, casting, {found.index for found in parents.values()}, said)
    proportions = _proportions(casting, said)
    factors, coded = [], np.zeros((len(columns[0].rows), len(columns)))
    for place, column in enumerate(own):
        if column.index in proportions and kinds[column.index] & {"log", "categorical"}:
            cause = "is a component of a mixture, so it can be neither log-scaled nor categorical"
            raise InputError(f"{column.name!r} {cause}")
        try:
            if "categorical" in kinds[column.index]:
                factor, values = _categorical(column, casting, said)
            else:
                factor, values = _numeric(column, casting, kinds[column.index], proportions.get(column.index))
        except DesignError as error:
            raise InputError(f"{casting.table.source}: {error}. Use --factors to choose the columns") from None
        factors.append(factor)
        coded[active[column.index], place] = values
    nested = []
    for child, column in enumerate(columns):
        if column.index in parents:
            parent = columns.index(parents[column.index])
            levels = tuple(np.unique(coded[active[column.index], parent]).astype(int).tolist())
            nested.append(Nesting(child, parent, levels))
            said.remarks.append(_nesting_remark(nested[-1], factors))
    said.remarks += [] if given.literal else _order_remarks(factors, columns, casting)
    return tuple(factors), coded, nested


def read_grouping(column: Column, said: Messages, slips: bool = True) -> Grouping:
    """A column as labels. Spellings that differ only in letter case are one label. `slips` looks for typing errors."""
    if column.gaps:
        cause = "the cell is empty; fill it, or leave the column out with --ignore"
        raise column.table.error(column.rows[column.texts.index("")], column.index, cause)
    counts = Counter(column.texts)
    usual = {folded(text): text for text, _ in reversed(counts.most_common())}
    if merged := sorted(set(counts) - set(usual.values())):
        said.warn(f"{column.table.source}, column {column.name!r}: letter case was ignored in {some(merged)}.")
    position = {label: index for index, label in enumerate(in_order(usual.values()))}
    grouping = Grouping(column.name, list(position), column.mapped(lambda text: position[usual[folded(text)]]))
    if slips:
        _point_out_slips(column, grouping, said)
    return grouping


def _point_out_slips(column: Column, grouping: Grouping, said: Messages) -> None:
    counts, table = np.bincount(grouping.codes), column.table
    commonest = np.argsort(-counts, kind="stable")[:_MOST_LABELS_CHECKED]
    common = [grouping.labels[code] for code in commonest if counts[code] > 2]
    single = np.flatnonzero(counts[grouping.codes] == 1)
    for place in single[:_MOST_LABELS_CHECKED]:
        label, row = grouping.labels[grouping.codes[place]], table.row_numbers[column.rows[place]]
        alone = f"{table.source}, column {column.name!r}: {label!r} occurs only in row {row}"
        if near := difflib.get_close_matches(label, common, 1, 0.75):
            said.warn(f"{alone}. Check whether it is a misspelling of {near[0]!r}.")
        elif len(single) < len(common):
            said.warn(f"{alone}, and was taken for a level of its own.")


def _nesting_remark(nesting: Nesting, factors: Sequence[Factor]) -> str:
    child, parent = factors[nesting.child], factors[nesting.parent]
    where = f"{parent.name} is {' or '.join(str(parent.levels[level]) for level in nesting.levels)}"
    return (
        f"{child.name} has a value only where {where}, so it is nested in {parent.name}. Use --ignore to leave it out."
    )


def _given(column: Column, casting: Casting) -> Factor | None:
    whole = [factor for factor in casting.given.factors or () if isinstance(factor, Factor)]
    return next((factor for factor in whole if casting.named([factor.name]) == [casting.columns[column.index]]), None)


def _among(column: Column, titles: Sequence[str]) -> bool:
    return column.index in map(column.table.column, titles)


def _kinds(columns: Sequence[Column], casting: Casting, parents: set[int], said: Messages) -> dict[int, set[str]]:
    """Which of `categorical`, `integer` and `log` each column is. Only numbers that nothing describes are judged."""
    roles, kinds, unsaid = casting.given, {}, []
    options = {"categorical": [*roles.categorical, *roles.levels], "integer": roles.integer, "log": roles.log}
    for column in columns:
        factor = _given(column, casting)
        own = {kind for kind in options if (getattr(factor, kind) if factor else _among(column, options[kind]))}
        if _among(column, roles.linear) and (other := own & {"categorical", "log"}):
            raise InputError(f"{column.name!r} cannot be both linear and {other.pop()}")
        described = bool(factor or own) or _among(column, [*roles.ranges, *roles.linear])
        worded = not column.complete and (column.labels or by_meaning(column.distinct))
        if not described and (worded or column.index in parents):
            own = {"categorical"}
        kinds[column.index] = own
        component = casting.mixture and column.index in casting.mixture.columns
        if not (described or own or component or roles.literal) and column.complete:
            unsaid.append(column)
    judged, remarks = judge_numbers(unsaid, casting)
    said.remarks += remarks
    if unfit := [c.name for c in columns if c.index in parents and "categorical" not in kinds[c.index]]:
        raise InputError(f"{unfit[0]!r} decides whether another factor has a value, so give it with --categorical")
    return kinds | judged


def _proportions(casting: Casting, said: Messages) -> dict[int, np.ndarray]:
    """The amounts of a mixture's columns, with rounded rows rescaled to its total."""
    if not (mixture := casting.mixture):
        return {}
    columns = [casting.columns[index] for index in mixture.columns]
    amounts = np.array([column.numbers for column in columns])
    ratio = amounts.sum(axis=0) / mixture.total
    rounded = abs(ratio - 1) > _EXACT_SUM
    remark = f"{some([column.name for column in columns])} add up to {mixture.total:g}, so they are a mixture"
    if rounded.any():
        remark += f". Rounded proportions were rescaled to that in {rounded.sum()} of the rows"
    said.remarks.append(f"{remark}. Give --mixture none if they are not a mixture.")
    return dict(zip(mixture.columns, amounts / np.where(rounded, ratio, 1), strict=True))


def _spelling(level: object) -> str:
    return folded(str(level)).removesuffix(".0").replace("−", "-")


def _categorical(column: Column, casting: Casting, said: Messages) -> tuple[Factor, np.ndarray]:
    grouping, source = read_grouping(column, said), casting.table.source
    labels = grouping.labels
    _check_varies(column, len(labels))
    if len(labels) > MAX_LEVELS:
        raise InputError(
            f"{source}: the column {column.name!r} has {len(labels):,} levels, and a factor may have {MAX_LEVELS}. If "
            "they are problem instances, name it with --instance; otherwise see --block, --ignore and --factors"
        )
    for title, order in casting.given.levels.items():
        if _among(column, [title]):
            spelled = {_spelling(label): label for label in labels}
            if sorted(map(_spelling, order)) != sorted(spelled):
                raise InputError(f"{source}: --levels must name each level of {column.name!r} once: {some(labels)}")
            labels = [spelled[_spelling(level)] for level in order]
    factor = _given(column, casting) or Factor(column.name, levels=labels)
    level_of = {_spelling(level): level for level in factor.levels}
    levels = [label if label in factor.levels else level_of.get(_spelling(label), label) for label in grouping.labels]
    return factor, factor.code(levels)[grouping.codes]


def _order_remarks(factors: Sequence[Factor], columns: Sequence[Column], casting: Casting) -> list[str]:
    """Which factors have their levels in the order of their meaning."""
    orders: dict[str, list[str]] = {}
    for factor, column in zip(factors, columns, strict=True):
        chosen = _given(column, casting) or _among(column, list(casting.given.levels))
        if factor.categorical and not chosen and by_meaning(factor.levels):
            orders.setdefault(" < ".join(factor.levels), []).append(factor.name)
    listing = "; ".join(f"{order} for {some(own)}" for order, own in orders.items())
    return [f"Levels are in the order of their meaning: {listing}. Use --levels to change it."] if orders else []


def _numeric(
    column: Column, casting: Casting, kinds: set[str], proportions: np.ndarray | None
) -> tuple[Factor, np.ndarray]:
    integer, log = "integer" in kinds, "log" in kinds
    values = _numbers(column, integer, log)
    _check_varies(column, column.levels)
    values = values if proportions is None else proportions
    bounds = next((ends for title, ends in casting.given.ranges.items() if _among(column, [title])), None)
    low, high = bounds or (float(values.min()), float(values.max()))
    if integer and not bounds:  # rescaled proportions need not be whole
        low, high = float(round(low)), float(round(high))
    factor = _given(column, casting) or Factor(column.name, low, high, integer=integer, log=log)
    return factor, factor.code(values)


def _numbers(column: Column, integer: bool, log: bool) -> np.ndarray:
    table = column.table
    advice = "If the column is not a numeric factor, name it with --ignore or --categorical."
    if not column.complete and 0 < 2 * (meant := column.mapped(looks_numeric)).sum() < len(meant) - column.gaps:
        stray = int(meant.argmax())
        raise table.error(
            column.rows[stray], column.index, f"{column.texts[stray]!r} is a number among labels. {advice}"
        )
    try:
        values = column.checked_numbers()
    except InputError as error:
        raise InputError(f"{error}. {advice}") from None
    if integer and (broken := values % 1 != 0).any():
        raise table.error(
            column.rows[int(broken.argmax())], column.index, f"{values[broken][0]:g} is not a whole number"
        )
    if log and (low := values <= 0).any():
        cause = f"a log scale needs values above 0, got {values[low][0]:g}"
        raise table.error(column.rows[int(low.argmax())], column.index, cause)
    return values


def _check_varies(column: Column, levels: int) -> None:
    if levels < 2:
        raise InputError(
            f"{column.table.source}: the column {column.name!r} is constant, so its effect cannot be estimated. "
            "Leave it out with --ignore, or add runs at other values"
        )
