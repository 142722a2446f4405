"""`Fit`, the public result for one response, which draws itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from calib.analysis.models.modelling import Modelling
from calib.analysis.models.surface import Surface
from calib.analysis.results.fit_results import FitResults, Focus
from calib.analysis.tables.request import FitRequest
from designs.feasible.region import Region

if TYPE_CHECKING:  # matplotlib loads slowly, so it and the report are imported only to draw
    from matplotlib.figure import Figure

# These fields of a Fit repeat what its `modelling` or `request` holds. They are listed with their defaults.
_SHORTCUTS: dict[str, Any] = {
    "_surface": None,
    "model": None,
    "maximize": False,
    "log_response": False,
    "dropped_terms": (),
    "_tolerance": None,
}
_IN_REQUEST = {"maximize", "log_response", "_tolerance"}


@dataclass(frozen=True, eq=False, repr=False, init=False, kw_only=True)
class Fit(FitResults):
    """The read-only result of `calib.fit`. With a log response, predictions are medians in the response's units.

    `dataclasses.replace` gives a changed copy, and never fits again. With `maximize` it seeks the other optimum, and
    `log_response` says whether the surface is that of a logarithm. `model` and `dropped_terms` only label the fit.

    Attributes:
        model: The name of the model; `given` after `terms`, and `selected` after `select`.
        maximize: Whether the highest response is sought.
        log_response: Whether the logarithm was fitted.
        dropped_terms: The terms that `reduce` or `select` left out.
        modelling: The surface, and what was decided on the way to it.
        region: Where the optimum is sought.
        request: What was asked for.
        asked: The predictions that `at` asked for, as the method `at` gives them.
        recommended: The point that `centred_on` gave.
    """

    # These are fields, so that `dataclasses.replace` accepts them. The four public ones are inherited properties.
    _surface: Surface
    model: str
    maximize: bool
    log_response: bool
    dropped_terms: tuple[str, ...]
    _tolerance: float | None
    # `replace` passes on every field, changed or not. These earlier values show which of the shortcuts it changed.
    _before: Mapping[str, Any]

    def __init__(
        self,
        modelling: Modelling,
        region: Region,
        request: FitRequest,
        asked: tuple[dict[str, Any], ...] = (),
        recommended: Focus | None = None,
        *,
        _surface: Surface | None = None,
        model: str | None = None,
        maximize: bool = False,
        log_response: bool = False,
        dropped_terms: tuple[str, ...] = (),
        _tolerance: float | None = None,
        _before: Mapping[str, Any] | None = None,
    ) -> None:
        """Take the parts of a fit, and enter in them whichever of the keywords `dataclasses.replace` has changed."""
        given = dict(zip(_SHORTCUTS, (_surface, model, maximize, log_response, dropped_terms, _tolerance), strict=True))
        changed = {name: value for name, value in given.items() if value != (_before or _SHORTCUTS)[name]}
        modelling = _changed_modelling(modelling, changed)
        data = modelling.surface.data
        options: dict[str, Any] = {name.lstrip("_"): changed[name] for name in changed.keys() & _IN_REQUEST}
        if "_surface" in changed and region.factors != data.factors:
            region = Region(data.factors, None, data.components, data.total)
        super().__init__(modelling, region, replace(request, **options) if options else request, asked, recommended)
        vars(self).update(_surface=self.surface, _tolerance=self.request.tolerance)
        vars(self)["_before"] = {name: getattr(self, name) for name in _SHORTCUTS}

    def __repr__(self) -> str:
        """One line: the response, the model, its size and R²."""
        plural = "s" if len(self.factors) > 1 else ""
        size = f"{len(self.factors)} factor{plural}, {len(self.surface.y):,} observations"
        return f"<Fit of {self.response_label!r}: {self.model} model, {size}, R² {self.r2:.4g}>"

    def _repr_html_(self) -> str:
        from calib.analysis.report import fit_views

        return fit_views.notebook_view(self)

    def figures(self) -> dict[str, Figure]:
        """The report's plots.

        Returns:
            A matplotlib figure for each of `effects`, `half_normal`, `response_sn`, `response_means`, `level_means`,
            `interactions`, `main_effects`, `contours`, `triangle` and `residuals` that applies.
        """
        from calib.analysis.report import fit_views

        return fit_views.figures(self)


def _changed_modelling(modelling: Modelling, changed: Mapping[str, Any]) -> Modelling:
    """The modelling with another surface, model name or dropped terms, where `changed` has them."""
    if "_surface" in changed:  # what was decided on the way to the earlier surface no longer holds
        modelling = Modelling(changed["_surface"], modelling.kind, dropped=modelling.dropped)
    if "model" in changed:
        modelling = replace(modelling, kind=changed["model"])
    if "dropped_terms" in changed:
        modelling = replace(modelling, dropped=changed["dropped_terms"])
    return modelling
