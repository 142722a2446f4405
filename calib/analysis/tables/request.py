"""What the user asked of a fit, kept so that advice can give whole commands."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from calib.analysis.tables.conditions import Condition
from calib.analysis.tables.direction import Direction
from calib.analysis.tables.roles import NONE, STRUCTURE, Roles
from calib.io.commands import shell
from calib.io.tables import Format
from designs import Factor

UNSAVED = "TABLE.csv"  # what a command calls a DataFrame


@dataclass(frozen=True)
class FitRequest:
    """The arguments of `calib.fit`, for one response. `journaled` marks the fit of a study, which runs its optimum.

    `maximize` speaks of the table's own values. `reversed_scale` says that the fitted scale runs the other way, as the
    RPD of a profit does, or the signal-to-noise ratio of a cost. `transform` names one other than the logarithm.
    `assumed` is the direction, if the user gave none.
    """

    response: str
    table: str = UNSAVED
    roles: Roles = field(default_factory=Roles)
    file_format: Format = field(default_factory=Format)
    model: str | None = None
    terms: Sequence[str] = ()
    select: bool = False
    reduce: bool = False
    maximize: bool = False
    robust: bool = False
    log_response: bool = False
    region: str | None = None
    constraints: Sequence[str] = ()
    tolerance: float | None = None
    journaled: bool = False
    minimize: bool = False
    normalize: str | None = None
    sn: str | None = None
    reversed_scale: bool = False
    transform: str | None = None
    assumed: Direction | None = None

    def direction_reasons(self, in_doubt: bool) -> list[str]:
        """Why calib chose the direction, if it did and that still holds: as a warning if `in_doubt`, or as a note."""
        found = self.assumed
        return [found.reason] if found and (found.maximize, found.is_in_doubt) == (self.maximize, in_doubt) else []

    @property
    def seeks_highest(self) -> bool:
        """Is the optimum the highest point of the fitted surface?"""
        return self.maximize != self.reversed_scale

    def command(self, *more: str) -> str:
        """The `calib fit` command for this request, with more words at its end."""
        words = ["calib", "fit", *self._words(self.roles.ignore), *self._analysis_options()]
        words += options({"--model": self.model, "--terms": listed(self.terms), "--region": self.region})
        words += options({"--transform": self.transform})
        if self.tolerance is not None:
            words += ["--tolerance", f"{self.tolerance:.15g}"]
        switches = {"--select": self.select, "--reduce": self.reduce, "--maximize": self.maximize}
        switches |= {"--minimize": self.minimize and not self.maximize, "--robust": self.robust}
        switches |= {"--log-response": self.log_response and self.normalize != "log"}
        return shell([*words, *(switch for switch, given in switches.items() if given), *more])

    def table_words(self) -> list[str]:
        """The table, how to read it, and the constraints: what `calib fit` and `calib design --augment` share."""
        roles = self.roles
        others = [name for role in STRUCTURE for name in roles.named(role) if name not in (NONE, roles.block)]
        others += [roles.status] if roles.status and roles.status != NONE else []
        others += [own.title for own in map(Condition.parse, roles.where) if own.sign == "=="]
        return self._words([*roles.ignore, *others, *(name for name in roles.repeats if name != self.response)])

    def reading_options(self) -> list[str]:
        """The options on rows and failures, which `calib fit` and `calib compare` share."""
        words = options({"--status": self.roles.status, "--failed": listed(self.roles.failed)})
        return words + [word for condition in self.roles.where for word in ("--where", condition)]

    def _words(self, ignored: Sequence[str]) -> list[str]:
        form = self.file_format
        words = [self.table, "--response", self.response, *self._column_options(ignored)]
        words += options({"--decimal": form.decimal, "--encoding": form.encoding, "--sheet": form.sheet})
        return words + [word for text in self.constraints for word in ("--constraint", text)]

    def _analysis_options(self) -> list[str]:
        """The options on columns and scales that only `calib fit` takes."""
        roles = self.roles
        words = [word for name in roles.further_blocks for word in ("--block", name)]
        words += options({"--instance": roles.instance, "--whole-plot": roles.whole_plot})
        words += options({"--best-known": roles.best_known, "--normalize": self.normalize})
        words += options({"--repeats": listed(roles.repeats), "--sn": self.sn, "--linear": listed(roles.linear)})
        words += self.reading_options()
        return words + [word for name, own in roles.levels.items() for word in ("--levels", f"{name}={listed(own)}")]

    def _column_options(self, ignored: Sequence[str]) -> list[str]:
        roles = self.roles
        names = roles.factor_names
        whole = [factor for factor in roles.factors or () if isinstance(factor, Factor)]
        others = [name for name in roles.responses if name != self.response]
        lists = {"--factors": names, "--ignore": [*ignored, *others]}
        for kind in ("integer", "log", "categorical"):
            lists[f"--{kind}"] = [*getattr(roles, kind), *(factor.name for factor in whole if getattr(factor, kind))]
        if roles.mixture is not None:
            lists["--mixture"] = list(roles.mixture) or ["none"]
        words = options({option: listed(own) for option, own in lists.items()} | {"--block": roles.block})
        ranges = {**roles.ranges, **{f.name: (f.low, f.high) for f in whole if not f.categorical}}
        for name, (low, high) in ranges.items():
            words += ["--range", f"{name}={low:.15g}:{high:.15g}"]
        return words


def options(values: dict[str, str | None]) -> list[str]:
    """The options that have a value, each followed by it."""
    return [word for option, value in values.items() if value for word in (option, value)]


def listed(names: Iterable[str]) -> str:
    """Names as one option's value."""
    return ",".join(name.replace(",", "\\,") for name in names)
