"""The rows of a study's runs.csv, observations.csv and design.csv."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from calib.tuning.runs.records import Runs, plain_point
from calib.tuning.runs.target import STATUSES
from calib.tuning.surrogate.sample import Sample
from calib.tuning.verdict.findings import Findings

_ROWS_AT_ONCE = 4096
_OF_A_RUN = ("replicate", "instance", "seed", "cost", "seconds", "status", "stage")
_NOT_FOR_FACTORS = {*_OF_A_RUN, "run", "block", "response", "detail"}  # calib fit would take these for something else


def factor_column(name: str) -> str:
    """The title of a factor's column: its name, after `param_` if calib has a column of that name itself."""
    return f"param_{name}" if name.casefold() in _NOT_FOR_FACTORS else name


def observation_rows(sample: Sample) -> Iterator[list[Any]]:
    """The header and the rows of observations.csv."""
    names = [factor.name for factor in sample.factors]
    yield [*map(factor_column, names), "replicate", "response"]
    for point, replicate, response in zip(*(column.tolist() for column in sample.cells()), strict=True):
        yield [*_cells(sample.runs.calls.points[point], names), replicate + 1, response]


def design_rows(sample: Sample) -> Iterator[list[Any]]:
    """The header and the rows of design.csv: each point with its response in every replicate. A gap is NaN."""
    names = [factor.name for factor in sample.factors]
    point, replicate, response = sample.cells()
    points = np.unique(sample.runs.calls.point)
    table = np.full((len(points), int(sample.runs.calls.replicate.max()) + 1), np.nan)
    table[points.searchsorted(point), replicate] = response
    yield [*map(factor_column, names), *(f"response_{number}" for number in range(1, table.shape[1] + 1))]
    for place, responses in zip(points.tolist(), table.tolist(), strict=True):
        yield [*_cells(sample.runs.calls.points[place], names), *responses]


def run_rows(findings: Findings) -> Iterator[list[Any]]:
    """The header and the rows of runs.csv: every call that was made, stage by stage."""
    history, names = findings.verdict.evidence.history, [factor.name for factor in findings.settings.factors]
    measures = sorted({name for runs in history.everything for name in runs.measures})
    bounded = any(runs.calls.bound is not None for runs in history.everything)
    taken = {*_OF_A_RUN, "detail", "bound", *(factor_column(name).casefold() for name in names)}
    extras = [f"measure_{name}" if name.casefold() in taken else name for name in measures]
    extras += ["calib_bound" if "bound" in names else "bound"] if bounded else []
    yield [*map(factor_column, names), *_OF_A_RUN, *extras, "detail"]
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
