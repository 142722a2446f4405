"""What the results say of a column that groups the runs: that it splits them into scales, or lies within a factor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calib.analysis.tables.columns import Column, count_settings, joint_groups

_MOST_RUNS = 3000  # a random sample of this many is enough for these tests
_MOST_LEVELS = 12  # a column with more counts as an amount
_MOST_CELLS = 300
_SCALE_RATIO = 2.0  # between the typical results on two scales
_DOMINANT_SHARE = 0.9  # of the results' variance


def _sample(results: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(results))
    return known if len(known) <= _MOST_RUNS else np.random.default_rng(0).choice(known, _MOST_RUNS, replace=False)


def _indicators(groups: np.ndarray) -> np.ndarray:
    codes = pd.factorize(groups)[0]
    return np.eye(codes.max() + 1)[codes]


def _main_effects(columns: Sequence[Column], rows: np.ndarray) -> np.ndarray:
    """A column for each level of those that have few, and two for the trend of the others."""
    parts = [np.ones((len(rows), 1))]
    for column in columns:
        if column.levels <= _MOST_LEVELS:
            parts.append(_indicators(column.groups[rows]))
        elif column.complete:
            parts.append((column.groups[rows, None] / column.levels) ** [1, 2])
    return np.hstack(parts)


def _p_of_addition(results: np.ndarray, model: np.ndarray, added: np.ndarray) -> float:
    """The p-value of the F test that further columns explain nothing; 1 if there is no such test."""
    from scipy import stats

    fits = []
    for matrix in (model, np.hstack([model, added])):
        estimates, _, rank, _ = np.linalg.lstsq(matrix, results - results.mean(), rcond=None)
        fits.append((float(((results - results.mean() - matrix @ estimates) ** 2).sum()), int(rank)))
    (before, small), (after, large) = fits
    if not small < large < len(results) or before <= 1e-20 * (results @ results):
        return 1.0
    f = (before - after) / (large - small) / (max(after, 1e-12 * before) / (len(results) - large))
    return float(stats.f.sf(f, large - small, len(results) - large))


def p_of_effect(column: Column, others: Sequence[Column], results: np.ndarray) -> float:
    """The p-value of a column's effect on the results, given the main effects of the others."""
    rows = _sample(results)
    return (
        _p_of_addition(results[rows], _main_effects(others, rows), _main_effects([column], rows)) if len(rows) else 1.0
    )


def enclosing_factor(column: Column, others: Sequence[Column], results: np.ndarray, level: float) -> Column | None:
    """The factor at each of whose levels a column's labels seem to start again, as in batches 1 to 4 of each resin.

    The same label then has another effect at each level. `level` is that of the test, for all the factors together.
    """
    rows = _sample(results)
    rivals = [own for own in others if own.levels <= _MOST_LEVELS and own.levels * column.levels <= _MOST_CELLS]
    if not rivals or not len(rows) or column.levels > _MOST_LEVELS:
        return None
    model = _main_effects([column, *others], rows)
    cells = (_indicators(joint_groups([column.groups, own.groups])[rows]) for own in rivals)
    p_values = np.array([_p_of_addition(results[rows], model, own) for own in cells])
    return rivals[int(p_values.argmin())] if p_values.min() * len(rivals) < level else None


def constant_in_stretches(column: Column, others: Sequence[Column]) -> list[Column]:
    """The factors that are constant within each stretch of rows with one label, if other factors vary there."""
    stretch = np.cumsum(np.diff(column.groups, prepend=-1) != 0)
    constant = [own for own in others if joint_groups([stretch, own.groups]).max() < stretch.max()]
    return constant if len(constant) < len(others) and 2 * stretch.max() <= len(stretch) else []


def has_separate_scales(groups: np.ndarray, results: np.ndarray, cells: np.ndarray) -> bool:
    """Whether some groups' results lie on other scales than the rest within the cells, apart from all their noise."""
    frame = pd.DataFrame({"group": groups, "cell": cells, "result": results}).dropna()
    frame["size"] = abs(frame["result"])
    if not _dominates(frame, "result") and not _dominates(frame.assign(size=np.log(frame["size"] + 1e-300)), "size"):
        return False
    sizes = frame.groupby("group")["size"].median()
    return bool(sizes.max() > _SCALE_RATIO * sizes.min())


def dwarfs_settings(column: Column, others: Sequence[Column], results: np.ndarray) -> bool:
    """Was every setting run at each of its labels, and do those explain nearly all, as instances or measures do?"""
    settings = [own for own in others if not own.many_valued]
    if not settings or count_settings([column, *settings]) < column.levels * count_settings(settings):
        return False
    whole = np.zeros(len(results), int)
    if column.levels == 2:
        return has_separate_scales(column.groups, results, whole)
    return _dominates(pd.DataFrame({"group": column.groups, "cell": whole, "result": results}).dropna(), "result")


def _dominates(frame: pd.DataFrame, name: str) -> bool:
    within_cells = frame[name] - frame.groupby("cell")[name].transform("mean")
    within_groups = within_cells - within_cells.groupby(frame["group"]).transform("mean")
    return bool((within_groups**2).sum() < (1 - _DOMINANT_SHARE) * (within_cells**2).sum())
