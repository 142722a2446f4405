"""A study: what to tune, on what, and how."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import InputError, nearest, some
from calib.tuning.study.configspace import import_space, is_configspace
from calib.tuning.study.limits import Limit
from calib.tuning.study.settings import DEFAULT_MAX_FAILURE_RATE
from calib.tuning.targets.printed import CostPattern
from designs import DesignError, Factor
from designs.space import Space

DEFAULT_HOLDOUT = 0.25
_DESIGN_KEYS = ("kind", "model", "alpha", "resolution", "levels", "runs", "centre_points", "criterion")
_CHOICES: dict[str, tuple[str | None, ...]] = {
    "direction": ("minimize", "maximize"),
    "response": ("cost", "relative", None),
    "objective": ("mean", "geometric-mean", "median", "rank"),
}
_LONGEST_WAIT = 1e9  # seconds; timers take no more
_LIMITS = {
    "max_seconds": math.inf,
    "max_evaluations": math.inf,
    "time_budget": math.inf,
    "timeout": _LONGEST_WAIT,
    "max_bound": _LONGEST_WAIT,
}
_MOST_RETRIES = 100
_LISTS = (
    *("instances", "instance_labels", "test_instances", "forbidden", "depends", "initial", "notes"),
    *("limits", "constraints", "warm_start"),
)


class SpaceError(InputError, DesignError):
    """A fault in a study's space. It tells where it lies both by `keys`, and by `factor` or `rule`."""

    @classmethod
    def of(cls, cause: DesignError, within: Sequence[str | int] = ("factors",)) -> SpaceError:
        """From an error of `designs`. `within` leads to the table in which its factor is a key."""
        keys = [*within, *filter(None, (cause.factor, cause.key))]
        if cause.rule is not None and tuple(within) == ("factors",):
            keys = ["forbidden", cause.rule]
        if cause.constraint is not None and tuple(within) in (("factors",), ("forbidden",)):
            keys = ["constraints", cause.constraint]
        error = cls(*cause.args, keys=keys)
        error.factor, error.key, error.rule = cause.factor, cause.key, cause.rule
        error.constraint = cause.constraint
        return error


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
class Study:
    """What to tune, on which instances, and how. The default is the paper's protocol. A study file has these keys.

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
        seed: The random seed for generating instances, for choosing the held-out ones, and for every run.
        replicates: How many times each point of a design is run on each instance. A search within a budget ignores it.
        budget: The most calls of the target in all. Giving it selects a sequential search in place of a fixed design.
        design: Keywords of `designs.design`: kind, model, alpha, resolution, levels, runs, centre_points and
            criterion.
        direction: "minimize" or "maximize".
        response: "cost", or "relative" to give every instance the same weight. With None, calib chooses.
        common_seeds: Whether all points of a design get the same seeds.
        max_seconds: A limit on the mean seconds of a run with the recommended setting.
        max_evaluations: A limit on the HGA's mean evaluations, in place of `max_seconds`.
        timeout: The seconds after which a call is stopped.
        switches: The text that a command's {switches} puts before each factor's value, in place of "--name ".
        depends: Other files that the target uses. A run's folder is not continued once they have changed.
        folder: Where the target runs, and where relative paths start.
        time_budget: The most seconds that the target may run in all. Giving it selects a sequential search.
        objective: What is optimised over instances and seeds: "mean", "geometric-mean", "median" or "rank".
        retries: How often a failed call is made again.
        asynchronous: Whether workers go on without waiting for each other. A seed then no longer fixes the search.
        test_instances: The confirmation's instances: files, folders or patterns; or labels, if the study tunes on
            labels alone.
        forbidden: Expressions in the factors. A setting for which one is true is never run.
        capping: Whether a run is stopped once it can no longer win. The cost must be a run time, unless an
            irace runner prints a time beside it.
        max_bound: The most seconds that any run is given, with or without capping. As with capping, the cost must be a
            run time.
        bound_penalty: A run that reaches `max_bound` counts as this multiple of `max_bound`.
        baseline: The settings in use today, against which gains are measured. Numbers may lie outside the ranges.
        initial: More settings to try first.
        deterministic: Whether the target ignores its seed. With None, calib detects this from the runs.
        response_name: What reports call the cost.
        jobs: The number of workers, if the caller gives none.
        notes: Warnings from reading the study, which its result repeats.
        simplify: Whether a search keeps a factor at its baseline value unless changing it is likely to gain.
        max_failure_rate: How much more often than the most reliable setting the recommended one may fail, from 0 to 1.
        objectives: One or two measures with their directions, such as `{"cost": "minimize", "seconds": "minimize"}`.
            The target then returns a mapping of measures. With two, the result is a Pareto front.
        limits: Bounds on the means of measures, such as `"memory <= 512"`.
        constraints: Linear inequalities or equations in the factors, such as `"a + b + c <= 1"`.
        pattern: A regular expression whose group finds the cost in a command's output. The last match counts.
        warm_start: Folders of earlier studies, or CSV files of trials, whose runs inform the search.

    Raises:
        InputError: If a value makes no sense, or contradicts another.
    """

    factors: Sequence[Factor] = ()
    target: str | Callable[..., Any] | Sequence[str] | Any = "hga"
    _: KW_ONLY
    instances: Sequence[Any] = ()
    instance_labels: Sequence[Any] = ()
    families: Sequence[Family] = ()
    holdout: float = DEFAULT_HOLDOUT
    fixed: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 1
    replicates: int = 5
    budget: int | None = None
    design: Mapping[str, Any] = field(default_factory=dict)
    direction: str = "minimize"
    response: str | None = None
    common_seeds: bool = False
    max_seconds: float | None = None
    max_evaluations: float | None = None
    timeout: float | None = None
    switches: Mapping[str, str] = field(default_factory=dict)
    depends: Sequence[str] = ()
    folder: Path = Path()
    time_budget: float | None = None
    objective: str = "mean"
    retries: int = 1
    asynchronous: bool = False
    test_instances: Sequence[Any] = ()
    forbidden: Sequence[str] = ()
    capping: bool = False
    max_bound: float | None = None
    bound_penalty: float = 1
    baseline: Mapping[str, Any] = field(default_factory=dict)
    initial: Sequence[Mapping[str, Any]] = ()
    deterministic: bool | None = None
    response_name: str = "cost"
    jobs: int | None = None
    notes: Sequence[str] = ()
    simplify: bool = True
    max_failure_rate: float = DEFAULT_MAX_FAILURE_RATE
    objectives: Mapping[str, str] = field(default_factory=dict)
    limits: Sequence[str] = ()
    constraints: Sequence[str] = ()
    pattern: str | None = None
    warm_start: Sequence[str | Path] = ()

    def __post_init__(self) -> None:
        """Read what stands for a list or a space, refuse faults, and note what is suspect or unused."""
        self._set(folder=Path(self.folder))
        for name in _LISTS:
            self._set(**{name: _listed(getattr(self, name))})
        if not all(isinstance(point, Mapping) for point in (self.baseline, *self.initial)):
            raise InputError("the baseline and each initial setting are dicts, such as {'cooling': 0.9}")
        if isinstance(self.factors, str | Path) or is_configspace(self.factors):
            self._import_factors()
        if not isinstance(self.factors, Iterable) or not all(isinstance(factor, Factor) for factor in self.factors):
            raise InputError("factors are a list of Factor objects, such as Factor('cooling', 0.8, 0.999)")
        self._read_objectives()
        self._check_values()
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
        objectives, directions = self.objectives, _CHOICES["direction"]
        if not isinstance(objectives, Mapping) or len(objectives) > 2:
            example = '{ cost = "minimize", seconds = "minimize" }'
            raise InputError(
                f"objectives are one or two measures with directions, as in {example}", keys=["objectives"]
            )
        for name, direction in objectives.items():
            if not isinstance(name, str) or direction not in directions:
                cause = f'the objective {name!r} must be "minimize" or "maximize", got {direction!r}'
                raise InputError(cause, keys=["objectives"])
        if first := next(iter(objectives), None):
            if self.direction == "maximize" != objectives[first]:
                raise InputError(
                    f"direction contradicts the objective {first!r}; leave direction out", keys=["direction"]
                )
            name = first if self.response_name == "cost" else self.response_name
            self._set(direction=objectives[first], response_name=name)

    def _check_values(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                hint = nearest(str(value), [choice for choice in choices if choice])
                raise InputError(f"{name} cannot be {value!r}; {hint}", keys=[name])
        for key in self.design:
            if key not in _DESIGN_KEYS:
                raise InputError(f"the design has no option {key!r}; {nearest(key, _DESIGN_KEYS)}")
        for name, limit in _LIMITS.items():
            if (value := getattr(self, name)) is not None and not (
                isinstance(value, Real) and 0 < float(value) < limit
            ):
                keys = ["target", name] if name == "timeout" else [name]
                raise InputError(f"{name} must be above 0 and finite, got {value!r}", keys=keys)
        for name in ("asynchronous", "capping", "deterministic", "simplify"):
            if (value := getattr(self, name)) not in (True, False, None):
                raise InputError(f"{name} must be true or false, got {value!r}", keys=[name])
        penalty_is_fine = isinstance(self.bound_penalty, Real) and 1 <= self.bound_penalty < math.inf
        rate_is_fine = isinstance(self.max_failure_rate, Real) and 0 <= self.max_failure_rate <= 1
        for name, holds, expected in (
            ("max_failure_rate", rate_is_fine, "must be from 0 to 1"),
            ("seed", 0 <= self.seed < 2**63, "must be from 0 to 2^63 - 1"),
            ("replicates", 1 <= self.replicates <= 1000, "must be from 1 to 1,000"),
            ("holdout", 0 <= self.holdout <= 0.9, "must be a share from 0 to 0.9"),
            ("retries", _whole(self.retries, 0, _MOST_RETRIES), f"must be a whole number from 0 to {_MOST_RETRIES}"),
            ("jobs", self.jobs is None or _whole(self.jobs, 1, math.inf), "must be a whole number, at least 1"),
            ("bound_penalty", penalty_is_fine, "must be at least 1, and finite"),
            ("response_name", isinstance(self.response_name, str) and self.response_name.strip(), "must be a name"),
        ):
            if not holds:
                raise InputError(f"{name} {expected}, got {getattr(self, name)!r}", keys=[name])

    def _rules_for_names(self) -> Iterable[tuple[str, Any, str]]:
        """Each rule is the key that it is about, what must hold, and the message if that does not."""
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
        try:
            space = Space(self.factors, self.forbidden, self.fixed, self.constraints)
        except DesignError as error:
            raise SpaceError.of(error) from None
        if space.restricted:
            try:
                space.sample(1, np.random.default_rng(0))
            except DesignError as error:
                raise SpaceError.of(error, ["forbidden"]) from None
        points: list[tuple[tuple[str | int, ...], str, Mapping[str, Any]]] = []
        if self.baseline:
            points.append((("baseline",), "the baseline", self.baseline))
        points += [(("initial", k), f"initial setting {k + 1}", point) for k, point in enumerate(self.initial)]
        for keys, what, point in points:
            try:
                space.complete(point, what)
            except DesignError as error:
                raise SpaceError.of(error, keys) from None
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


def _listed(value: Any) -> Sequence[Any]:
    """One item stands for a list of it; a range, an array or a generator is read once."""
    if isinstance(value, list | tuple):
        return value
    if value is None:
        return ()
    return (value,) if isinstance(value, str | Mapping) or not isinstance(value, Iterable) else tuple(value)


def _whole(value: Any, least: int, most: float) -> bool:
    return isinstance(value, Integral) and least <= int(value) <= most
