"""The textbook designs for numeric factors, in coded units and without centre points."""

from __future__ import annotations

import math

import numpy as np

from designs.errors import DesignError
from designs.fractions import generators

ALPHAS = ("face", "rotatable", "orthogonal", "inscribed")

# Box and Behnken (1960) vary three factors at a time for 6 and 7 factors, where pydoe varies every pair.
_TRIPLES = {
    6: [(0, 1, 3), (1, 2, 4), (2, 3, 5), (0, 3, 4), (1, 4, 5), (0, 2, 5)],
    7: [(3, 4, 5), (0, 5, 6), (1, 4, 6), (0, 1, 3), (2, 3, 6), (0, 2, 4), (1, 2, 5)],
}


def composite(
    factors: int, alpha: str | float, centre_points: int, in_two_blocks: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The cube, of resolution V or better, and the axial points. `centre_points` counts for each block."""
    import pydoe

    if factors == 1:
        cube, axial = np.array([[-1.0], [1.0]]), np.array([[-1.0], [1.0]])
    else:
        points = pydoe.ccdesign(factors, center=(0, 0), face="ccf", generators=generators(factors, 5))
        cube, axial = points[: -2 * factors], points[-2 * factors :]
    corners, distance = len(cube), 1.0
    if alpha == "inscribed":
        return cube / corners**0.25, axial
    if alpha == "rotatable":
        distance = corners**0.25
    elif alpha == "orthogonal" and in_two_blocks:  # the block effect is orthogonal to every term
        distance = math.sqrt(corners * (len(axial) + centre_points) / (2 * (corners + centre_points)))
    elif alpha == "orthogonal":  # the squares' estimates are uncorrelated
        distance = math.sqrt((math.sqrt(corners * (corners + len(axial) + centre_points)) - corners) / 2)
    elif isinstance(alpha, int | float) and 0 < alpha <= 100:
        distance = alpha
    elif alpha != "face":
        raise DesignError(f"alpha is a number above 0 and up to 100, or one of {', '.join(ALPHAS)}; got {alpha!r}")
    return cube, axial * distance


def box_behnken(factors: int) -> np.ndarray:
    import pydoe

    if factors < 3:
        raise DesignError(f"a Box-Behnken design needs at least 3 numeric factors, got {factors}; use a composite")
    if factors not in _TRIPLES:
        return pydoe.bbdesign(factors, center=0)
    points = np.zeros((len(_TRIPLES[factors]), 8, factors))
    for group, triple in zip(points, _TRIPLES[factors], strict=True):
        group[:, triple] = pydoe.ff2n(3)
    return points.reshape(-1, factors)


def plackett_burman(factors: int) -> np.ndarray:
    """In the least multiple of four runs for which pydoe has a Hadamard matrix."""
    import pydoe

    for columns in range(factors, factors + 16):
        try:
            return np.asarray(pydoe.pbdesign(columns), float)[:, :factors]
        except (AssertionError, ValueError):
            continue
    raise DesignError(f"no Plackett-Burman design is known here for {factors} factors")


def definitive_screening(factors: int, two_level: int) -> np.ndarray:
    """Fold-over pairs, with the two-level factors last. Those make the centre runs part of the design."""
    import pydoe

    if factors < 3:
        raise DesignError(f"a definitive screening design needs at least 3 numeric factors, got {factors}")
    for spare in range(12):  # pydoe lacks a true conference matrix of some orders; a larger one serves
        points = np.asarray(pydoe.definitive_screening_design(factors + two_level + spare), float)
        points = points[points.any(axis=1), : factors + two_level]
        products = points.T @ points
        if np.array_equal(products, np.diag(np.diag(products))):
            break
    else:
        raise DesignError(f"no definitive screening design is known here for {factors} factors")
    if two_level:  # Jones and Nachtsheim (2013): fill each pair of zeros with opposite levels, and add a centre pair
        for column in points[:, factors:].T:
            column[column == 0] = (1, -1)
        centre = np.r_[np.zeros(factors), np.ones(two_level)]
        points = np.vstack([points, centre, -centre])
    return points
