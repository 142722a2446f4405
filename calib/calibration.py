"""`calib.calibrate`: from a study to its runs, its result and its folder."""

from __future__ import annotations

from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from calib.errors import InputError
from calib.report.files import write_run
from calib.runs import folder, runner
from calib.runs.target import Target
from calib.study import Study
from calib.targets import hga
from calib.targets.command import CommandTarget
from calib.targets.function import FunctionTarget
from calib.targets.instances import file_digest, study_instances
from calib.tuning.protocol import Protocol
from calib.tuning.result import Calibration
from calib.tuning.sequential import Sequential
from calib.tuning.settings import Settings
from designs import design
from designs.factors import describe_factor


def calibrate(
    study: Study | None = None,
    out: str | Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    command: str = "",
) -> Calibration:
    """Run a study; by default, the paper's protocol.

    With `out`, journal there, resume from there, and write a report, which shows `command` as the way to repeat it.
    """
    study = study or Study()
    settings = _settings(study)
    target, target_identity = _target(study, settings)
    method = _method(study, settings)
    identity = {
        "seed": study.seed,
        "budget": study.budget,
        "direction": study.direction,
        "common_seeds": study.common_seeds and not study.budget,
        "factors": {f.name: {"position": k, **describe_factor(f)} for k, f in enumerate(settings.factors, 1)},
        "fixed": dict(study.fixed),
        "design": dict(study.design),
        "target": target_identity,
        "instance": {instance.name: instance.fingerprint for instance in settings.instances},
        "held-out instance": {instance.name: instance.fingerprint for instance in settings.held_out},
    }
    aim = {"response": "relative" if settings.relative else "cost", f"max_{settings.effort}": settings.effort_limit}
    replicates, out = 1 if study.budget else study.replicates, None if out is None else Path(out)
    # A designed study makes the same runs whatever its aim, so its folder can be analysed again with another.
    with folder.claim(out, identity | (aim if study.budget else {}), replicates) as journal, threadpool_limits(1):
        with runner.start(target, journal, method.most_calls, jobs, scheduler, progress) as running:
            result = method(running)
        record = {"calib": metadata.version("hga-calib"), "replicates": None if study.budget else replicates}
        result = replace(result, _study=record | identity | aim)
        if out is not None:
            write_run(result, out, command)
    return result


def _settings(study: Study) -> Settings:
    built_in = study.target == "hga"
    factors = hga.hga_factors(study.factors, dict(study.fixed)) if built_in else tuple(study.factors)
    instances, held_out = study_instances(study)
    return Settings(
        factors=factors,
        instances=instances,
        held_out=held_out,
        seed=study.seed,
        maximize=study.direction == "maximize",
        relative=study.response == "relative" if study.response else bool(study.budget) and len(instances) > 1,
        effort="evaluations" if built_in and not study.max_seconds else "seconds",
        effort_limit=study.max_seconds or study.max_evaluations,
        references=hga.paper_point(factors) if built_in and not study.fixed else {},
    )


def _target(study: Study, settings: Settings) -> tuple[Target, dict[str, Any]]:
    """The target, and what identifies it wherever its folder is moved."""
    fixed, home = dict(study.fixed), study.folder.resolve()
    target: CommandTarget | FunctionTarget
    if study.target == "hga":
        return hga.HgaTarget(fixed), {"builtin": "hga", "revision": hga.REVISION}
    if isinstance(study.target, str) or callable(study.target):
        target = FunctionTarget(study.target, home, fixed, study.timeout)
        identity: dict[str, Any] = {"python": target.name, "code": target.digest}
    else:
        names = [factor.name for factor in settings.factors]
        target = CommandTarget(list(map(str, study.target)), home, names, fixed, study.switches, study.timeout)
        if target.uses_instance and settings.instances[0].data is None:
            raise InputError("the command uses {instance}, but the study has no instances")
        identity = {"command": target.template, "switches": dict(study.switches)}
    files = target.files() | {name: home / name for name in study.depends}
    return target, identity | {
        "timeout": study.timeout,
        "file": {name: file_digest(path) for name, path in files.items()},
    }


def _method(study: Study, settings: Settings) -> Protocol | Sequential:
    if study.budget is not None:
        return Sequential(settings, study.budget, study.design.get("model", "quadratic"))
    plan = design(settings.factors, **study.design, seed=study.seed, shuffle=False)
    points = plan.table[[factor.name for factor in settings.factors]].drop_duplicates().to_dict("records")
    if study.target == "hga":
        for point in points:  # axial points may lie outside the ranges
            hga.parameters(dict(study.fixed) | point)
    return Protocol(settings, points, plan.quality.model, study.replicates, study.common_seeds)
