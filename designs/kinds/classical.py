"""The textbook designs for numeric factors, in coded units and without centre points."""

from __future__ import annotations

import math

import numpy as np

from designs.errors import DesignError

ALPHAS = ("face", "rotatable", "orthogonal", "inscribed")
_LARGEST_ALPHA = 100
_MOST_SPARE_COLUMNS = 12
_MOST_SCREENING_RUNS = 112  # pydoe has a Hadamard matrix for every multiple of four up to here

PUBLISHED_BOX_BEHNKEN = (3, 4, 5, 6, 7, 9, 10, 11, 12, 16)  # numbers of factors; for others, every pair is varied
# The triples of Box and Behnken (1960) for 6 and 7 factors, in the order in which stored studies have their points.
_TRIPLES = {
    6: [(0, 1, 3), (1, 2, 4), (2, 3, 5), (0, 3, 4), (1, 4, 5), (0, 2, 5)],
    7: [(3, 4, 5), (0, 5, 6), (1, 4, 6), (0, 1, 3), (2, 3, 6), (0, 2, 4), (1, 2, 5)],
}


def composite(
    cube: np.ndarray, alpha: str | float, centre_points: int, in_two_blocks: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The cube and its axial points. `centre_points` counts for each block."""
    corners, axial = len(cube), star(cube.shape[1])
    if alpha == "inscribed":
        return cube / corners**0.25, axial
    if alpha == "orthogonal" and not in_two_blocks:  # the squares' estimates are uncorrelated
        distance = math.sqrt((math.sqrt(corners * (corners + len(axial) + centre_points)) - corners) / 2)
    else:
        distance = axial_distance(alpha, corners, corners + centre_points, len(axial) + centre_points)
    return cube, axial * distance


def star(factors: int) -> np.ndarray:
    """Each factor alone at -1, and then at 1."""
    return np.kron(np.eye(factors), [[-1.0], [1.0]]) + 0.0


def axial_distance(alpha: str | float, corners: float, cube_runs: float, axial_runs: int) -> float:
    """The distance of axial points in a block of their own. The two blocks' runs include their centre points."""
    if alpha == "face":
        return 1.0
    if alpha == "rotatable":
        return corners**0.25
    if alpha == "orthogonal":  # the block effect is orthogonal to every term
        return math.sqrt(corners * axial_runs / (2 * cube_runs))
    if isinstance(alpha, int | float) and 0 < alpha <= _LARGEST_ALPHA:
        return alpha
    raise DesignError(
        f"alpha is a number above 0 and up to {_LARGEST_ALPHA}, or one of {', '.join(ALPHAS)}; got {alpha!r}"
    )


def box_behnken(factors: int) -> np.ndarray:
    """A few factors at a time at their ends, with the others in the middle."""
    import pydoe

    if factors < 3:
        raise DesignError(
            f"a Box-Behnken design needs at least 3 numeric factors, got {factors}; use a composite design"
        )
    if factors not in _TRIPLES:
        return pydoe.bbdesign(factors, center=0)
    points = np.zeros((len(_TRIPLES[factors]), 8, factors))
    for group, triple in zip(points, _TRIPLES[factors], strict=True):
        group[:, triple] = pydoe.ff2n(3)
    return points.reshape(-1, factors)


def plackett_burman(factors: int, runs: int | None = None) -> np.ndarray:
    """A Plackett-Burman design in so many runs; by default, the least multiple of four above the number of factors."""
    import pydoe

    sizes = range(4 * (factors // 4 + 1), _MOST_SCREENING_RUNS + 1, 4)
    if runs is not None and runs not in sizes:
        raise DesignError(
            f"a Plackett-Burman design for {factors} factors has a multiple of 4 runs, from {sizes[0]} to {sizes[-1]}, "
            f"not {runs}; kind d-optimal takes any number"
        )
    return np.asarray(pydoe.pbdesign((runs or sizes[0]) - 1), float)[:, :factors]


def definitive_screening(factors: int, two_level: int) -> np.ndarray:
    """Fold-over pairs, with the two-level factors last. Those make the centre runs part of the design."""
    import pydoe

    if factors < 3:
        raise DesignError(f"a definitive screening design needs at least 3 numeric factors, got {factors}")
    for spare in range(_MOST_SPARE_COLUMNS):  # pydoe lacks a true conference matrix of some orders; a larger one serves
        points = np.asarray(pydoe.definitive_screening_design(factors + two_level + spare), float)
        points = points[points.any(axis=1), : factors + two_level]
        products = points.T @ points
        if np.array_equal(products, np.diag(np.diag(products))):
            break
    else:
        raise DesignError(f"calib has no definitive screening design for {factors} factors")
    if two_level:  # Jones and Nachtsheim (2013): fill each pair of zeros with opposite levels, and add a centre pair
        for column in points[:, factors:].T:
            column[column == 0] = (1, -1)
        centre = np.r_[np.zeros(factors), np.ones(two_level)]
        points = np.vstack([points, centre, -centre])
    return points
