"""A verdict with the study that it is about, and both as the contents of result.json and of the CSV files."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.io.output import FORMAT_VERSION
from calib.tuning.runs.records import Runs, plain_point
from calib.tuning.runs.target import STATUSES
from calib.tuning.study.settings import Settings
from calib.tuning.surrogate.sample import Sample, response_name
from calib.tuning.verdict.failures import failure_counts
from calib.tuning.verdict.verdict import Verdict
from designs.factors import describe_factor

_ROWS_AT_ONCE = 4096
_SURFACE_LISTS = ("coefficients", "coded_coefficients", "dropped_terms", "anova")
_SURFACE_VALUES = (
    *("model", "r2", "adjusted_r2", "predicted_r2", "residual_sd", "df_resid", "lack_of_fit"),
    *("optimum", "optimum_continuous", "optimum_rounded", "predicted", "predicted_continuous", "predicted_rounded"),
    *("confidence_interval", "prediction_interval", "tolerance", "practically_same", "canonical", "steepest_path"),
)


@dataclass(frozen=True, eq=False)
class Findings:
    """`study` is what identifies the study, and `command_line` the recommendation in its target's terms."""

    verdict: Verdict
    study: Mapping[str, Any]
    command_line: str

    @property
    def settings(self) -> Settings:
        """Those of the study."""
        return self.verdict.evidence.settings


def findings_to_dict(findings: Findings) -> dict[str, Any]:
    """What result.json holds."""
    verdict, settings = findings.verdict, findings.settings
    gain = verdict.confirmation.candidates[0].gain if verdict.confirmation else None
    confirmation = _plain(verdict.confirmation)
    return (verdict.surface.fit.to_dict() if verdict.surface else _without_surface(settings)) | {
        "finished": verdict.finished,
        "recommended": dict(verdict.recommended),
        "command_line": findings.command_line,
        "fixed": findings.study.get("fixed", {}),
        "objective": settings.objective,
        "relative": settings.relative,
        "baseline": settings.baseline,
        "gain_percent": gain.percent.mean if gain else None,
        "gain": _plain(gain),
        "above_auto_percent": _plain(verdict.above_auto),
        "confirmation": confirmation and confirmation | {"prediction": _plain(verdict.prediction)},
        "importance": dict(verdict.importance),
        "importance_intervals": {name: [own.ci_low, own.ci_high] for name, own in verdict.total_effects.items()},
        "ablation": _plain(verdict.ablation),
        "history": _plain(verdict.milestones),
        "subfamilies": _plain(verdict.subfamilies),
        "target_calls": verdict.evidence.history.calls_made,
        "target_seconds": verdict.evidence.history.seconds,
        "deterministic": verdict.evidence.deterministic,
        "failures": failure_counts(verdict.evidence),
        "failing_regions": [cause.region for cause in verdict.evidence.failures.causes],
        "warnings": list(verdict.warnings),
        "surface_warnings": list(verdict.surface_warnings),
        "notes": list(verdict.notes),
        "study": dict(findings.study),
    }


def _without_surface(settings: Settings) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "response": response_name(settings),
        "maximize": settings.maximize,
        "log_response": False,
        "robust": False,
        "factors": [describe_factor(factor) for factor in settings.factors],
        "observations": 0,
        **{key: [] for key in _SURFACE_LISTS},
        **dict.fromkeys(_SURFACE_VALUES),
    }


def _plain(value: Any) -> Any:
    """As `dataclasses.asdict`, but a setting's levels are left as they are, since not all can be copied."""
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def observation_rows(sample: Sample) -> Iterator[list[Any]]:
    """The header and the rows of observations.csv."""
    names = [factor.name for factor in sample.factors]
    yield [*names, "replicate", "response"]
    for point, replicate, response in zip(*(column.tolist() for column in sample.cells()), strict=True):
        yield [*_cells(sample.runs.calls.points[point], names), replicate + 1, response]


def run_rows(findings: Findings) -> Iterator[list[Any]]:
    """The header and the rows of runs.csv: every call that was made, stage by stage."""
    history, names = findings.verdict.evidence.history, [factor.name for factor in findings.settings.factors]
    measures = sorted({name for runs in history.everything for name in runs.measures})
    bounded = any(runs.calls.bound is not None for runs in history.everything)
    extras = [*measures, *(["bound"] if bounded else [])]
    yield [*names, "replicate", "instance", "seed", "cost", "seconds", "status", "stage", *extras, "detail"]
    parts: dict[str, list[Runs]] = {}
    for number, runs in enumerate(history.everything):
        parts.setdefault(runs.calls.stage if not runs.calls.notes else str(number), []).append(runs)
    for stages in parts.values():
        if len(stages) == 1:
            yield from _stage_rows(stages[0], names, measures, bounded)
        else:  # a design that ran in parts is listed as a whole
            keys = [key for runs in stages for key in _places_in_grid(runs)]
            rows = [row for runs in stages for row in _stage_rows(runs, names, measures, bounded)]
            yield from (rows[index] for index in sorted(range(len(rows)), key=keys.__getitem__))


def _places_in_grid(runs: Runs) -> Iterator[tuple[int, int, int]]:
    calls = runs.calls.subset(runs.made)
    return zip(calls.point.tolist(), calls.replicate.tolist(), calls.instance.tolist(), strict=True)


def _stage_rows(runs: Runs, names: list[str], measures: list[str], bounded: bool) -> Iterator[list[Any]]:
    calls, made = runs.calls, np.flatnonzero(runs.made)
    values = [_cells(point, names) for point in calls.points]
    columns = [calls.point, calls.replicate + 1, calls.instance, calls.seed, runs.cost, runs.seconds, runs.status]
    columns += [runs.measure(name) for name in measures]
    if bounded:
        columns.append(np.full(len(runs), np.nan) if calls.bound is None else calls.bound)
    for first in range(0, len(made), _ROWS_AT_ONCE):
        own = made[first : first + _ROWS_AT_ONCE]
        rows = zip(own.tolist(), *(column[own].tolist() for column in columns), strict=True)
        for index, point, replicate, instance, seed, cost, seconds, status, *extras in rows:
            where = [replicate, calls.instances[instance].name, seed]
            counts = [int(number) if number.is_integer() else number for number in extras]
            outcome = [cost, seconds, STATUSES[status], calls.stage, *counts, runs.details.get(index, "")]
            yield [*values[point], *where, *outcome]


def _cells(point: Mapping[str, Any], names: list[str]) -> list[Any]:
    """An inactive factor's cell is empty, so a level that is None, or several values, is spelled out."""
    plain = plain_point(dict(point))
    simple = {name: value if isinstance(value, int | float | str) else str(value) for name, value in plain.items()}
    return [simple.get(name, "") for name in names]
