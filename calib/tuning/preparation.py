"""From a study to what a run needs: its target, its settings, and the identity that its folder is kept under."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from calib.errors import InputError
from calib.tuning.runs.records import plain_point, point_text
from calib.tuning.runs.runner import check_size
from calib.tuning.runs.target import Point
from calib.tuning.search.protocol import Protocol
from calib.tuning.study.instances import file_digest, study_instances
from calib.tuning.study.limits import Limit
from calib.tuning.study.method import LEAST_BUDGET, MAX_BUDGET, Budget, Design
from calib.tuning.study.settings import Settings, SharedOptions
from calib.tuning.study.study import Study
from calib.tuning.targets import hga
from calib.tuning.targets.command import CommandTarget
from calib.tuning.targets.function import FunctionTarget
from designs import DesignError, Factor
from designs.factors import describe_factor
from designs.model import MODELS
from designs.plans.in_space import design_in
from designs.plans.released import released_design
from designs.space import Space

_ALPHAS_FROM_CENTRE_POINTS = ("orthogonal",)


@dataclass(frozen=True)
class Prepared:
    """A study that is ready to run.

    Attributes:
        target: None where the user's own loop makes the calls.
        identity: All that decides which runs are made and what they return, but for the replicates.
        first_format_identities: Other identities that format 1 may have stored for the same study.
    """

    study: Study
    settings: Settings
    target: Any
    identity: dict[str, Any]
    first_format_identities: Sequence[dict[str, Any]]

    @property
    def replicates(self) -> int:
        """1 within a budget."""
        return 1 if self.study.budgeted else self.study.replicates


def prepare(study: Study) -> Prepared:
    """Check a study, before any run is made."""
    try:
        settings = _settings(study)
    except DesignError as error:
        if study.baseline or study.initial or study.forbidden:
            raise InputError(str(error)) from None
        raise
    target, target_identity = _target(study, settings)
    settings = replace(settings, notes=[*settings.notes, *getattr(target, "notes", ())])
    identity = _identity(study, settings, target_identity)
    older = [identity | {"target": target_identity | {"code": code}} for code in getattr(target, "digests", ())[1:]]
    return Prepared(study, settings, target, identity, older)


def _settings(study: Study) -> Settings:
    built_in = study.target == "hga"
    factors = hga.hga_factors(study.factors, dict(study.fixed)) if built_in else tuple(study.factors)
    space = Space(factors, study.forbidden, study.fixed, study.constraints)
    instances, held_out = study_instances(study)
    notes = list(study.notes)
    baseline = _completed(space, study.baseline, "the baseline", notes) if study.baseline else None
    initial = [_completed(space, point, f"initial setting {k}", notes) for k, point in enumerate(study.initial, 1)]
    method, model = _budget(study) if study.budgeted else _design(study, space, notes)
    references = hga.paper_point(factors) if built_in and not study.fixed and not space.restricted else {}
    if built_in:
        # Axial points and the user's own settings may lie outside the ranges.
        for point in [*getattr(method, "points", ()), *initial, *([baseline] if baseline else [])]:
            hga.parameters(dict(study.fixed) | point)
    shared: dict[str, Any] = {own.name: getattr(study, own.name) for own in fields(SharedOptions)} | {
        "deterministic": bool(study.deterministic) if built_in else study.deterministic,
        "notes": notes,
        "simplify": bool(study.simplify),
        "max_failure_rate": float(study.max_failure_rate),
        "limits": [str(Limit.parse(text)) for text in study.limits],
    }
    settings = Settings(
        space,
        instances,
        held_out,
        method,
        maximize=study.direction == "maximize",
        relative=study.response == "relative" if study.response else study.budgeted and len(instances) > 1,
        relative_asked=study.response == "relative",
        model=model,
        effort="evaluations" if built_in and not study.max_seconds else "seconds",
        effort_limit=study.max_seconds or study.max_evaluations,
        references=references,
        baseline=baseline,
        initial=initial,
        objectives=[[name, direction] for name, direction in study.objectives.items()],
        **shared,
    )
    if isinstance(method, Design):
        check_size(Protocol(settings, method).most_calls)
    return settings


def _completed(space: Space, given: Mapping[str, Any], what: str, notes: list[str]) -> Point:
    point, own_notes = space.complete(given, what)
    notes += own_notes
    return point


def _budget(study: Study) -> tuple[Budget, str]:
    if study.budget is not None and study.budget > MAX_BUDGET:
        raise InputError(f"a budget is limited to {MAX_BUDGET:,} runs, got {study.budget:,}")
    if study.budget is not None and study.budget < LEAST_BUDGET:
        raise InputError(
            f"a budget of {study.budget} runs is too small to search and to confirm the result. "
            f"Raise the budget: the least that would do is {LEAST_BUDGET}"
        )
    if (model := study.design.get("model", "quadratic")) not in MODELS:
        raise InputError(f"unknown model {model!r}; choose from {', '.join(MODELS)}")
    return Budget(study.budget, study.time_budget, study.asynchronous), model


def _design(study: Study, space: Space, notes: list[str]) -> tuple[Design, str]:
    needs_budget = {
        "a factor with a condition or dependent bounds": any(f.when or f.bounds for f in space.factors),
        "capping": study.capping,
        "max_bound": study.max_bound,
        "initial": study.initial,
        "warm_start": study.warm_start,
        "a second objective": len(study.objectives) > 1,
    }
    if what := next((what for what, used in needs_budget.items() if used), None):
        raise InputError(f"{what} needs a search within a budget, not a fixed design; set budget, or give --budget")
    points, plan = design_in(space, study.design, study.seed)
    points = _listed(points, keep_centres=_counts_centre_points(study.design), factors=space.factors)
    allowed = space.allowed(space.code(points))
    if not allowed.all():
        notes.append(f"{(~allowed).sum()} of the design's {len(points)} points are forbidden, and were left out.")
    if not allowed.any():
        raise InputError("every point of the design is forbidden; set budget, or give --budget")
    points = [point for point, runnable in zip(points, allowed, strict=True) if runnable]
    # An array's model is linear in the levels. In a study they are numbers again, and a middle level needs a curve.
    model = study.design.get("model", "quadratic") if plan.kind == "taguchi" else plan.quality.model
    return Design(points, study.replicates, study.common_seeds), model


def _counts_centre_points(options: Mapping[str, Any]) -> bool:
    """Whether the user chose their number, or an alpha that is computed for it."""
    by_alpha = any(str(options.get(key)).lower() in _ALPHAS_FROM_CENTRE_POINTS for key in ("alpha", "kind"))
    return by_alpha or options.get("centre_points") is not None


def _listed(points: list[Point], keep_centres: bool, factors: Sequence[Factor]) -> list[Point]:
    """Each point once, since replicates repeat it; and then the further centre points, if they count."""
    once: dict[str, Point] = {}
    again = []
    for point in points:
        text = point_text(point)
        if text not in once:
            once[text] = point
        elif keep_centres and all(f.levels or point[f.name] == f.decode([0.0])[0] for f in factors):
            again.append(point)
    return [*once.values(), *again]


def first_format_design(study: Study, factors: Sequence[Factor]) -> Design:
    """The points as format 1 listed them: each once, and with levels as a table holds them."""
    plan = released_design(factors, **study.design, seed=study.seed, shuffle=False)
    points = plan.table[[factor.name for factor in factors]].drop_duplicates().to_dict("records")
    return Design(points, study.replicates, study.common_seeds, first_format=True)


def _target(study: Study, settings: Settings) -> tuple[Any, dict[str, Any]]:
    """The target, and what identifies it wherever its folder is moved."""
    fixed, home = dict(study.fixed), study.folder.resolve()
    target: Any = study.target
    if target is None:
        return None, {"caller": "the user's own loop"}
    if target == "hga":
        return hga.HgaTarget(fixed, settings.factors), {"builtin": "hga", "revision": hga.REVISION}
    if hasattr(target, "run") and hasattr(target, "identity"):
        target = target.renewed() if hasattr(target, "renewed") else target
        identity = target.identity()
    elif isinstance(target, str) or callable(target):
        target = FunctionTarget(target, home, fixed, study.timeout)
        identity = {"python": target.name, "code": target.digest}
    else:
        names = [factor.name for factor in settings.factors]
        conditional = [factor.name for factor in settings.factors if factor.when]
        template = [str(argument) for argument in target]
        target = CommandTarget(
            template, home, names, fixed, study.switches, study.timeout, conditional=conditional, pattern=study.pattern
        )
        if target.uses_instance and settings.instances[0].data is None:
            raise InputError("the command uses {instance}, but the study has no instances")
        identity = {"command": target.template, "switches": dict(study.switches)}
        identity |= {"pattern": study.pattern} if study.pattern else {}
    files = target.files() | {name: home / name for name in study.depends}
    digests = {name: file_digest(path) for name, path in files.items()}
    return target, identity | {"timeout": study.timeout, "file": digests}


def aim(settings: Settings) -> dict[str, Any]:
    """What is sought. A design makes the same runs whatever it is, so its folder can be analysed with another."""
    response = "relative" if settings.relative else "cost"
    objective = {} if settings.objective == "mean" else {"objective": settings.objective}
    return {"response": response, f"max_{settings.effort}": settings.effort_limit} | objective


def _identity(study: Study, settings: Settings, target: dict[str, Any]) -> dict[str, Any]:
    identity: dict[str, Any] = {
        "seed": study.seed,
        "budget": study.budget,
        "direction": study.direction,
        "common_seeds": study.common_seeds and not study.budgeted,
        "factors": {f.name: {"position": k, **describe_factor(f)} for k, f in enumerate(settings.factors, 1)},
        "fixed": plain_point(dict(study.fixed)),
        "design": dict(study.design),
        "target": target,
        "instance": {instance.name: instance.fingerprint for instance in settings.instances},
        "held-out instance": {instance.name: instance.fingerprint for instance in settings.held_out},
    }
    # These appear only where they are used, so that a study without them is the study that format 1 stored.
    optional = {
        "time_budget": study.time_budget,
        "forbidden": list(settings.space.forbidden),
        "baseline": settings.baseline and plain_point(settings.baseline),
        "capping": study.capping,
        "max_bound": study.max_bound,
        "objectives": list(settings.objectives),
        "limits": list(settings.limits),
        "constraints": list(study.constraints),
    }
    identity |= {key: value for key, value in optional.items() if value}
    return identity | aim(settings) if study.budgeted else identity
