"""Several responses of one experiment, and the settings that suit their goals best."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from calib.analysis.models.modelling import LEAST_DF_UNPRUNED
from calib.analysis.optimum.intervals import interval
from calib.analysis.responses.desirability import Goal, overall
from calib.analysis.responses.intervals import Response, selection_biases
from calib.analysis.responses.search import DesirabilitySearch, candidates
from calib.analysis.responses.trade_off import front
from calib.analysis.results.fit_results import FitResults
from calib.analysis.results.nesting import code_rows, named_point
from calib.analysis.tables.request import FitRequest
from calib.errors import InputError, nearest, some
from designs import Factor
from designs.feasible.region import Region

_STARTS = 8


@dataclass(frozen=True, eq=False, repr=False)
class JointModel:
    """The fits of several responses, with their joint optimum. `JointResults` adds the advice.

    Attributes:
        responses: Each response's own fit. Its `optimum` is that of the response alone.
        goals: Each response's goal, unless that is `none`.
        request: What was asked for.
    """

    responses: Mapping[str, FitResults]
    goals: Mapping[str, Goal]
    request: FitRequest

    @cached_property
    def fullest(self) -> FitResults:
        """The fit with the most runs. Its region serves for all."""
        return max(self.responses.values(), key=lambda fit: len(fit.surface.y))

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The factors, with the ranges that code them."""
        return self.fullest.factors

    @property
    def region(self) -> Region:
        """Where the optimum is sought."""
        return self.fullest.region

    @property
    def columns(self) -> dict[str, str]:
        """The role of each column of the table: `factor`, `response`, `block` or `ignored`."""
        return self.fullest.columns

    @cached_property
    def _optimum(self) -> tuple[np.ndarray, bool]:
        """The most desirable point, or else the most desirable reliable setting; and whether it is the latter."""
        search = DesirabilitySearch(self.region, self.predict_coded, list(self.goals.values()))
        best = search.best(self._candidates, _STARTS)
        failures = [own for fit in self.responses.values() if (own := fit.surface.data.failures)]
        if not any(own.rule_out(best) for own in failures):
            return best, False
        ordered = failures[0].reliable[np.argsort(-search.scores(failures[0].reliable), kind="stable")]
        for point in ordered[self.region.contains(ordered)]:
            if not any(own.rule_out(point) for own in failures):
                return point, True
        raise InputError(
            f"{self.fullest.surface.data.source}: no setting that ran reliably lies in the region; widen it"
        )

    @property
    def optimum_coded(self) -> np.ndarray:
        """The optimum in coded units."""
        return self._optimum[0]

    @property
    def avoids_failures(self) -> bool:
        """Is the optimum a setting that was run, because the most desirable point lies where runs failed?"""
        return self._optimum[1]

    @property
    def optimum(self) -> dict[str, Any]:
        """The most desirable settings that were found; if none is acceptable, those that come closest."""
        return named_point(self.fullest.surface.model, self.optimum_coded)

    @property
    def predicted(self) -> dict[str, float]:
        """Each response at the optimum."""
        return {name: float(own[0]) for name, own in self.predict_coded(self.optimum_coded[None]).items()}

    @property
    def desirabilities(self) -> dict[str, float]:
        """How well each goal is met at the optimum, from 0 to 1."""
        return self._met(self.predicted)

    @property
    def desirability(self) -> float:
        """The geometric mean of the responses' desirabilities."""
        return float(overall(np.array(list(self.desirabilities.values()))))

    @cached_property
    def predictions(self) -> dict[str, dict[str, Any]]:
        """Each response's `predicted`, `confidence_interval`, `prediction_interval` and `desirability` at the optimum.

        The intervals are at 95% each, and allow for the optimum's having been chosen.
        """
        predicted, met = self.predicted, self.desirabilities
        return {
            name: {
                "predicted": predicted[name],
                "confidence_interval": self.interval(name),
                "prediction_interval": self.interval(name, runs=1),
                "desirability": met.get(name),
            }
            for name in self.responses
        }

    def interval(self, response: str, runs: float = np.inf) -> tuple[float, float]:
        """A 95% interval at the optimum, allowing for its having been chosen.

        Args:
            response: Its name.
            runs: It is for the mean of so many new observations; by default, for the true mean.

        Returns:
            Its low and high end.
        """
        if response not in self.responses:
            raise InputError(f"there is no response {response!r}; {nearest(response, self.responses)}")
        ends = [
            interval(surfaces[response].surface, self.optimum_coded, runs, bias)
            for surfaces, found in self._selection_biases
            for bias in found[response]
        ]
        return self.responses[response].undone(ends, self.optimum_coded)

    def predict(self, points: pd.DataFrame) -> pd.DataFrame:
        """The surfaces at some points.

        Args:
            points: A column for each factor, in natural units.

        Returns:
            The same rows, with a column for each response.
        """
        coded = code_rows(self.fullest.surface.model, points)
        return pd.DataFrame(self.predict_coded(coded), index=pd.DataFrame(points).index)

    def predict_coded(self, coded: np.ndarray) -> dict[str, np.ndarray]:
        """The surfaces at some points in coded units.

        Args:
            coded: A row for each point, and a column for each factor.

        Returns:
            For each response, a prediction for each row.
        """
        return {name: fit.predict_coded(coded) for name, fit in self.responses.items()}

    def at(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The predictions at a point that was chosen without looking at the results.

        Args:
            point: A value for each factor.

        Returns:
            `point`, the overall `desirability`, and `predictions` with the keys of the attribute of that name.
        """
        return self._joined({name: fit.at(point) for name, fit in self.responses.items()})

    @property
    def asked(self) -> list[dict[str, Any]]:
        """The predictions that `at` asked for, as the method `at` gives them."""
        each = zip(*(fit.asked for fit in self.responses.values()), strict=True)
        return [self._joined(dict(zip(self.responses, own, strict=True))) for own in each]

    def trade_off(self, first: str, second: str) -> list[dict[str, Any]]:
        """The settings at which one response can only gain by the other's loss.

        The other responses stay acceptable, if the optimum is.

        Args:
            first: A response that has a goal.
            second: Another.

        Returns:
            A `point` and each response's `predicted` value there, from the best for the first to the best for the
            second. There is one entry alone if the two do not conflict.
        """
        if first == second or not {first, second} <= set(self.goals):
            raise InputError(f"a trade-off needs two responses that have goals; those are {some(list(self.goals))}")
        others = [goal for name, goal in self.goals.items() if name not in (first, second)]
        coded = front(
            self.region,
            self.predict_coded,
            pair=(self.goals[first], self.goals[second]),
            kept=others if self.desirability else [],
            points=np.vstack([self.optimum_coded, self._candidates]),
        )
        values = self.predict_coded(coded)
        return [
            {"point": point, "predicted": {name: float(own[row]) for name, own in values.items()}}
            for row, point in enumerate(named_point(self.fullest.surface.model, own) for own in coded)
        ]

    @cached_property
    def first_trade_off(self) -> dict[str, Any] | None:
        """The first two `responses` that have goals, and the `points` of their trade-off; None with one goal."""
        pair = list(self.goals)[:2]
        return {"responses": pair, "points": self.trade_off(*pair)} if len(pair) == 2 else None

    def _met(self, predicted: Mapping[str, float]) -> dict[str, float]:
        return {name: float(goal.merit(np.array(predicted[name])).clip(0, 1)) for name, goal in self.goals.items()}

    def _joined(self, asked: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
        met = self._met({name: own["predicted"] for name, own in asked.items()})
        keys = ("predicted", "confidence_interval", "prediction_interval")
        return {
            "point": asked[self.fullest.response]["point"],
            "desirability": float(overall(np.array(list(met.values())))),
            "predictions": {
                name: {key: own[key] for key in keys} | {"desirability": met.get(name)} for name, own in asked.items()
            },
            "warning": next(filter(None, (own["warning"] for own in asked.values())), None),
        }

    @cached_property
    def _candidates(self) -> np.ndarray:
        return candidates(self.region, self.fullest.surface.data.coded)

    @cached_property
    def _selection_biases(self) -> list[tuple[dict[str, Response], dict[str, list[float]]]]:
        """Picking terms adds bias, so the intervals also cover those of the models which they were picked from."""
        fitted, unpruned = {}, {}
        for name, fit in self.responses.items():
            fitted[name] = Response(fit.surface, fit.unlog)
            wider = fit.modelling.unpruned
            if wider and wider.df_resid >= LEAST_DF_UNPRUNED:
                unpruned[name] = replace(fitted[name], surface=wider)
        models = [fitted, fitted | unpruned] if unpruned else [fitted]
        return [(own, selection_biases(own, self.goals, self.region, self.optimum_coded)) for own in models]
