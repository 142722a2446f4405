"""A fit: the surface, with everything that follows from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from calib.analysis.anova import anova
from calib.analysis.canonical import canonical, steepest_path
from calib.analysis.diagnostics import cautions
from calib.analysis.optimum import Optimum, find_optimum
from calib.analysis.surface import Surface
from calib.files.output import FORMAT_VERSION
from designs import Factor
from designs.factors import code, describe_factor


@dataclass(frozen=True, eq=False)
class Fit:
    """The read-only result of `calib.fit`. With a log response, predictions are medians in the response's units."""

    surface: Surface
    model: str
    maximize: bool = False
    log_response: bool = False
    dropped_terms: tuple[str, ...] = ()
    _tolerance: float | None = None
    _centre: tuple[Mapping[str, Any], str] | None = None

    @property
    def _surface(self) -> Surface:
        return self.surface

    @property
    def optimum_coded(self) -> np.ndarray:
        """The optimum in coded units."""
        return self._optimum.coded[2]

    @property
    def confidence_interval(self) -> tuple[float, float]:
        """For the true mean at the optimum, at 95%."""
        return self._interval(runs=np.inf)

    def centred_on(self, point: Mapping[str, Any], label: str) -> Fit:
        """This fit, as the background of a point that a tuning run recommends and has confirmed."""
        return replace(self, _centre=(dict(point), label))

    @property
    def factors(self) -> tuple[Factor, ...]:
        return self.surface.model.factors

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        return self.surface.table(natural=True)

    @cached_property
    def coded_coefficients(self) -> pd.DataFrame:
        return self.surface.table(natural=False)

    @cached_property
    def effects(self) -> pd.DataFrame:
        """The coded coefficients of the factors, largest first."""
        effects = self.coded_coefficients.iloc[1 : len(self.surface.terms)]
        return effects.sort_values("estimate", key=abs, ascending=False, kind="stable")

    @cached_property
    def anova(self) -> pd.DataFrame:
        return anova(self.surface)

    @property
    def lack_of_fit(self) -> dict[str, float] | None:
        rows = self.anova[(self.anova.source == "lack of fit") & self.anova.f.notna()]
        return {"f": float(rows.f.iloc[0]), "p": float(rows.p.iloc[0])} if len(rows) else None

    @property
    def residual_sd(self) -> float:
        return self.surface.residual_sd

    @property
    def df_resid(self) -> int:
        return self.surface.df_resid

    @property
    def r2(self) -> float:
        return 1 - self.surface.residual_ss / self.surface.total_ss

    @property
    def adjusted_r2(self) -> float:
        return 1 - self.residual_sd**2 * (len(self.surface.y) - 1) / self.surface.total_ss

    @property
    def predicted_r2(self) -> float:
        """From leaving each row out in turn; not a number if some row alone decides a coefficient."""
        surface = self.surface
        if surface.leverage.max() > 1 - 1e-9:
            return np.nan
        return 1 - float(((surface.residuals / (1 - surface.leverage)) ** 2).sum()) / surface.total_ss

    @cached_property
    def _optimum(self) -> Optimum:
        return find_optimum(self.surface, self.maximize, self._tolerance)

    @property
    def optimum(self) -> dict[str, Any]:
        return self._optimum.best

    @property
    def optimum_continuous(self) -> dict[str, Any]:
        return self._optimum.continuous

    @property
    def predicted(self) -> float:
        return float(self._unlog(self.surface.predict(self._optimum.coded[2:]))[0])

    @property
    def prediction_interval(self) -> tuple[float, float]:
        """For one new observation at the optimum, at 95%."""
        return self._interval(runs=1)

    @cached_property
    def warnings(self) -> list[str]:
        return [*self.surface.data.notes, *cautions(self.surface, self._optimum, self.lack_of_fit, self.log_response)]

    def predict(self, points: pd.DataFrame) -> np.ndarray:
        return self._unlog(self.surface.predict(code(self.factors, points)))

    def _unlog(self, values: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(values) if self.log_response else values

    def _interval(self, runs: float) -> tuple[float, float]:
        point = self._optimum.coded[2:]
        low, high = self._unlog(self.surface.predict(point) + np.array([-1, 1]) * self.surface.margin(point, runs))
        return float(low), float(high)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. docs/formats.md lists the keys."""
        surface, optimum = self.surface, self._optimum
        predictions = self._unlog(surface.predict(optimum.coded)).tolist()
        shape, path = canonical(surface, optimum.coded[2]), steepest_path(surface, optimum.coded[2], self.maximize)
        for step in path.steps if path else ():
            step["predicted"] = float(self._unlog(step["predicted"]))
        return {
            "format_version": FORMAT_VERSION,
            "response": surface.data.response_name,
            "model": self.model,
            "maximize": self.maximize,
            "log_response": self.log_response,
            "robust": surface.robust,
            "factors": [describe_factor(factor) for factor in self.factors],
            "observations": len(surface.y),
            "coefficients": self.coefficients.to_dict("records"),
            "coded_coefficients": self.coded_coefficients.to_dict("records"),
            "dropped_terms": list(self.dropped_terms),
            "r2": self.r2,
            "adjusted_r2": self.adjusted_r2,
            "predicted_r2": self.predicted_r2,
            "residual_sd": self.residual_sd,
            "df_resid": self.df_resid,
            "lack_of_fit": self.lack_of_fit,
            "anova": self.anova.to_dict("records"),
            "optimum_continuous": optimum.continuous,
            "optimum_rounded": optimum.rounded,
            "optimum": optimum.best,
            "predicted_continuous": predictions[0],
            "predicted_rounded": predictions[1],
            "predicted": predictions[2],
            "confidence_interval": self._interval(runs=np.inf),
            "prediction_interval": self.prediction_interval,
            "tolerance": optimum.tolerance,
            "practically_same": optimum.plateau,
            "canonical": asdict(shape) if shape else None,
            "steepest_path": asdict(path) if path else None,
            "warnings": self.warnings,
        }
