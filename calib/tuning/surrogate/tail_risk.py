"""The chance of a tail event: a run that costs far more than its setting usually does.

Tail events are too rare to be modelled freely, so the chance is a ramp along one factor:

    p(x) = base + rise * clip((x - start) / width, 0, 1)

or a step at one level, or the base alone. Every such ramp on a grid is weighed by how well it explains which runs were
tail events, and the chance is their weighted mean. So it stays above the base wherever a ramp might begin, which keeps
a recommendation back from a cliff whose edge is uncertain. More ramps are added while they explain enough of the rest.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from designs import Factor

_GRID = np.linspace(-1, 1, 41)  # of coded values; runs are counted at the nearest
_STARTS = np.linspace(-1, 0.9, 20)
_WIDTHS = (0.02, 0.6, 1.6)
_RISES = (0.04, 0.1, 0.25, 0.5, 0.9)
_BASES = np.array([0.0005, 0.002, 0.006, 0.015, 0.04, 0.08, 0.15])
_CONVINCING = 20.0  # how much likelier than one chance for all settings the ramps must make the runs
_MOST_RAMPS = 3
_MOST_CHANCE = 0.99

_RISING = np.array(
    [rise * ((_GRID - start) / width).clip(0, 1) for start, width, rise in itertools.product(_STARTS, _WIDTHS, _RISES)]
)
_RAMPS = np.vstack([_RISING, _RISING[:, ::-1]])


@dataclass(frozen=True, eq=False)
class TailRisk:
    """The chance of a tail event, as a sum over the factors.

    Attributes:
        base: The chance that all settings have.
        curves: For each factor, the chance that it adds in each of its cells.
        sds: The same for its standard deviation.
        posteriors: For each ramp, the chance that it is none, and then that it is each shape of each factor.
        causes: Words for each ramp that was found, such as "x is high".
    """

    factors: Sequence[Factor]
    base: float
    curves: list[np.ndarray]
    sds: list[np.ndarray]
    posteriors: list[np.ndarray]
    causes: list[str]

    def chance(self, coded: np.ndarray, risk_aversion: float = 0.0) -> np.ndarray:
        """At each point, and so many standard deviations more."""
        total = np.full(len(coded), self.base)
        if self.base:
            for factor, curve, sd, column in zip(self.factors, self.curves, self.sds, coded.T, strict=True):
                if curve.any():
                    total += _along(factor, curve + risk_aversion * sd, column)
        return total.clip(0, _MOST_CHANCE)

    def plausible(self, rng: np.random.Generator) -> TailRisk:
        """With each ramp drawn, instead of averaged. Such draws lead the search to find out where a cliff begins."""
        if not self.posteriors:
            return self
        shapes = [_shapes(factor) for factor in self.factors]
        drawn = np.sum([rng.multinomial(1, own / own.sum()) for own in self.posteriors], axis=0)
        curves = [weight @ own for weight, own in zip(_by_factor(drawn, shapes), shapes, strict=True)]
        return replace(self, curves=curves)


def fit_risk(factors: Sequence[Factor], coded: np.ndarray, tail_event: np.ndarray) -> TailRisk:
    """From a row of coded values for each run, and whether it was a tail event."""
    shapes = [_shapes(factor) for factor in factors]
    curves, sds = ([np.zeros(own.shape[1]) for own in shapes] for _ in range(2))
    risk = TailRisk(factors, base=0.0, curves=curves, sds=sds, posteriors=[], causes=[])
    open_runs = np.ones(len(coded), bool)  # those that the ramps so far say little about
    while len(risk.causes) < _MOST_RAMPS and tail_event[open_runs].any():
        tail_events, sound = tail_event & open_runs, ~tail_event & open_runs
        # Priors times likelihoods, in logarithms: a row for each base, and a column for each shape.
        flat = tail_events.sum() * np.log(_BASES) + sound.sum() * np.log1p(-_BASES)
        support = [
            _likelihoods(own, _cells(factor, column), tail_events, sound) - np.log(len(own) * len(factors))
            for factor, own, column in zip(factors, shapes, coded.T, strict=True)
        ]
        convincing = logsumexp(np.hstack(support)) - logsumexp(flat) >= np.log(_CONVINCING)
        if risk.causes and not convincing:
            break
        posterior = softmax(np.column_stack([flat, *support]))
        risk = replace(risk, base=float(_BASES @ posterior.sum(axis=1)))
        risk.posteriors.append(posterior.sum(axis=0))
        weights = _by_factor(risk.posteriors[-1], shapes)
        for curve, sd, weight, own in zip(curves, sds, weights, shapes, strict=True):
            curve += weight @ own
            sd += np.sqrt((weight @ own**2 - (weight @ own) ** 2).clip(0))
        if not convincing:
            break
        main = int(np.argmax([weight.sum() for weight in weights]))
        risk.causes.append(_cause(factors[main], weights[main] @ shapes[main]))
        open_runs &= risk.chance(coded) < risk.base + _BASES[2]
    return risk


def _by_factor(posterior: np.ndarray, shapes: list[np.ndarray]) -> list[np.ndarray]:
    return np.split(posterior[1:], np.cumsum([len(own) for own in shapes])[:-1])


def _shapes(factor: Factor) -> np.ndarray:
    """A row for each ramp or step, and a column for each cell. The last cell is for an inactive factor."""
    count = len(factor.levels)
    shapes = np.vstack([rise * np.eye(count) for rise in _RISES]) if count else _RAMPS
    return np.column_stack([shapes, np.zeros(len(shapes))])


def _cells(factor: Factor, column: np.ndarray) -> np.ndarray:
    if factor.categorical:
        return np.nan_to_num(column, nan=len(factor.levels)).astype(int)
    nearest = np.rint((column.clip(-1, 1) + 1) / 2 * (len(_GRID) - 1))
    return np.nan_to_num(nearest, nan=len(_GRID)).astype(int)


def _along(factor: Factor, curve: np.ndarray, column: np.ndarray) -> np.ndarray:
    if factor.categorical:
        return curve[_cells(factor, column)]
    return np.nan_to_num(np.interp(column, _GRID, curve[:-1]))


def _likelihoods(shapes: np.ndarray, cell: np.ndarray, tail_events: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """The log likelihood of the runs, with a row for each base and a column for each shape."""
    chance = np.minimum(_BASES[:, None, None] + shapes, _MOST_CHANCE)
    count = shapes.shape[1]
    return np.log(chance) @ np.bincount(cell, tail_events, count) + np.log1p(-chance) @ np.bincount(cell, sound, count)


def _cause(factor: Factor, curve: np.ndarray) -> str:
    if factor.categorical:
        return f"{factor.name} = {factor.levels[int(curve.argmax())]}"
    return f"{factor.name} is {'high' if curve[-2] > curve[0] else 'low'}"
