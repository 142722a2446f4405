"""The evidence for each role of a column, as one table, and the casting of a table's columns by it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import Column, marks_point_types
from calib.analysis.tables.recognition import signs
from calib.analysis.tables.recognition.casting import Casting
from calib.analysis.tables.recognition.mixtures import find_mixture, given_mixture
from calib.analysis.tables.request import listed
from calib.analysis.tables.roles import NONE, STRUCTURE, ColumnRole
from calib.analysis.tables.runs import RunTable
from calib.errors import InputError, some
from calib.io.commands import shell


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
    Evidence(
        "block",
        "the resources of each run",
        lambda c, t: t.export and c.index == t.export.resources and c.levels > 1,
        remark="Runs with different {name} are not on one level, so that column marks blocks. Give --block none to "
        "pool them.",
    ),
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
        lambda c, t: names.names_best_known(c.word) and c.complete and signs.describes_instances(c, t),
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
    Evidence("ignored", "it names the settings", signs.numbers_the_settings),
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
        "ignored",
        "it varies among the repeats of a setting",
        signs.varies_among_repeats,
        warning="differs between the repeats of a setting, so it was taken for an outcome and left out. If it says "
        "whether a run worked, give --status. If it is a factor, name the factors with --factors",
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
        "unclear: it may lie within another factor",
        lambda c, t: signs.suggests_blocks(c, t) and signs.enclosing_factor(c, t),
        warning="was taken for a factor, but its labels seem to start again at each level of another one. Such groups "
        "are whole plots, and not blocks, so give {whole_plot}",
    ),
    Evidence(
        "factor",
        "unclear: its name suggests blocks",
        signs.suggests_blocks,
        warning="was taken for a factor, so the optimum picks a value of it. If it marks blocks, name it with --block",
    ),
    Evidence(
        "factor",
        "unclear: it explains nearly all of the results",
        signs.dwarfs_settings,
        warning="was taken for a factor, so the optimum picks a value of it. But the results differ far more between "
        "its values than between the settings. If they are problem instances, give {instance}. If they are different "
        "measures, choose one, as in {where}",
    ),
    Evidence("factor", "", lambda c, t: True),
)


def cast_columns(runs: RunTable, rows: Sequence[int], responses: Sequence[int]) -> Casting:
    """Give every column a role, judged in some rows. What the user has said comes first."""
    given = runs.roles
    casting = _as_given(Casting(runs.table, [column.in_rows(rows) for column in runs.columns], given), responses)
    casting = replace(casting, roles={**runs.settled, **casting.roles})
    casting = _weighed(_with_mixture(_weighed(casting, BY_ITSELF)), BESIDE_OTHERS)
    roles = casting.roles if given.factors else dict(sorted(casting.roles.items()))
    return replace(casting, roles=roles, warnings=[*casting.warnings, *_stray_labels(casting)])


def with_role(casting: Casting, columns: Sequence[Column], role: str, reason: str = "") -> Casting:
    """The casting in which some columns have a role."""
    cast = {column.index: ColumnRole(column.name, role, reason) for column in columns}
    return replace(casting, roles={**casting.roles, **cast})


def _as_given(casting: Casting, responses: Sequence[int]) -> Casting:
    given = casting.given
    factors = given.factor_names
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
            casting = with_role(casting, [column], role, "as --ignore says" if role == "ignored" else "")
    described = [*given.ranges, *given.integer, *given.log, *given.linear, *given.categorical, *given.levels]
    for column in casting.named([*described, *(given.mixture or ())]):
        if not factors and column.index not in casting.roles:
            casting = with_role(casting, [column], "factor")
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
            facts["instance"] = shell(["--instance", column.name])
            facts["whole_plot"] = shell(["--whole-plot", column.name])
            facts["where"] = shell(["--where", f"{column.name} == {column.texts[0]}"])
            facts["repeats"] = shell(["--repeats", listed(own.name for own in casting.repeats)])
            if evidence.remark and (remark := evidence.remark.format_map(facts)) not in remarks:
                remarks.append(remark)
            if evidence.warning:
                cause = evidence.warning.format_map(facts)
                warnings.append(f"{casting.table.source}: the column {column.name!r} {cause}.")
        if found:
            cast = with_role(casting, found, evidence.role, evidence.reason)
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
    return replace(with_role(casting, components, "factor", "a component of the mixture"), mixture=mixture)


def _stray_labels(casting: Casting) -> list[str]:
    """An ignored column may be all that shows a row to be no run. A summary is refused, and other labels are named."""
    table, found, unwanted = casting.table, [], casting.named(casting.given.ignore)
    for column in casting.having("ignored"):
        if column.word in names.REMARKS or column in unwanted or casting.export:
            continue
        for place in np.flatnonzero(np.isnan(column.numbers) & (column.tallies == 1)).tolist():
            row, text = column.rows[place], column.texts[place]
            if names.names_summary(text):
                raise table.error(row, column.index, f"{text!r} marks a summary, not a run; delete the row")
            if column.counts_rows and text:
                found.append(
                    f"{table.source}: row {table.row_numbers[row]} has the label {text!r} among the numbers "
                    f"of {column.name!r}. It was taken for a run. Delete it if it is not one."
                )
    return found
