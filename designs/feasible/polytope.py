"""The geometry of a box that is cut by linear constraints: its nearest points, and even samples of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_TINY = 1e-9
_LEEWAY = 1e-13  # so that rounding does not make the two sides of an equation contradict each other
_NEWTON_STEPS = 40
_STEPS_FOR_EACH_FACTOR = 10  # of a random walk, after which it has forgotten its start
_MOST_STEPS = 300  # bounds the time where there are very many factors


@dataclass(frozen=True, eq=False)
class Polytope:
    """The points x for which low <= x <= high and least <= weights @ x <= most. Limits that are equal hold x there."""

    weights: np.ndarray
    least: np.ndarray
    most: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def nearest(self, point: np.ndarray, scale: np.ndarray) -> np.ndarray | None:
        """The nearest point inside, with each distance counted in units of `scale`; None if there is none.

        This is Lawson and Hanson's (1974) least distance programming, by non-negative least squares.
        """
        from scipy.optimize import nnls

        free = self.low < self.high
        start = np.where(free, point, self.low)
        normals, gaps = self._walls(start, scale, np.ones(len(self.weights), bool))
        system = -np.vstack([normals.T, gaps + _LEEWAY])
        target = np.append(np.zeros(free.sum()), 1)
        try:
            residual = system @ nnls(system, target)[0] - target
        except RuntimeError:  # it did not converge
            return None
        if residual[-1] > -_TINY:
            return None
        start[free] -= scale[free] * residual[:-1] / residual[-1]
        return start.clip(self.low, self.high)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray | None:
        """Evenly spread points, by Smith's (1984) hit-and-run walk; None if there is no room for it."""
        if self._interior is None:
            return None
        centre, axes, normals, gaps = self._interior
        places = np.zeros((count, axes.shape[1]))
        for _ in range(min(_STEPS_FOR_EACH_FACTOR * axes.shape[1], _MOST_STEPS)):
            direction = rng.normal(size=places.shape)
            closing = (direction @ normals.T) / (gaps - places @ normals.T).clip(_TINY)
            places += rng.uniform(1 / closing.min(axis=1), 1 / closing.max(axis=1))[:, None] * direction
        return (centre + places @ axes.T).clip(self.low, self.high)

    def _walls(self, origin: np.ndarray, scale: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The box and these constraints, as unit normals and gaps for which normals @ move <= gaps."""
        free = self.low < self.high
        rows = rows & self.weights[:, free].any(axis=1)
        matrix = np.vstack([self.weights[rows], np.eye(len(origin))[free]])
        above = np.concatenate([self.most[rows], self.high[free]]) - matrix @ origin
        below = matrix @ origin - np.concatenate([self.least[rows], self.low[free]])
        scaled = (matrix * scale)[:, free]
        normals, gaps = np.vstack([scaled, -scaled]), np.concatenate([above, below])
        lengths, finite = np.linalg.norm(normals, axis=1), np.isfinite(gaps)
        return (normals / lengths[:, None])[finite], (gaps / lengths)[finite]

    @cached_property
    def _interior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None:
        """A centre, axes in which the polytope is round however thin it is, and its walls along those axes.

        They are the analytic centre and Dikin's ellipsoid, within the plane of the equations.
        """
        from scipy.linalg import null_space
        from scipy.optimize import linprog

        free, width, equations = self.low < self.high, self.high - self.low, self.least == self.most
        if not free.any() or (origin := self.nearest((self.low + self.high) / 2, width)) is None:
            return None
        tied = (self.weights[equations] * width)[:, free]
        plane = null_space(tied) if tied.any() else np.eye(free.sum())
        if not plane.size:
            return None
        normals, gaps = self._walls(origin, width, ~equations)
        normals = normals @ plane
        crossing = np.linalg.norm(normals, axis=1) > _TINY
        normals, gaps = normals[crossing], gaps[crossing]
        widest = np.append(np.zeros(plane.shape[1]), -1)
        ball = linprog(widest, np.column_stack([normals, np.ones(len(gaps))]), gaps, bounds=(None, None))
        if not ball.success or (gaps - normals @ ball.x[:-1]).min() < _TINY:
            return None
        place = _analytic_centre(normals, gaps, ball.x[:-1])
        gaps = gaps - normals @ place
        _, sizes, directions = np.linalg.svd(normals / gaps[:, None], full_matrices=False)
        rounding = directions.T / sizes
        to_natural = np.diag(width)[:, free] @ plane
        return (
            origin + to_natural @ place,
            to_natural @ rounding,
            normals @ rounding / gaps[:, None],
            np.ones(len(gaps)),
        )


def _analytic_centre(normals: np.ndarray, gaps: np.ndarray, place: np.ndarray) -> np.ndarray:
    """The point with the greatest product of its distances to the walls, by damped Newton steps from one inside."""
    for _ in range(_NEWTON_STEPS):
        scaled = normals / (gaps - normals @ place)[:, None]
        step = np.linalg.lstsq(scaled, -np.ones(len(gaps)), rcond=None)[0]
        place = place + step / (1 + np.linalg.norm(scaled @ step))
    return place
