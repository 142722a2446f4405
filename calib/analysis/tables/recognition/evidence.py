"""The evidence for each role of a column, as one table, and the casting of a table's columns by it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.analysis.tables.recognition import column_names as names
from calib.analysis.tables.recognition import signs
from calib.analysis.tables.recognition.casting import Casting
from calib.analysis.tables.recognition.columns import Column, marks_point_types
from calib.analysis.tables.recognition.mixtures import find_mixture, given_mixture
from calib.analysis.tables.request import listed, shell
from calib.analysis.tables.roles import NONE, STRUCTURE, ColumnRole, Roles
from calib.errors import InputError, some
from calib.io.tables import Table


@dataclass(frozen=True)
class Evidence:
    """A sign that a column has a role.

    Attributes:
        role: The role.
        reason: What the list of roles says about such a column.
        holds: Whether a column shows the sign, given the roles so far.
        remark: The decision with the option that changes it, where the list of roles does not say enough.
        warning: The same, where the sign may well mislead.
    """

    role: str
    reason: str
    holds: Callable[[Column, Casting], object]
    remark: str = ""
    warning: str = ""


_PLOTS = "{name} marks the whole plots of a split plot. Give --whole-plot none if it does not."
_EXPORT = "The table was read as {export}, so its parameters are the factors. Use --factors to choose others."
_IF_MEASURED = "but was taken for a factor. If it was measured, give --ignore or add --response"

# A column takes the role of the first sign that it shows. These signs are names and layouts, or a column's own values.
BY_ITSELF = (
    Evidence("block", "by its name", signs.names_blocks),
    Evidence("ignored", "there is only one block", lambda c, t: signs.has_block_name(c, t) and c.levels == 1),
    Evidence("ignored", "another column has the blocks", lambda c, t: signs.has_block_name(c, t) and t.having("block")),
    Evidence("ignored", "as --block none says", signs.has_block_name),
    Evidence("factor", "", lambda c, t: c in t.planned),
    Evidence(
        "instance",
        "by its name",
        signs.names_instances,
        remark="{name} holds the problem instances, which are treated as a random sample. "
        "Give --instance none if it does not.",
    ),
    Evidence(
        "best_known",
        "by its name",
        lambda c, t: c.word in names.BEST_KNOWN and c.complete and signs.describes_instances(c, t),
        remark="{name} holds each instance's best known value. Give --best-known none if it does not.",
    ),
    Evidence("whole_plot", "by its name", lambda c, t: c.word in names.WHOLE_PLOTS and signs.groups_runs(c), _PLOTS),
    Evidence(
        "whole_plot",
        "it holds a factor constant",
        lambda c, t: c.word in names.UNITS and not t.having("instance") and signs.holds_a_factor_constant(c, t),
        _PLOTS,
    ),
    Evidence("ignored", "not in --factors", lambda c, t: t.given.factors),
    Evidence("factor", "", lambda c, t: signs.is_parameter(c, t) and c.levels > 1, _EXPORT),
    Evidence("ignored", "it was never varied", signs.is_parameter),
    Evidence("ignored", "not a parameter", lambda c, t: t.export),
    Evidence("ignored", "bookkeeping", signs.is_bookkeeping),
    Evidence("ignored", "there is only one instance", lambda c, t: names.names_instances(c.word) and c.levels == 1),
    Evidence("ignored", "it is constant within each instance", signs.describes_instances),
    Evidence("ignored", "a signal-to-noise ratio, which --sn computes", signs.is_score),
    Evidence(
        "ignored",
        "it may repeat the response",
        lambda c, t: c in t.repeats,
        warning="was left out, but looks like a repeat of the response. If it is one, give {repeats}. If it is "
        "another response, add --response",
    ),
    Evidence(
        "ignored",
        "mostly empty",
        lambda c, t: c.mostly_empty and not signs.is_nested(c, t),
        warning="is mostly empty, and was not taken for a factor",
    ),
    Evidence("ignored", "the same remark in every row", lambda c, t: c.labels and c.levels == 1 and c in t.late),
    Evidence("ignored", "a pattern, which restates the factors", signs.is_pattern),
    Evidence("ignored", "dates or times", lambda c, t: c.dates and c.never_repeats),
    Evidence(
        "ignored",
        "dates or times",
        lambda c, t: c.dates,
        warning="holds dates or times, and was left out. If they mark blocks, name it with --block",
    ),
    Evidence("ignored", "a different label in each row", signs.labels_the_rows),
    Evidence(
        "ignored",
        "it numbers the rows",
        signs.numbers_the_rows,
        warning="numbers the rows, and was left out. If it is a factor, name the factors with --factors",
    ),
)

# These signs compare a column with the factors, so a mixture's components must be known first.
BESIDE_OTHERS = (
    Evidence("factor", "its values look designed", signs.is_label_with_fractions),
    Evidence(
        "factor",
        "its values look designed",
        signs.is_label_that_looks_designed,
        warning="was taken for a factor, since its values look designed. If it only labels runs, give --ignore. If "
        "it marks common seeds, give --block",
    ),
    Evidence("ignored", "bookkeeping", lambda c, t: c.word in names.LABELS or signs.counts_settings(c, t)),
    Evidence(
        "ignored",
        "the type of each point",
        lambda c, t: marks_point_types(c, t.rivals(c)),
        warning="only marks the centre points, and was left out. If it marks blocks, name it with --block",
    ),
    Evidence(
        "ignored",
        "it looks measured",
        signs.looks_measured,
        warning="looks measured rather than set ({levels} different values), and was left out. If it is a response, "
        "add --response. If it is a factor, name the factors with --factors",
    ),
    Evidence(
        "factor",
        "unclear: it is unlike the factors before it",
        signs.trails_the_design,
        warning=f"is unlike the factors before it, {_IF_MEASURED}",
    ),
    Evidence(
        "factor",
        "unclear: it is unlike the other factors",
        signs.is_odd_one_out,
        warning=f"is unlike the other factors, {_IF_MEASURED}",
    ),
    Evidence(
        "factor",
        "unclear: it stands after the response",
        lambda c, t: c in t.late,
        warning=f"stands after the response, {_IF_MEASURED}",
    ),
    Evidence(
        "factor",
        "unclear: it holds another factor constant",
        lambda c, t: not t.given.whole_plot and signs.holds_a_factor_constant(c, t),
        warning="was taken for a factor, but another factor is constant within each of its groups. If those are the "
        "whole plots of a split plot, name it with --whole-plot",
    ),
    Evidence(
        "factor",
        "unclear: its name suggests blocks",
        lambda c, t: c.word in names.NUISANCES and c.levels > 1 and (c.labels or c.counts_up),
        warning="was taken for a factor, so the optimum picks a value of it. If it marks blocks, name it with --block",
    ),
    Evidence("factor", "", lambda c, t: True),
)


def cast_columns(table: Table, rows: Sequence[int], responses: Sequence[int], given: Roles) -> Casting:
    """Give every column a role, judged in the `rows` that are runs. What the user has `given` comes first."""
    columns = [Column(table, index, rows) for index in range(len(table.header))]
    casting = _as_given(Casting(table, columns, given), responses)
    casting = _weighed(_with_mixture(_weighed(casting, BY_ITSELF)), BESIDE_OTHERS)
    roles = casting.roles if given.factors else dict(sorted(casting.roles.items()))
    return replace(casting, roles=roles, warnings=[*casting.warnings, *_stray_labels(casting)])


def _with_role(casting: Casting, columns: Sequence[Column], role: str, reason: str = "") -> Casting:
    cast = {column.index: ColumnRole(column.name, role, reason) for column in columns}
    return replace(casting, roles={**casting.roles, **cast})


def _as_given(casting: Casting, responses: Sequence[int]) -> Casting:
    given = casting.given
    factors = [factor if isinstance(factor, str) else factor.name for factor in given.factors or ()]
    orders = {"response": [casting.columns[index] for index in responses], "factor": casting.named(factors)}
    for role in STRUCTURE:
        titles = [name for name in given.named(role) if name != NONE or casting.table.find(NONE) is not None]
        orders[role] = casting.named(titles)
    orders["ignored"] = casting.named(given.ignore)
    for role, columns in orders.items():
        for column in columns:
            if column.index in casting.roles:
                raise InputError(f"the column {column.name!r} is given twice, or in two roles")
            if role in ("instance", "whole_plot") and not signs.groups_runs(column):
                raise InputError(
                    f"{casting.table.source}: as --{role.replace('_', '-')}, the column {column.name!r} needs at least "
                    "two groups, and several runs in a group"
                )
            casting = _with_role(casting, [column], role, "as --ignore says" if role == "ignored" else "")
    described = [*given.ranges, *given.integer, *given.log, *given.linear, *given.categorical, *given.levels]
    for column in casting.named([*described, *(given.mixture or ())]):
        if not factors and column.index not in casting.roles:
            casting = _with_role(casting, [column], "factor")
        if column not in casting.having("factor"):
            known = f": {some(factors)}" if factors else ""
            raise InputError(f"{column.name!r} is not among the factors{known}")
    return casting


def _weighed(casting: Casting, table: Sequence[Evidence]) -> Casting:
    """Apply each sign in turn to the columns that have no role yet. Only one column can get a role of structure."""
    for evidence in table:
        single = evidence.role in STRUCTURE
        if single and (casting.given.named(evidence.role) or casting.having(evidence.role)):
            continue
        found = [column for column in casting.open if evidence.holds(column, casting)][: 1 if single else None]
        remarks, warnings = list(casting.remarks), list(casting.warnings)
        for column in found:
            facts = {"name": repr(column.name), "levels": column.levels}
            facts["export"] = casting.export.name if casting.export else ""
            facts["repeats"] = shell(["--repeats", listed(own.name for own in casting.repeats)])
            if evidence.remark and (remark := evidence.remark.format_map(facts)) not in remarks:
                remarks.append(remark)
            if evidence.warning:
                cause = evidence.warning.format_map(facts)
                warnings.append(f"{casting.table.source}: the column {column.name!r} {cause}.")
        if found:
            cast = _with_role(casting, found, evidence.role, evidence.reason)
            casting = replace(cast, remarks=remarks, warnings=warnings)
    return casting


def _with_mixture(casting: Casting) -> Casting:
    given, mixture = casting.given, None
    if given.mixture:
        mixture = given_mixture(casting.named(given.mixture))
    elif given.mixture is None:
        excluded = [*casting.late, *casting.named([*given.categorical, *given.levels])]
        mixture = find_mixture([c for c in casting.columns if c in casting.possible and c not in excluded])
    components = [casting.columns[index] for index in (mixture.columns if mixture else ())]
    return replace(_with_role(casting, components, "factor", "a component of the mixture"), mixture=mixture)


def _stray_labels(casting: Casting) -> list[str]:
    """An ignored column may be all that shows a row to be no run. A summary is refused, and other labels are named."""
    table, found, unwanted = casting.table, [], casting.named(casting.given.ignore)
    for column in casting.having("ignored"):
        if column.word in names.REMARKS or column in unwanted or casting.export:
            continue
        for place in np.flatnonzero(np.isnan(column.numbers) & (column.tallies == 1)).tolist():
            row, text = column.rows[place], column.texts[place]
            if text.casefold().rstrip(":") in names.SUMMARIES:
                raise table.error(row, column.index, f"{text!r} marks a summary, not a run; delete the row")
            if column.counts_rows and text:
                found.append(
                    f"{table.source}: row {table.row_numbers[row]} has the label {text!r} among the numbers "
                    f"of {column.name!r}. It was taken for a run. Delete it if it is not one."
                )
    return found
