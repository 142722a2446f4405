"""Which columns of a results table are factors, responses and blocks, and which are left out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import (
    FEW_LEVELS,
    Column,
    balanced,
    determines,
    follows,
    marks_point_types,
    rounding_step,
    settings_of,
)
from calib.analysis.tables.mixtures import Mixture, find_mixture, given_mixture
from calib.errors import InputError, some
from calib.io.tables import Table
from designs import Factor
from designs.factors import MAX_LEVELS

NONE = "none"
STRUCTURE = ("block", "instance", "whole_plot", "best_known")  # the roles that group or scale the runs


@dataclass(frozen=True)
class Roles:
    """What the user said about the columns. What is left unsaid is judged from the table.

    An empty `mixture` means that there is none, and so does `NONE` in place of a column's name.
    """

    factors: Sequence[str | Factor] | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    block: str | None = None
    integer: Sequence[str] = ()
    log: Sequence[str] = ()
    categorical: Sequence[str] = ()
    ignore: Sequence[str] = ()
    mixture: Sequence[str] | None = None
    responses: Sequence[str] = ()
    further_blocks: Sequence[str] = ()
    instance: str | None = None
    whole_plot: str | None = None
    best_known: str | None = None
    repeats: Sequence[str] = ()
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    linear: Sequence[str] = ()

    def named(self, role: str) -> list[str]:
        """The columns that the user gave a role that groups or scales the runs, perhaps as `NONE`."""
        names = [self.block, *self.further_blocks] if role == "block" else [getattr(self, role)]
        return [name for name in names if name]


@dataclass(frozen=True)
class ColumnRole:
    """`role` is factor, response, block or ignored. `reason` is empty where there is nothing to explain."""

    name: str
    role: str
    reason: str = ""


class Casting:
    """The role of each column of a table, judged in the `rows` that are runs.

    Attributes:
        roles: By the column's position. Factors that the user named come in the user's order.
        warnings: A warning for each role that the values left unclear.
        mixture: The columns that are the components of a mixture.
    """

    def __init__(self, table: Table, rows: Sequence[int], responses: Sequence[int], given: Roles) -> None:
        """`responses` are positions of columns. What the user has `given` comes before any judgement."""
        self.table, self.responses = table, responses
        self.columns = [Column(table, index, rows) for index in range(len(table.header))]
        self.roles: dict[int, ColumnRole] = {}
        self.warnings: list[str] = []
        self.mixture: Mixture | None = None
        self._planned: list[Column] = []
        self._obey(given)
        self._find_blocks()
        for column in self._open():
            if names.names_instances(column.word) and not given.instance and not self.having("instance"):
                self._cast(column, "instance", "by its name")
            elif column.word in names.WHOLE_PLOTS and not given.whole_plot:
                self._cast(column, "whole_plot", "by its name")
        if given.factors:
            for column in self._open():
                self._cast(column, "ignored", "not in --factors")
        self._keep_plan()
        for column in self._open():
            self._judge_alone(column)
        self._find_mixture(given)
        self._judge_labels()
        self._judge_beside_others()
        self._judge_measured()
        for column in self._open():
            self._take_for_factor(column)
        for column in self.having("ignored"):
            if column.word not in names.REMARKS and column not in self._named(given.ignore):
                self._check_for_stray_label(column)
        if not given.factors:
            self.roles = dict(sorted(self.roles.items()))

    def having(self, role: str) -> list[Column]:
        """The columns of one role."""
        return [self.columns[index] for index, cast in self.roles.items() if cast.role == role]

    def _open(self) -> list[Column]:
        return [column for column in self.columns if column.index not in self.roles]

    def _cast(self, column: Column, role: str, reason: str = "", warning: str = "") -> None:
        self.roles[column.index] = ColumnRole(column.name, role, reason)
        if warning:
            self.warnings.append(f"{self.table.source}: the column {column.name!r} {warning}.")

    def _named(self, titles: Sequence[str]) -> list[Column]:
        return [self.columns[self.table.column(title)] for title in titles]

    def _obey(self, given: Roles) -> None:
        factors = [factor if isinstance(factor, str) else factor.name for factor in given.factors or ()]
        orders = [(self.columns[index], "response", "") for index in self.responses]
        orders += [(column, "factor", "") for column in self._named(factors)]
        for role in STRUCTURE:
            orders += [(column, role, "") for column in self._named([n for n in given.named(role) if n != NONE])]
        orders += [(column, "ignored", "as --ignore says") for column in self._named(given.ignore)]
        for column, role, reason in orders:
            if column.index in self.roles:
                raise InputError(f"the column {column.name!r} is given twice, or in two roles")
            self._cast(column, role, reason)
        for column in self._named(
            [*given.ranges, *given.integer, *given.log, *given.categorical, *(given.mixture or ())]
        ):
            if not factors and column.index not in self.roles:
                self._cast(column, "factor")
            if column not in self.having("factor"):
                known = f": {some(factors)}" if factors else ""
                raise InputError(f"{column.name!r} is not among the factors{known}")

    def _plan_zone(self) -> list[Column]:
        """In a table that `calib design` wrote, the columns from its bookkeeping up to the first response."""
        for opening in (["run", "replicate"], ["run", "block", "replicate"]):
            if self.table.header[: len(opening)] == opening:
                return self.columns[len(opening) : min(self.responses)]
        return []

    def _find_blocks(self) -> None:
        named = [
            column for column in self._open() if names.names_blocks(column.word) and column not in self._plan_zone()
        ]
        for column in named:
            if self.having("block"):
                self._cast(column, "ignored", "another column has the blocks")
            elif column.levels == 1:
                self._cast(column, "ignored", "there is only one block")
            else:
                self._cast(column, "block", "by its name")

    def _keep_plan(self) -> None:
        """A plan's factors stay factors whatever their names. Columns that were added after them are judged."""
        hypercube = False
        for column in self._plan_zone():
            if "" in column.texts or column.dates:
                return
            planned = Column(self.table, column.index, range(len(self.table.rows)))  # with the runs that failed
            if planned.many_valued:
                unrounded = not rounding_step(planned.values)
                if not planned.stratified or (hypercube and not unrounded and not planned.whole):
                    return
                hypercube |= unrounded
            if column.index not in self.roles:
                self._cast(column, "factor")
                self._planned.append(column)

    def _judge_alone(self, column: Column) -> None:
        never_repeats = column.levels == len(column.rows)
        if column.word in names.BOOKKEEPING or (
            column.word in names.COUNTERS | names.LABELS and never_repeats and (column.whole or not column.numeric)
        ):
            self._cast(column, "ignored", "bookkeeping")
        elif column.word in names.WHOLE_PLOTS:
            warning = (
                "was left out, since split plots are not modelled: the p-values of the factors that were hard to "
                "change are too small"
            )
            self._cast(column, "ignored", "whole plots", warning)
        elif column.mostly_empty:
            self._cast(column, "ignored", "mostly empty", "is mostly empty, and was not taken for a factor")
        elif column.labels and column.levels == 1 and self._after_response(column):
            self._cast(column, "ignored", "the same remark in every row")
        elif column.pattern or (column.word == "pattern" and self._restates_others(column)):
            self._cast(column, "ignored", "a pattern, which restates the factors")
        elif column.dates:
            warning = "holds dates or times, and was left out; if they mark blocks, name it with --block"
            self._cast(column, "ignored", "dates or times", "" if never_repeats else warning)
        elif never_repeats and column.levels > FEW_LEVELS and column.labels:
            self._cast(column, "ignored", "a different label in each row")
        elif column.counts_rows and self._leaves_a_factor(column):
            warning = "numbers the rows, and was left out; if it is a factor, name the factors with --factors"
            self._cast(column, "ignored", "it numbers the rows", warning)

    def _rivals(self, column: Column) -> list[Column]:
        """The other columns that are factors, or may yet be."""
        return [other for other in [*self.having("factor"), *self._open()] if other is not column]

    def _leaves_a_factor(self, column: Column) -> bool:
        others = [
            other
            for other in self._rivals(column)
            if other.word not in names.BOOKKEEPING | names.COUNTERS | names.LABELS
        ]
        return any(not other.counts_rows and not other.mostly_empty for other in others)

    def _restates_others(self, column: Column) -> bool:
        others = [other for other in self._rivals(column) if 1 < other.levels < column.levels]
        settings = settings_of(others, len(column.rows))
        return len(others) > 1 and settings_of([column, *others], len(column.rows)).max() == settings.max()

    def _check_for_stray_label(self, column: Column) -> None:
        """An ignored column may be all that shows a row to be no run."""
        for row, text, number in zip(column.rows, column.texts, column.numbers, strict=True):
            if text.casefold().rstrip(":") in names.SUMMARIES and column.texts.count(text) == 1:
                raise self.table.error(row, column.index, f"{text!r} marks a summary, not a run; delete the row")
            if column.counts_rows and text and np.isnan(number):
                self.warnings.append(
                    f"{self.table.source}: row {self.table.row_numbers[row]} has the label {text!r} among the numbers "
                    f"of {column.name!r}. It was taken for a run; delete it if it is none."
                )

    def _find_mixture(self, given: Roles) -> None:
        if given.mixture:
            self.mixture = given_mixture(self._named(given.mixture))
        elif given.mixture is None:
            candidates = [*self.having("factor"), *(c for c in self._open() if not self._after_response(c))]
            labelled = self._named(given.categorical)
            self.mixture = find_mixture([c for c in sorted(candidates, key=lambda c: c.index) if c not in labelled])
        for index in self.mixture.columns if self.mixture else ():
            self._cast(self.columns[index], "factor", "a component of the mixture")

    def _judge_labels(self) -> None:
        """A random seed or a run's label tells repeats apart, or names settings. A factor of that name does neither."""
        for column in [column for column in self._open() if column.word in names.LABELS]:
            others = [other for other in self._rivals(column) if not other.many_valued]
            count = len(column.rows)
            settings, finer = settings_of(others, count).max() + 1, settings_of([column, *others], count).max() + 1
            steps = np.diff(np.unique(column.values))
            graded = len(steps) > 1 and np.ptp(steps) == 0 and steps[0] > 1
            if column.numeric and not column.whole and not column.many_valued:
                self._cast(column, "factor", "its values look designed")
            elif self.having("instance"):
                self._cast(column, "ignored", "bookkeeping")
            elif 1 < column.levels <= FEW_LEVELS and finer > settings and (finer < count or graded):
                warning = (
                    "was taken for a factor, since its values look designed. If it only labels runs, give --ignore"
                )
                self._cast(
                    column, "factor", "its values look designed", f"{warning}; if it marks common seeds, --block"
                )
            else:
                self._cast(column, "ignored", "bookkeeping")

    def _judge_beside_others(self) -> None:
        """Bookkeeping whose values repeat, as a factor's do. Only the other columns give it away."""
        blocks = self.having("block")
        for column in self._open():
            if column.word in names.COUNTERS and column.counts_up and column.levels > FEW_LEVELS:
                others = [other for other in self._rivals(column) if not other.many_valued]
                restarts = settings_of([column, *blocks], len(column.rows)).max() + 1 == len(column.rows)
                if others and (restarts or determines(column, others)):
                    self._cast(column, "ignored", "bookkeeping")
        for column in self._open():
            if marks_point_types(column, self._rivals(column)):
                warning = (
                    "only tells centre points from others, and was left out; if it marks blocks, name it with --block"
                )
                self._cast(column, "ignored", "the type of each point", warning)

    def _take_for_factor(self, column: Column) -> None:
        if column.word in names.NUISANCES and column.levels > 1 and (column.labels or column.counts_up):
            warning = (
                "was taken for a factor, so the optimum picks a value of it. If it marks blocks, name it with --block"
            )
            self._cast(column, "factor", "unclear: its name suggests blocks", warning)
        else:
            self._cast(column, "factor")

    def _after_response(self, column: Column) -> bool:
        """Factors come first in most tables. One that starts with its responses tells nothing by its order."""
        first, possible = min(self.responses), [*self.having("factor"), *self._open()]
        designed = [other for other in possible if not other.many_valued or other in self._planned]
        return column.index > first and any(other.index < first for other in designed or possible)

    def _judge_measured(self) -> None:
        """Is a column of many values a factor, or something that was measured along with the response?"""
        undecided = self._open()
        late = [column for column in undecided if self._after_response(column)]
        possible = [column for column in [*self.having("factor"), *undecided] if column not in late]
        designed = [column for column in possible if not column.many_valued and 1 < column.levels <= MAX_LEVELS]
        known = [*designed, *self._planned, *(self.columns[k] for k in (self.mixture.columns if self.mixture else ()))]
        replicates = [column for column in self.columns if column.word == "replicate"]
        end = max((column.index for column in [*known, *replicates]), default=0)
        for column in undecided:
            if column in late:
                measured = bool(known) and (column.many_valued or _unplanned(column, designed))
                warning = "stands after the response"
            elif column.many_valued and known and column.index > end and (self._planned or not column.stratified):
                measured = bool(self.mixture or (designed and (balanced(designed) or follows(column, designed))))
                warning = "is unlike the factors before it"
            elif column.many_valued and len(designed) > 1 and balanced(designed):
                measured, warning = follows(column, designed), "is unlike the other factors"
            else:
                continue
            if measured:
                warning = (
                    f"looks measured rather than set ({column.levels} different values), and was left out. If it is a "
                    "response, add --response; if it is a factor, name the factors with --factors"
                )
                self._cast(column, "ignored", "it looks measured", warning)
            else:
                advice = "If it was measured, give --ignore or add --response"
                self._cast(
                    column, "factor", f"unclear: it {warning}", f"{warning}, but was taken for a factor. {advice}"
                )


def _unplanned(column: Column, designed: Sequence[Column]) -> bool:
    """Does a column of few values, such as a count or a verdict, upset the balance of a plan's columns?

    One that moves in step with a factor was set, not measured.
    """
    if len(designed) < 2 or column.levels == 1 or any(determines(other, [column]) for other in designed):
        return False
    counts = np.bincount(column.groups)
    return balanced(designed) and not balanced([*designed, column]) and bool((counts != counts[::-1]).any())
