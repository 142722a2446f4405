"""A fit: a fitted model with its optimum, warnings and next step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from calib.analysis.diagnostics.plausibility import beyond_every_run, outside_range
from calib.analysis.diagnostics.warnings import AVOIDED_FAILURES, boundary, extrapolation, model_warnings
from calib.analysis.models.modelling import LEAST_DF_UNPRUNED
from calib.analysis.models.screening import partial_alias
from calib.analysis.models.surface import Surface
from calib.analysis.models.transforms import SHIFTED_LOG
from calib.analysis.optimum.canonical import Canonical, SteepestPath, canonical, steepest_path
from calib.analysis.optimum.intervals import interval, selection_bias
from calib.analysis.optimum.optimum import Optimum, find_optimum, plateau
from calib.analysis.results.fitted_model import FittedModel
from calib.analysis.results.nesting import inactive_at, named_point, nested_optimum
from calib.analysis.results.next_runs import CONFIRMATION_RUNS, Adviser, NextStep
from calib.errors import InputError
from calib.io.output import FORMAT_VERSION
from designs.factors import describe_factor
from designs.feasible.region import graded


class Focus(NamedTuple):
    """The point that a fit's plots go through, and what to call it."""

    label: str
    point: dict[str, Any]
    coded: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class FitResults(FittedModel):
    """All that a `Fit` holds and computes. The report takes this; `Fit` adds the drawing.

    Attributes:
        asked: The predictions that `at` asked for, as the method `at` gives them.
        recommended: The point that `centred_on` gave.
    """

    asked: tuple[dict[str, Any], ...] = ()
    recommended: Focus | None = None

    @property
    def _sign(self) -> float:
        return -1.0 if self.request.seeks_highest else 1.0

    @cached_property
    def _optimum(self) -> Optimum:
        """The surface's own, unless runs near it failed. Then it is the best of the settings that ran reliably."""
        found, failures = self._optimum_of_surface(), self.surface.data.failures
        if not failures or not failures.rule_out(found.best):
            return found
        if not len(allowed := failures.reliable[self.region.contains(failures.reliable)]):
            raise InputError(f"{self.surface.data.source}: no setting that ran reliably lies in the region; widen it")
        best = allowed[(self._sign * self.surface.predict(allowed)).argmin()]
        return Optimum(best, best, best, proven=False, cut_short=False, avoids_failures=True)

    @property
    def avoids_failures(self) -> bool:
        """Is the optimum a setting that was run, because the surface's own lies where runs failed?"""
        return self._optimum.avoids_failures

    def _optimum_of_surface(self) -> Optimum:
        if self.surface.model.nested:
            return nested_optimum(self.surface, self.region, self._sign)
        return find_optimum(self.surface, self.region, self._sign, self.request.journaled)

    @property
    def optimum_coded(self) -> np.ndarray:
        """The optimum in coded units."""
        return self._optimum.best

    @property
    def optimum(self) -> dict[str, Any]:
        """The best point of the region that can be run. A nested factor that is inactive there is None."""
        return named_point(self.surface.model, self.optimum_coded)

    @property
    def optimum_continuous(self) -> dict[str, Any]:
        """The best point if whole numbers need not be whole."""
        return named_point(self.surface.model, self._optimum.continuous, rounded=False)

    @property
    def predicted(self) -> float:
        """The response at the optimum."""
        return float(self.predict_coded(self.optimum_coded[None])[0])

    @property
    def confidence_interval(self) -> tuple[float, float]:
        """The 95% interval for the true mean at the optimum, allowing for the optimum's having been chosen."""
        return self.interval()

    @property
    def prediction_interval(self) -> tuple[float, float]:
        """The same for one new observation there."""
        return self.interval(runs=1)

    def interval(self, runs: float = np.inf) -> tuple[float, float]:
        """A 95% interval at the optimum, allowing for its having been chosen.

        Args:
            runs: It is for the mean of so many new observations; by default, for the true mean.

        Returns:
            Its low and high end.
        """
        ends = np.array([interval(own, self.optimum_coded, runs, bias) for own, bias in self._selection_biases])
        return self.undone(ends, self.optimum_coded)

    @property
    def allows_for_terms(self) -> bool:
        """Do the intervals at the optimum also allow for the terms' having been picked, if they were?"""
        widest = self._selection_biases[-1][0].model
        return len(widest.terms) == len(self.surface.model.terms) + len(self.dropped_terms)

    @cached_property
    def _selection_biases(self) -> list[tuple[Surface, float]]:
        """Picking terms adds bias, so the interval also covers that of the model which they were picked from."""
        surfaces, unpruned = [self.surface], self.modelling.unpruned
        if unpruned and unpruned.df_resid >= LEAST_DF_UNPRUNED:
            surfaces.append(unpruned)
        return [
            (own, self._sign * selection_bias(own, self.region, self.optimum_coded, self._sign)) for own in surfaces
        ]

    def centred_on(self, point: Mapping[str, Any], label: str) -> Self:
        """A copy of the fit, as the background to a setting that a tuning run recommends and has confirmed.

        The plots' star, the boundary warning and "practically the same" then describe that setting, and no advice
        names an option of `calib fit` or asks for a confirmation. `optimum` stays the surface's.

        Args:
            point: The setting. It may lie outside the ranges; a factor that it lacks is taken at the optimum.
            label: What to call it, such as "recommended setting".

        Returns:
            A new Fit.
        """
        coded = self.optimum_coded.copy()
        for index, factor in enumerate(self.factors):
            value = point.get(factor.name)
            if factor.name in point and (not factor.categorical or value in factor.levels):
                coded[index] = -1.0 if factor.log and point[factor.name] <= 0 else factor.code([value])[0]
        centred = replace(self, recommended=Focus(label.removeprefix("the "), dict(point), coded))
        vars(centred)["_optimum"] = self._optimum  # the search need not be repeated
        return centred

    @property
    def focus(self) -> Focus:
        """The point that the plots go through: the optimum, or the one given to `centred_on`."""
        return self.recommended or Focus("optimum", self.optimum, self.optimum_coded)

    @cached_property
    def tolerance(self) -> float:
        """Predictions closer than this are practically the same: by default, half a plain 95% interval.

        Instances differ in level, which shifts every prediction alike. So with them the interval is that of the
        difference from the mean of the runs. In a split plot it counts only the noise within the whole plots, which
        would otherwise hide clear effects of the other factors.
        """
        if self.request.tolerance is not None:
            return self.request.tolerance
        surface, point = self.surface, self.focus.coded[None]
        if surface.data.instances:
            gain = surface.rows(point) - surface.matrix.mean(axis=0)
            return float(np.nan_to_num(surface.critical(gain) * surface.error_of(gain))[0])
        if surface.strata:
            row = surface.rows(point)[0]
            leverage = row @ np.linalg.solve(surface.matrix.T @ surface.matrix, row)
            return float(np.nan_to_num(surface.t_critical * surface.residual_sd * leverage**0.5))
        return float(np.nan_to_num(surface.margin(point)[0]))

    @cached_property
    def practically_same(self) -> dict[str, list[Any]]:
        """Each factor's range or levels that keep the prediction within `tolerance`, with the others held."""
        return plateau(self.surface, self.region, self.focus.coded, self.tolerance)

    @cached_property
    def notes(self) -> list[str]:
        """What was decided, each with the option that changes it."""
        if self.recommended:
            return []
        notes = [*self.surface.data.remarks, *self.modelling.notes]
        if self.surface.error_note:
            notes.append(self.surface.error_note)
        return [*notes, *self.request.direction_reasons(in_doubt=False)]

    @cached_property
    def warnings(self) -> list[str]:
        """What to beware of."""
        surface, tuned, subject = self.surface, self.recommended is not None, f"The {self.focus.label}"
        found: list[str | None] = [*surface.data.notes, *self.modelling.warnings]
        found += [] if tuned else self.request.direction_reasons(in_doubt=True)
        found += model_warnings(self.checks, tuned, self.modelling.lead)
        if self.avoids_failures:
            found.append(AVOIDED_FAILURES)
        elif tuned or not self.checks.screening:  # where only two values were run, the optimum is always at one
            among = self.region.numeric if tuned else graded(self.factors, surface.data.coded)
            found.append(boundary(surface, self.region, self.focus.coded, subject, among))
        if not tuned:
            found.append(extrapolation(surface, self.optimum_coded, subject))
            found += [beyond_every_run(self.checks, self.optimum_coded, subject), self._outside_range()]
        found += [asked["warning"] for asked in self.asked]
        if self._optimum.cut_short:
            found.append("The search for the surface's optimum was cut short, so a better point may exist.")
        return [warning for warning in found if warning]

    def _outside_range(self) -> str | None:
        """The warning that a prediction in the output leaves the response's range."""
        for_mean, for_run = [self.predicted, *self.confidence_interval], [*self.prediction_interval]
        for asked in self.asked:
            for_mean += [asked["predicted"], *asked["confidence_interval"]]
            for_run += asked["prediction_interval"]
        return outside_range(self.surface.data, for_mean, for_run)

    def _shape(self) -> tuple[Canonical | None, SteepestPath | None]:
        """Both move every numeric factor, so they do not apply where one is inactive."""
        surface, best = self.surface, self.optimum_coded
        if inactive_at(surface.model, best):
            return None, None
        return canonical(surface, best), steepest_path(surface, best, self.request.seeks_highest)

    @cached_property
    def next_step(self) -> NextStep | None:
        """What to run next, with its `action`, `text`, `command` and `runs`; None after a tuning run."""
        if self.recommended:
            return None
        expected = self.confidence_interval if self.surface.data.instances else self.interval(runs=CONFIRMATION_RUNS)
        if lead := self.modelling.lead:
            return NextStep("simplify", f"Before any new run, fit a simpler model. {lead.text}", lead.command)
        adviser = Adviser(
            self.checks,
            self.region,
            self.request,
            self.optimum_coded,
            expected,
            self.response_label,
            self.avoids_failures,
        )
        return adviser.next_step().unless_predicted([asked["point"] for asked in self.asked])

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain values.

        Returns:
            What `--json` prints. The manual lists the keys.
        """
        surface, optimum = self.surface, self._optimum
        continuous, rounded = self.predict_coded(np.array([optimum.continuous, optimum.rounded])).tolist()
        shape, path = self._shape()
        for step in path.steps if path else ():
            step["predicted"] = float(self.unlog(step["predicted"]))
        return {
            "format_version": FORMAT_VERSION,
            "columns": self.columns,
            "notes": self.notes,
            "response": self.response,
            "scale": "log" if self.log_response else surface.data.scale,
            "model": self.model,
            "maximize": self.maximize,
            "log_response": self.log_response,
            "transform": self.transform.name,
            "shift": self.transform.shift if self.transform.name == SHIFTED_LOG else None,
            "failed_settings": [own._asdict() for own in surface.data.failures.settings]
            if surface.data.failures
            else [],
            "robust": surface.robust,
            "factors": [describe_factor(factor) for factor in self.factors],
            "observations": len(surface.y),
            "coefficients": self.coefficients.to_dict("records"),
            "coded_coefficients": self.coded_coefficients.to_dict("records"),
            "effects": self.effects.to_dict("records"),
            "dropped_terms": list(self.dropped_terms),
            "impossible_terms": list(self.modelling.impossible),
            "omitted_terms": [*map(surface.model.term_name, self.checks.omitted)],
            "aliases": self.aliases,
            "largest_partial_alias": partial_alias(surface.model, surface.data),
            "r2": self.r2,
            "adjusted_r2": self.adjusted_r2,
            "predicted_r2": self.predicted_r2,
            "residual_sd": self.residual_sd,
            "df_resid": self.df_resid,
            "lack_of_fit": self.lack_of_fit,
            "curvature": self.curvature,
            "lenth": self.lenth,
            "box_cox": self.box_cox,
            "anova": self.anova.to_dict("records"),
            "anova_by_term": self.anova_by_term.to_dict("records"),
            "variance_components": self.variance_components,
            "level_means": {name: table.to_dict("records") for name, table in self.level_means.items()},
            "comparisons": {name: table.to_dict("records") for name, table in self.comparisons.items()},
            "response_table": {kind: [*map(asdict, rows)] for kind, rows in self.response_table.items()},
            "region": self.region.describe(),
            "optimum_continuous": self.optimum_continuous,
            "optimum_rounded": named_point(surface.model, optimum.rounded),
            "optimum": self.optimum,
            "optimum_proven": optimum.proven,
            "predicted_continuous": continuous,
            "predicted_rounded": rounded,
            "predicted": self.predicted,
            "confidence_interval": self.confidence_interval,
            "prediction_interval": self.prediction_interval,
            "tolerance": self.tolerance,
            "practically_same": self.practically_same,
            "at": list(self.asked),
            "canonical": asdict(shape) if shape else None,
            "steepest_path": asdict(path) if path else None,
            "next": asdict(self.next_step) if self.next_step else None,
            "warnings": self.warnings,
        }
