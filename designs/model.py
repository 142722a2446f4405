"""Polynomial models: their terms, their matrix, and the change from coded to natural units."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designs.errors import DesignError
from designs.factors import Factor, check_factors

MODELS = ("linear", "interactions", "quadratic")
MAX_COEFFICIENTS = 1_000

Term = tuple[int, ...]  # the factors multiplied: () is the constant, (0, 0) the square of the first


@dataclass(frozen=True)
class Model:
    """Each column is the product of two *base* columns. Base column 0 is the constant; a number has one more.

    A categorical factor has one for each level but the first. In coded units it is 1 at that level and -1 at the
    first, so that other effects average over the levels; in natural units it is 1 at that level and 0 elsewhere.
    """

    factors: tuple[Factor, ...]
    terms: tuple[Term, ...]

    @classmethod
    def of(cls, factors: Sequence[Factor], kind: str) -> Model:
        """Terms in the order of the paper's Table 4. A factor that has only two possible values gets no square."""
        check_factors(factors)
        if kind not in MODELS:
            raise DesignError(f"unknown model {kind!r}; choose from {', '.join(MODELS)}")
        terms: list[Term] = [(), *((index,) for index in range(len(factors)))]
        if kind != "linear":
            terms += itertools.combinations(range(len(factors)), 2)
        if kind == "quadratic":
            two_valued = [f.categorical or (f.integer and f.high - f.low == 1) for f in factors]
            terms += [(index, index) for index, flat in enumerate(two_valued) if not flat]
        model = cls(tuple(factors), tuple(terms))
        size = sum(int(np.prod([len(model.base_of[index]) for index in term])) for term in terms)
        if size > MAX_COEFFICIENTS:
            raise DesignError(
                f"the {kind} model would have {size:,} coefficients, and the limit is {MAX_COEFFICIENTS:,}; "
                "use fewer factors or levels, or the linear model"
            )
        return model

    @cached_property
    def base_of(self) -> list[range]:
        """Each factor's base columns."""
        ends = np.cumsum([1] + [max(1, len(factor.levels) - 1) for factor in self.factors]).tolist()
        return [range(first, end) for first, end in itertools.pairwise(ends)]

    @cached_property
    def _columns(self) -> list[tuple[Term, tuple[int, ...]]]:
        return [
            (term, (0, 0, *bases)[-2:])
            for term in self.terms
            for bases in itertools.product(*(self.base_of[index] for index in term))
        ]

    @cached_property
    def pairs(self) -> np.ndarray:
        """The two base columns of each column."""
        return np.array([pair for _, pair in self._columns])

    @cached_property
    def column_terms(self) -> list[Term]:
        return [term for term, _ in self._columns]

    @cached_property
    def names(self) -> list[str]:
        base = ["1"]
        for factor in self.factors:
            base += [f"{factor.name}[{level}]" for level in factor.levels[1:]] or [self._symbol(factor)]
        return [base[b] if a == 0 else f"{base[a]}^2" if a == b else f"{base[a]}:{base[b]}" for a, b in self.pairs]

    def term_name(self, term: Term) -> str:
        names = [self._symbol(self.factors[index]) for index in term]
        return f"{names[0]}^2" if len(term) == 2 and term[0] == term[1] else ":".join(names) or "1"

    @staticmethod
    def _symbol(factor: Factor) -> str:
        return f"log({factor.name})" if factor.log else factor.name

    def base(self, coded: np.ndarray) -> np.ndarray:
        base = np.ones((len(coded), self.base_of[-1].stop))
        for factor, columns, values in zip(self.factors, self.base_of, coded.T, strict=True):
            if factor.categorical:
                base[:, columns] = (values[:, None] == np.arange(1, len(factor.levels))) - 1.0 * (values[:, None] == 0)
            else:
                base[:, columns.start] = values
        return base

    def matrix(self, coded: np.ndarray) -> np.ndarray:
        base = self.base(coded)
        return base[:, self.pairs[:, 0]] * base[:, self.pairs[:, 1]]

    def quadratic_form(self, coefficients: np.ndarray) -> np.ndarray:
        """The symmetric Q for which the model is base' Q base."""
        form = np.zeros((self.base_of[-1].stop,) * 2)
        form[self.pairs[:, 0], self.pairs[:, 1]] = coefficients
        return (form + form.T) / 2

    def to_natural(self) -> np.ndarray:
        """The matrix that turns coded coefficients into natural ones. The terms must respect hierarchy."""
        affine = np.eye(self.base_of[-1].stop)  # coded base columns from natural ones
        for factor, columns in zip(self.factors, self.base_of, strict=True):
            rows = slice(columns.start, columns.stop)
            if factor.categorical:
                affine[rows, rows] += 1
                affine[rows, 0] = -1
            else:
                affine[rows, rows] = 1 / factor.half_range
                affine[rows, 0] = -factor.midpoint / factor.half_range
        a, b = self.pairs.T
        straight, crossed = affine[np.ix_(a, a)] * affine[np.ix_(b, b)], affine[np.ix_(a, b)] * affine[np.ix_(b, a)]
        return (straight + crossed * (a != b)).T


def block_columns(block: np.ndarray) -> np.ndarray:
    """An indicator for each block, numbered from 0, but the first."""
    return (block[:, None] == np.arange(1, block.max() + 1)).astype(float)
