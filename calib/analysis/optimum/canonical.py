"""The shape of a surface in its numeric factors: canonical analysis and the path of steepest descent."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from calib.analysis.models.surface import Surface
from designs.factors import decode

_RIDGE_BELOW = 0.1  # of the largest eigenvalue
_DISTANCES = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0)


@dataclass(frozen=True)
class Canonical:
    """Eigenvalues are those of the coded second-order matrix, largest first.

    On a ridge the stationary point may be far off, or absent. `ridge_point_coded` is then the point of the ridge
    nearest the centre, found by taking eigenvalues below a tenth of the largest for zero.
    """

    shape: str
    eigenvalues: list[float]
    eigenvectors: list[dict[str, float]]
    stationary_point: dict[str, float] | None
    stationary_point_coded: dict[str, float] | None
    stationary_response: float | None
    inside_box: bool
    ridge_point_coded: dict[str, float] | None


@dataclass(frozen=True)
class SteepestPath:
    """A path from the centre: the unit direction in coded units, and the best point at each coded distance."""

    direction: dict[str, float]
    steps: list[dict[str, Any]]


class _QuadraticSlice:
    """The surface as slope'x + x'Bx in the numeric factors, with the categories as at the optimum.

    With `moving`, so are the other numeric factors. Terms above the second degree are left out.
    """

    def __init__(self, surface: Surface, optimum: np.ndarray, moving: list[int] | None = None) -> None:
        model, self.surface = surface.model, surface
        self.numeric = [index for index, factor in enumerate(model.factors) if not factor.categorical]
        self.centre = optimum.copy()
        self.numeric = moving or self.numeric
        self.centre[self.numeric] = 0
        self.names = [model.factors[index].name for index in self.numeric]
        form, own = model.quadratic_form(surface.terms), [model.base_of[index].start for index in self.numeric]
        self.slope, self.curve = 2 * form[own] @ model.base(self.centre[None])[0], form[np.ix_(own, own)]

    def named(self, vector: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, vector.tolist(), strict=True))

    def at(self, vector: np.ndarray) -> tuple[dict[str, Any], float]:
        point = self.centre.copy()
        point[self.numeric] = vector
        with np.errstate(over="ignore", divide="ignore"):
            natural = decode(self.surface.model.factors, point[None], rounded=False)[0]
        return natural, float(self.surface.predict(point[None])[0])


def canonical(surface: Surface, optimum: np.ndarray) -> Canonical | None:
    """The canonical analysis; None unless the surface is of the second degree, and no mixture's."""
    section = _QuadraticSlice(surface, optimum)
    if not section.curve.any() or surface.model.degree > 2 or surface.model.components:
        return None
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(section.curve))

    def flat_point(threshold: float) -> np.ndarray:
        kept = abs(values) > threshold * abs(values).max()
        return -vectors[:, kept] @ (vectors[:, kept].T @ section.slope / values[kept]) / 2

    smallest = abs(values).min() / abs(values).max()
    point = flat_point(0) if smallest > 1e-10 else None
    natural, response = (None, None) if point is None else section.at(point)
    return Canonical(
        shape="ridge" if point is None else _shape(values),
        eigenvalues=values.tolist(),
        eigenvectors=[section.named(vector) for vector in vectors.T],
        stationary_point=natural,
        stationary_point_coded=None if point is None else section.named(point),
        stationary_response=response,
        inside_box=point is not None and bool(abs(point).max() <= 1),
        ridge_point_coded=section.named(flat_point(_RIDGE_BELOW)) if smallest <= _RIDGE_BELOW else None,
    )


def _shape(eigenvalues: np.ndarray) -> str:
    if (eigenvalues > 0).all():
        return "minimum"
    return "maximum" if (eigenvalues < 0).all() else "saddle"


def steepest_path(
    surface: Surface, optimum: np.ndarray, maximize: bool, moving: list[int] | None = None
) -> SteepestPath | None:
    """A straight line for a linear model; otherwise it bends with the surface (ridge analysis)."""
    if surface.model.components:
        return None
    section, sign = _QuadraticSlice(surface, optimum, moving), -1.0 if maximize else 1.0
    if not (gradient_norm := np.linalg.norm(section.slope)) > 1e-12 * abs(section.curve).max(initial=0):
        return None
    values, vectors = np.linalg.eigh(sign * section.curve / gradient_norm)
    pull, gaps = -sign * vectors.T @ section.slope / gradient_norm / 2, values - values[0]
    steps = []
    for distance in _DISTANCES:
        natural, predicted = section.at(vectors @ _best_on_sphere(pull, gaps, distance))
        steps.append({"distance": distance, "point": natural, "predicted": predicted})
    return SteepestPath(section.named(-sign * section.slope / gradient_norm), steps)


def _best_on_sphere(pull: np.ndarray, gaps: np.ndarray, radius: float) -> np.ndarray:
    """The best point on a sphere.

    In eigenvector coordinates it is pull / (gaps + mu), for the mu that gives the radius.
    """
    if radius == 0:
        return np.zeros(len(pull))
    if np.linalg.norm(point := pull / (gaps + 1e-12)) <= radius:  # the rest goes along the lowest eigenvector
        point[0] += np.sqrt(radius**2 - point @ point)
        return point
    mu = scipy.optimize.brentq(lambda own: np.linalg.norm(pull / (gaps + own)) - radius, 1e-12, 1 / radius, xtol=1e-15)
    return pull / (gaps + mu)
