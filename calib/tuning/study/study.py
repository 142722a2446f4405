"""A study: what to tune, on what, and how."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from pathlib import Path
from typing import Any

from calib.errors import InputError, nearest, some
from calib.tuning.study.configspace import import_space, is_configspace
from calib.tuning.study.limits import Limit, names_baseline, or_baseline
from calib.tuning.study.options import (
    FLAG,
    NAME,
    POSITIVE,
    checked,
    duration,
    length_of_time,
    listed,
    number,
    one_of,
    option,
)
from calib.tuning.study.settings import SharedOptions
from calib.tuning.study.space_check import check_points, checked_space
from calib.tuning.targets.printed import CostPattern
from designs import Factor

DEFAULT_HOLDOUT = 0.25
DESIGN_KEYS = {
    "kind": str,
    "model": str,
    "alpha": str | float,
    "resolution": int,
    "levels": int,
    "runs": int,
    "centre_points": int,
    "criterion": str,
}
FileValue = bool | int | float | str | list[Any]  # what a study file can give a parameter
_DIRECTIONS = ("minimize", "maximize")
_LARGEST_HOLDOUT = 0.9
_MOST_REPLICATES = 1000


@dataclass(frozen=True)
class Family:
    """A family of synthetic BOMs for the HGA. By default, it has all 14 shapes of the paper's Table 2.

    Attributes:
        shapes: Names from Table 2, such as "B3".
        levels: A shape of your own: the number of items at each level, from the top.
        count: How many BOMs of each shape. As many again are generated for the confirmation.
        ratio: The backlog cost divided by the product's holding cost.
        lead_times: The least and the greatest lead time, in periods.
        holding_costs: The least and the greatest holding cost of a purchased item.
        markup: The range of an assembly's holding cost divided by that of its parts.
        name: What the instances' names start with, and the family's name in reports.
    """

    shapes: Sequence[str] = ()
    levels: Sequence[int] = ()
    count: int = 3
    ratio: float = 1.0
    lead_times: tuple[int, int] = (1, 10)
    holding_costs: tuple[int, int] = (1, 40)
    markup: tuple[float, float] = (1.0, 1.2)
    name: str = ""


@dataclass(frozen=True, repr=False)
class Study(SharedOptions):
    """What to tune, on which instances, and how. The default is the paper's protocol. A study file has these keys.

    `time_budget`, `timeout`, `max_bound`, `max_seconds` and `deadline` take a number of seconds, or text such as "45s",
    "90m", "1h30m" or "1.5d". The study holds them as seconds.

    Raises:
        InputError: If a value makes no sense, or contradicts another.

    Attributes:
        factors: A list of `Factor`. A `ConfigurationSpace`, or the path of a PCS or ConfigSpace JSON file, is turned
            into one: its forbidden clauses join `forbidden`, its constants `fixed`, and its defaults `baseline`.
        target: "hga"; a function(params, instance, seed) that returns a cost, (cost, seconds) or a mapping of
            measures; "file.py:function"; a command as a list of arguments; or None, for `calib.Tuner`.
        instances: Files, folders or patterns to tune on.
        instance_labels: Instances that are not files. The target gets each label as it is given.
        families: Synthetic BOMs, for the HGA.
        holdout: The share of the instances that is held out from tuning to confirm the result, unless there are
            `test_instances`.
        fixed: Values that are passed to the target unchanged.
        replicates: How many times each point of a design is run on each instance. A search within a budget ignores it.
        budget: The most calls of the target in all. Giving it selects a sequential search in place of a fixed design.
        design: Keywords of `designs.design`: kind, model, alpha, resolution, levels, runs, centre_points and
            criterion.
        direction: "minimize" or "maximize".
        response: "cost", or "relative" to give every instance the same weight. With None, calib chooses.
        common_seeds: Whether all points of a design get the same seeds.
        max_seconds: A limit on the mean seconds of a run with the recommended setting. "baseline" stands for the
            baseline's own mean, and "1.5 * baseline" for a multiple of it.
        max_evaluations: The same for the HGA's mean evaluations, in place of `max_seconds`.
        switches: The text that a command's {switches} puts before each factor's value, in place of "--name ".
        depends: Other files that the target uses. A run's folder is not continued once they have changed.
        folder: Where the target runs, and where relative paths start.
        time_budget: The most seconds that the target may run in all. Giving it selects a sequential search.
        asynchronous: Whether workers go on without waiting for each other. A seed then no longer fixes the search.
        test_instances: The confirmation's instances: files, folders or patterns; or labels, if the study tunes on
            labels alone.
        forbidden: Expressions in the factors. A setting for which one is true is never run.
        baseline: The settings in use today, against which gains are measured. Numbers may lie outside the ranges.
        initial: More settings to try first.
        jobs: The number of workers, if the caller gives none.
        objectives: One or two measures with their directions, such as `{"cost": "minimize", "seconds": "minimize"}`.
            The target then returns a mapping of measures. With two, the result is a Pareto front.
        constraints: Linear inequalities or equations in the factors, such as `"a + b + c <= 1"`.
        pattern: A regular expression whose group finds the cost in a command's output. The last match counts.
        warm_start: Folders of earlier studies, or CSV files of trials, whose runs inform the search.
        deadline: The most wall-clock time for one whole command, confirmation included. It may differ on resuming.
        status: In the tables of a warm start, the column that says whether a run worked, or "none".
        failed: In those tables, the statuses or costs that mean that a run failed.
        where: The conditions that a row of those tables must meet, such as `"Measure == cost"`.
    """

    factors: Sequence[Factor] = ()
    target: str | Callable[..., Any] | Sequence[str] | Any = "hga"
    _: KW_ONLY
    budget: int | None = None
    instances: Sequence[Any] = option((), listed, in_file=list[str])
    instance_labels: Sequence[Any] = option((), listed, in_file=list[str | int])
    families: Sequence[Family] = ()
    holdout: float = option(DEFAULT_HOLDOUT, number(0, _LARGEST_HOLDOUT))
    fixed: Mapping[str, Any] = option({}, in_file=dict[str, FileValue])
    replicates: int = option(5, number(1, _MOST_REPLICATES))
    design: Mapping[str, Any] = option({})
    direction: str = option("minimize", one_of(*_DIRECTIONS))
    response: str | None = option(None, one_of("cost", "relative"))
    common_seeds: bool = False
    max_seconds: float | str | None = option(None, or_baseline(length_of_time()), in_file=float | str)
    max_evaluations: float | str | None = option(None, or_baseline(POSITIVE), in_file=float | str)
    switches: Mapping[str, str] = option({})
    depends: Sequence[str] = option((), listed, section="target")
    folder: Path = Path()
    time_budget: float | None = duration()
    asynchronous: bool = option(False, FLAG)
    test_instances: Sequence[Any] = option((), listed, in_file=list[str | int])
    forbidden: Sequence[str] = option((), listed)
    baseline: Mapping[str, Any] = option({}, in_file=dict[str, FileValue])
    initial: Sequence[Mapping[str, Any]] = option((), listed, in_file=list[dict[str, FileValue]])
    jobs: int | None = option(None, number(1, whole=True))
    objectives: Mapping[str, str] = option({}, in_file=dict[str, str])
    constraints: Sequence[str] = option((), listed)
    pattern: str | None = option(None, section="target")
    warm_start: Sequence[str | Path] = option((), listed, in_file=list[str])
    deadline: float | None = duration()
    status: str | None = option(None, NAME)
    failed: Sequence[str | float] = option((), listed, in_file=list[str | float])
    where: Sequence[str] = option((), listed, in_file=list[str])

    def __post_init__(self) -> None:
        """Check each option, read what stands for a space, refuse contradictions, and note what is suspect."""
        self._set(**{own.name: checked(own, getattr(self, own.name)) for own in fields(Study)})
        self._set(folder=Path(self.folder))
        if not all(isinstance(point, Mapping) for point in (self.baseline, *self.initial)):
            raise InputError("the baseline and each initial setting are dicts, such as {'cooling': 0.9}")
        if isinstance(self.factors, str | Path) or is_configspace(self.factors):
            self._import_factors()
        if not isinstance(self.factors, Iterable) or not all(isinstance(factor, Factor) for factor in self.factors):
            raise InputError("factors are a list of Factor objects, such as Factor('cooling', 0.8, 0.999)")
        self._read_objectives()
        for key, holds, message in (*self._rules_for_names(), *self._rules_for_target(), *self._rules_for_tuning()):
            if not holds:
                raise InputError(message, keys=key.split(".", 1))
        warnings = self._check_space() if self.factors else []
        self._set(notes=tuple(dict.fromkeys([*self.notes, *warnings, *self._unused()])))

    def __repr__(self) -> str:
        """The target, the first factors, and the budget or the design."""
        target = self.target
        if isinstance(target, list | tuple):
            target = " ".join(map(str, target))
        elif target is not None and not isinstance(target, str):
            target = getattr(target, "__name__", type(target).__name__)
        parts = [f"target {target!s:.60}"]
        if self.factors:
            parts.append(f"factors {some([factor.name for factor in self.factors], 6)}")
        parts += [f"{key} {getattr(self, key)}" for key in ("budget", "time_budget") if getattr(self, key) is not None]
        if not self.budgeted:
            parts.append(f"{self.design.get('kind', 'default')} design")
        return f"<Study: {'; '.join(parts)}>"

    @property
    def budgeted(self) -> bool:
        """Whether it is tuned within `budget` or `time_budget`, rather than by a fixed design."""
        return self.budget is not None or self.time_budget is not None

    @property
    def _is_bounded(self) -> bool:
        return bool(self.capping or self.max_bound)

    @property
    def _is_command(self) -> bool:
        return isinstance(self.target, Sequence) and not isinstance(self.target, str)

    @property
    def _is_ready_made(self) -> bool:
        return hasattr(self.target, "run") and hasattr(self.target, "identity")

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _import_factors(self) -> None:
        source = self.folder / self.factors if isinstance(self.factors, str | Path) else self.factors
        imported = import_space(source, self.fixed)
        self._set(factors=imported.factors, fixed=imported.fixed, forbidden=[*self.forbidden, *imported.forbidden])
        baseline, note = imported.baseline(self.baseline)
        self._set(baseline=baseline, notes=[*self.notes, *imported.notes, *filter(None, [note])])

    def _read_objectives(self) -> None:
        """The first objective is the cost, so it gives the direction and the cost's name."""
        for position, text in enumerate(self.limits):
            try:
                Limit.parse(text)
            except InputError as error:
                raise InputError(str(error), keys=["limits", position]) from None
        objectives = self.objectives
        if not isinstance(objectives, Mapping) or len(objectives) > 2:
            example = '{ cost = "minimize", seconds = "minimize" }'
            raise InputError(
                f"objectives are one or two measures with directions, as in {example}", keys=["objectives"]
            )
        for name, direction in objectives.items():
            if not isinstance(name, str) or direction not in _DIRECTIONS:
                cause = f'the objective {name!r} must be "minimize" or "maximize", got {direction!r}'
                raise InputError(cause, keys=["objectives"])
        if first := next(iter(objectives), None):
            if self.direction == "maximize" != objectives[first]:
                raise InputError(
                    f"direction contradicts the objective {first!r}; leave direction out", keys=["direction"]
                )
            name = first if self.response_name == "cost" else self.response_name
            self._set(direction=objectives[first], response_name=name)

    def _rules_for_names(self) -> Iterable[tuple[str, Any, str]]:
        """Each rule is the key that it is about, what must hold, and the message if that does not."""
        for key in self.design:
            yield "design", key in DESIGN_KEYS, f"the design has no option {key!r}; {nearest(key, DESIGN_KEYS)}"
        names = [factor.name for factor in self.factors]
        for name in names:
            yield f"factors.{name}", name not in self.fixed, f"{name} is both a factor and fixed"
        is_free = self.response_name == "cost" or self.response_name.casefold() not in map(str.casefold, names)
        yield "response_name", is_free, f"{self.response_name} names both the response and a factor"

    def _rules_for_target(self) -> Iterable[tuple[str, Any, str]]:
        built_in = self.target == "hga"
        known = self.target is None or isinstance(self.target, Sequence) or callable(self.target) or self._is_ready_made
        kinds = '"hga", a function, "file.py:function", or a command as a list of arguments'
        yield "target", known, f"the target is {kinds}; got {self.target!r:.80}"
        yield "factors", built_in or self.factors, "the study has no factors"
        if self.pattern is not None:
            yield (
                "target.pattern",
                self._is_command,
                "a pattern reads a command's output, but this target is not a command. Leave the pattern out",
            )
            CostPattern(self.pattern)
        if built_in:
            no_labels = "the HGA needs BOM files or families, not instance labels"
            other_target = "It is the target unless you name another; a study for calib.Tuner takes target=None"
            yield "instance_labels", not self.instance_labels, f"{no_labels}. {other_target}"
            yield "target.timeout", not self.timeout, "the HGA takes no timeout. Use max_seconds to limit its effort"
        else:
            yield (
                "families",
                not self.families,
                (
                    "families are BOMs for the built-in HGA only. For another target, write them as files with calib "
                    "generate"
                ),
            )
            yield "max_evaluations", not self.max_evaluations, "only the HGA counts evaluations; use max_seconds"

    def _rules_for_tuning(self) -> Iterable[tuple[str, Any, str]]:
        if self.max_seconds:
            yield "max_evaluations", not self.max_evaluations, "give max_seconds or max_evaluations, not both"
        bounds = [("max_seconds", self.max_seconds), ("max_evaluations", self.max_evaluations)]
        for key, bound in [*bounds, *(("limits", Limit.parse(text).bound) for text in self.limits)]:
            advice = "Give the settings in use today under [baseline], or give the limit as a number"
            cause = f'{key} refers to "{bound}", but the study has no baseline. {advice}'
            yield key, self.baseline or not names_baseline(bound), cause
        if self.test_instances:
            yield "holdout", self.holdout in (0, DEFAULT_HOLDOUT), "give test_instances or holdout, not both"
        if self._is_bounded:
            key = "capping" if self.capping else "max_bound"
            yield (
                key,
                self.target != "hga",
                f"{key} applies only when the cost is a run time, and the HGA's cost is not one",
            )
            yield key, self.direction == "minimize", f"{key} is for a run time, so it cannot be maximized"
        if len(self.objectives) > 1:
            of_means = "A Pareto front compares the means of two measures, so leave out objective"
            yield "objective", self.objective == "mean", f"two objectives cannot have a {self.objective}. {of_means}"
            key, remedy = "capping" if self.capping else "max_bound", "Use a timeout, or a limit on seconds"
            yield key, not self._is_bounded, f"{key} stops slow runs, which may belong to the Pareto front. {remedy}"
        yield "bound_penalty", self.max_bound or self.bound_penalty == 1, "bound_penalty needs a max_bound"

    def _check_space(self) -> list[str]:
        """Refuses a faulty space or starting point, and returns what is merely suspect."""
        space = checked_space(self.factors, self.forbidden, self.fixed, self.constraints)
        check_points(space, self.baseline, self.initial)
        unsaid = [warning for warning in space.warnings if not any(str(warning) in note for note in self.notes)]
        return [*(f"In the study, {warning}." for warning in unsaid), *space.notes]

    def _unused(self) -> list[str]:
        """Keys without effect that the first release accepted. Its studies must open, so they are only named."""
        notes = []
        if self.switches and not self._is_ready_made:
            names = {*(factor.name for factor in self.factors), *self.fixed}
            passes_them = self._is_command and "{switches}" in self.target  # type: ignore[operator]
            if idle := [name for name in self.switches if not passes_them or name not in names]:
                notes.append(
                    f"The switch of {some(idle)} is not used, because switches apply only to factors that a command "
                    "passes with {switches}."
                )
        if self.depends and self.target == "hga":
            notes.append("depends is not used, because the HGA reads no files other than its instances.")
        if self.budgeted and (idle := [key for key in self.design if key != "model"]):
            notes.append(
                f"Within a budget the search chooses its own points, so the design's {some(idle)} is not used."
            )
        if self.budgeted and self.common_seeds:
            notes.append(
                "common_seeds is not used, because a search within a budget always runs groups of settings on the "
                "same seeds."
            )
        return notes


# help() and the API page list the inherited options after the study's own.
Study.__doc__ = (
    inspect.cleandoc(Study.__doc__ or "") + (inspect.getdoc(SharedOptions) or "").partition("Attributes:")[2]
)
