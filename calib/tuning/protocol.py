"""The paper's protocol, for any design: run every point on every instance, fit, optimise, confirm."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calib.analysis.fitting import fit_observations
from calib.analysis.result import Fit
from calib.runs.records import Calls, Runs
from calib.runs.runner import Runner
from calib.runs.target import Point
from calib.tuning.confirmation import Estimate, Prediction, confirm, distinct
from calib.tuning.effort import best_within_limit, excess_effort
from calib.tuning.result import Calibration
from calib.tuning.scores import mean_by, observe, scores
from calib.tuning.settings import Settings
from calib.tuning.subfamilies import subfamilies
from designs.factors import decode

_LEAST_CONFIRMATION_RUNS = 10
_LEAST_CHECKS = 5


@dataclass(frozen=True)
class Protocol:
    settings: Settings
    points: list[Point]
    model: str
    replicates: int
    common_seeds: bool

    @property
    def _confirmation_replicates(self) -> int:
        return max(
            self.replicates, -(-_LEAST_CONFIRMATION_RUNS // len(self.settings.held_out or self.settings.instances))
        )

    @property
    def most_calls(self) -> int:
        settings = self.settings
        design = (len(self.points) * self.replicates + max(self.replicates, _LEAST_CHECKS)) * len(settings.instances)
        each = self._confirmation_replicates * len(settings.held_out or settings.instances)
        return design + (3 + len(settings.references)) * each

    def __call__(self, runner: Runner) -> Calibration:
        settings = self.settings
        runs = runner.run(
            Calls.grid("design", self.points, self.replicates, settings.instances, settings.seed, self.common_seeds)
        )
        values = scores(runs, settings)
        fit = fit_observations(
            observe(runs, values, settings, self.common_seeds), self.model, maximize=settings.maximize
        )
        optimum = surface_optimum(fit, runs, settings)
        named = {"optimum": optimum, "best design point": self._best_point(runs, values), "centre": settings.centre}
        labels, points = distinct(named | dict(settings.references))
        prediction = self._check(runner, fit, runs, optimum)
        fresh = Calls.grid(
            "confirmation",
            points,
            self._confirmation_replicates,
            settings.held_out or settings.instances,
            settings.seed,
            True,
        )
        confirmation = confirm(runner.run(fresh), labels, settings, favourites_first=False)
        families = subfamilies(runs, values, fit._surface.model, settings, self.common_seeds)
        return Calibration(fit, confirmation, prediction, families, settings, runs, runner.stages)

    def _best_point(self, runs: Runs, values: np.ndarray) -> Point:
        settings, point = self.settings, runs.calls.point
        excess = np.maximum(mean_by(point, runs.measure(settings.effort)) - (settings.effort_limit or np.inf), 0)
        return self.points[
            np.lexsort((settings.sign * mean_by(point, values), excess, np.bincount(point, runs.failed)))[0]
        ]

    def _check(self, runner: Runner, fit: Fit, design: Runs, optimum: Point) -> Prediction:
        """The prediction is about the tuning instances, so it is tested on them, with new seeds."""
        settings = self.settings
        calls = Calls.grid(
            "prediction check", [optimum], max(self.replicates, _LEAST_CHECKS), settings.instances, settings.seed, False
        )
        measured = Estimate.of(mean_by(calls.replicate, scores(runner.run(calls), settings, design)))
        predicted = float(fit._surface.predict(settings.code([optimum]))[0])
        shortfall = min(settings.sign * (end - predicted) for end in (measured.ci_low, measured.ci_high))
        met = shortfall <= 1e-9 * abs(fit._surface.y).max()
        return Prediction("response at the optimum, on the tuning instances", predicted, measured, bool(met))


def surface_optimum(fit: Fit, runs: Runs, settings: Settings) -> Point:
    """The surface's optimum; under a limit on effort, its best point that is predicted to keep it."""
    surface = fit._surface
    excess = excess_effort(runs, surface.model, settings)
    coded = best_within_limit(
        fit.factors, lambda x: settings.sign * surface.predict(x), excess, fit._optimum.coded[2], settings.seed
    )
    return decode(fit.factors, coded[None])[0]
