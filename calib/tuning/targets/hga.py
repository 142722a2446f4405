"""The HGA as a target: the one place where tuning meets the solver."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from calib.errors import InputError, nearest
from calib.tuning.runs.target import PAPER_POINT, Instance, Outcome, Point
from calib.tuning.targets.compiling import announce_compiling, await_auto, compiling_auto_alongside
from calib.tuning.targets.hga_factors import OPTION_FACTORS, PAPER_FACTORS
from designs import Factor
from solver import Hga, HgaParameters, HgaRun, HgaTrace, SolverError, solve
from solver.algorithms.genetic import OPTIONS, RANGES, RunSummary, load_kernel

REVISION = 1  # raise it when a seed gives another result, so that old journals are not continued

_PAPER = dict(zip(RANGES, PAPER_FACTORS, strict=True))
_KNOWN = _PAPER | {factor.name: factor for factor in OPTION_FACTORS}
_NAMES = {name: name for name in _KNOWN} | {factor.name: name for name, factor in _PAPER.items()}
_MOST_CACHED_ITEMS = 500_000
_set_up: dict[str, Hga] = {}


def _long_name(name: str) -> str:
    if name not in _NAMES:
        raise InputError(f"the HGA has no parameter {name!r}; {nearest(name, _NAMES)}")
    return _NAMES[name]


def parameters(point: Point) -> HgaParameters:
    """The HGA's parameters, from x1 to x7 or their long names. Those left out keep the paper's x* and our reading."""
    values = {}
    for name, value in point.items():
        if _long_name(name) in values:
            raise InputError(f"the HGA's {_long_name(name)} is given twice, as {name!r} and under another name")
        values[_long_name(name)] = value
    try:
        return HgaParameters(**values)
    except SolverError as error:
        raise InputError(str(error)) from None


def hga_factors(given: Sequence[Factor], fixed: Point) -> tuple[Factor, ...]:
    """The study's factors, with their meanings and types; by default, the paper's that are not fixed."""
    held = [_long_name(name) for name in fixed]
    tuned = {factor.name for factor in given}
    default_reading = all(
        name not in tuned and fixed.get(name, choices[0]) == choices[0] for name, choices in OPTIONS.items()
    )
    factors = []
    for factor in given or [factor for name, factor in _PAPER.items() if name not in held]:
        if (name := _long_name(factor.name)) in held:
            raise InputError(f"the HGA's {name} is given twice, as {factor.name!r} and under another name")
        held.append(name)
        if _KNOWN[name].categorical and not factor.categorical:
            raise InputError(f"the HGA's {name} takes no range; give it levels = {json.dumps(_KNOWN[name].levels)}")
        whole = _KNOWN[name].integer and not factor.categorical
        meaning = _KNOWN[name].meaning
        if not default_reading:
            meaning = meaning.partition(" (")[0]  # "per gene" and "0: never" hold under the default reading only
        has_papers_name = factor.name != name and factor.name == _KNOWN[name].name  # x1 to x7
        symbol = factor.symbol or (f"x_{factor.name[1]}" if has_papers_name else "")
        factors.append(dataclasses.replace(factor, integer=whole, meaning=factor.meaning or meaning, symbol=symbol))
        for value in factor.levels or (factor.low, factor.high):
            parameters(fixed | {factor.name: value})
    return tuple(factors)


def paper_point(factors: Sequence[Factor]) -> dict[str, Point]:
    """The paper's x*, if it lies in the study's box."""
    point = {factor.name: getattr(HgaParameters(), _long_name(factor.name)) for factor in factors}
    inside = all(point[f.name] in f.levels if f.levels else f.low <= point[f.name] <= f.high for f in factors)
    return {PAPER_POINT: point} if inside else {}


def auto_cost(instance: Instance) -> float:
    """The expected cost of the plan that the method `auto` finds, which the HGA is compared with."""
    announce_compiling()
    await_auto()
    return solve(instance.data).expected_cost


def trace(point: Point, instance: Instance, seed: int) -> HgaTrace:
    """The progress of the run with these parameters."""
    return hga_for(instance).trace(parameters(point), seed)


def hga_for(instance: Instance) -> Hga:
    """The HGA for an instance, which is set up once."""
    if (hga := _set_up.get(instance.fingerprint)) is None:
        if len(_set_up) * len(instance.data.items) > _MOST_CACHED_ITEMS:
            _set_up.clear()
        hga = _set_up[instance.fingerprint] = Hga(instance.data)
    return hga


class HgaTarget:
    """Runs the HGA in this process, with the `fixed` parameters beside those of each point."""

    takes_batches = True
    repeats_exactly = True  # so stored runs are made again before a folder goes on, which shows an edit to the kernels

    def __init__(self, fixed: Point, factors: Sequence[Factor] = ()) -> None:
        """Take the fixed parameters, and the factors that the points will have. Nothing is compiled yet."""
        self.fixed = fixed
        tuned = [level for factor in factors if factor.name == "neighbourhood" for level in factor.levels]
        self._neighbourhoods = tuned or [fixed.get("neighbourhood", HgaParameters.neighbourhood)]
        self._stopped = np.zeros(1, np.bool_)  # the kernels look at it too
        self._parameters: dict[tuple[Any, ...], HgaParameters] = {}

    def __reduce__(self) -> tuple[type, tuple[Point]]:
        """A copy on another machine starts afresh."""
        return type(self), (self.fixed,)

    def prepare(self, threads: int) -> None:
        """Compile the kernel of each neighbourhood that the study uses, or load it, so that no call waits for that."""
        announce_compiling()
        with compiling_auto_alongside():  # the report compares with it
            for neighbourhood in self._neighbourhoods:
                load_kernel(neighbourhood)

    def batch_size(self, instance: Instance) -> int:
        """How many runs make a task that is worth sending."""
        return max(1, min(100, 4000 // len(instance.data.items)))

    def describe(self, point: Point, point_id: int, instance: Instance, seed: int) -> str:
        """The run, in words."""
        return f"the HGA on {instance.name} with {self.fixed | point} and seed {seed}"

    def run(self, point: Point, point_id: int, instance: Instance, seed: int) -> Outcome:
        """One run. Parameters that the HGA refuses make it an error."""
        return self.run_batch([point], instance, [seed])[0]

    def run_batch(self, points: Sequence[Point], instance: Instance, seeds: Sequence[int]) -> list[Outcome]:
        """Some runs on one instance, in one call that does not hold the GIL."""
        try:
            runs = hga_for(instance).run_batch([*map(self._parameters_at, points)], seeds, self._stopped)
        except (InputError, SolverError) as error:
            if len(points) == 1:
                return [Outcome("error", math.nan, 0.0, detail=str(error))]
            return [self.run_batch([point], instance, [seed])[0] for point, seed in zip(points, seeds, strict=True)]
        if self._stopped[0]:
            return [Outcome("error", math.nan, 0.0, detail="the study was stopped")] * len(points)
        return [Outcome("ok", run.cost, round(run.seconds, 6), self.measures(run)) for run in runs]

    def _parameters_at(self, point: Point) -> HgaParameters:
        key = tuple(point.items())  # not the point's id, which starts again in each history
        if key not in self._parameters:
            self._parameters[key] = parameters(self.fixed | point)
        return self._parameters[key]

    def measures(self, run: HgaRun | RunSummary) -> dict[str, float]:
        """What is journalled of a run, besides its cost and time."""
        return {"evaluations": run.evaluations}

    def stop(self) -> None:
        """Make the runs that are under way or queued return at once."""
        self._stopped[0] = True
