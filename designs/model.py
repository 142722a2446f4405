"""Polynomial models: their terms, their matrix, and the change from coded to natural units."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from designs.errors import DesignError
from designs.factors import Factor, check_factors, two_valued

MODELS = ("linear", "interactions", "quadratic")
MIXTURE_MODELS = (*MODELS, "special-cubic")
MAX_COEFFICIENTS = 1_000

Term = tuple[int, ...]  # the factors multiplied, in order: () is the constant, (0, 0) the square of the first


class Nested(Protocol):
    """A factor that is active only at some levels of a categorical one. All are given by their positions."""

    @property
    def child(self) -> int:
        """The nested factor."""

    @property
    def parent(self) -> int:
        """The categorical factor."""

    @property
    def levels(self) -> tuple[int, ...]:
        """The parent's levels at which the child is active."""


def active_factors(coded: np.ndarray, nested: Sequence[Nested]) -> np.ndarray:
    """Whether each factor is active at each coded point. The child of an inactive factor is inactive too."""
    active = np.ones(coded.shape, bool)
    for _ in nested:  # each pass reaches one generation further
        for own in nested:
            active[:, own.child] &= active[:, own.parent] & np.isin(coded[:, own.parent], own.levels)
    return active


@dataclass(frozen=True)
class Model:
    """Each column is a product of *base* columns. Base column 0 is the constant; a number has one more.

    A categorical factor has one for each level but the first. In coded units it is 1 at that level and -1 at the
    first, so that other effects average over the levels; in natural units it is 1 at that level and 0 elsewhere.

    Attributes:
        factors: What the terms are made of.
        terms: The constant comes first. A mixture has none, since its proportions add up to one.
        components: The factors that make a mixture. Their base column is their proportion, in both kinds of units.
        total: What the components add up to.
        nested: The nested factors. Their base columns are 0 where they are inactive.
    """

    factors: tuple[Factor, ...]
    terms: tuple[Term, ...]
    components: tuple[int, ...] = ()
    total: float = 1.0
    nested: tuple[Nested, ...] = ()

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
            terms += [(index, index) for index, f in enumerate(factors) if not f.categorical and not two_valued(f)]
        return cls(tuple(factors), tuple(terms)).within_limit(kind)

    @classmethod
    def of_mixture(cls, factors: Sequence[Factor], kind: str, components: Sequence[int], total: float) -> Model:
        """Scheffé's model. Other factors are crossed with the components, as Kowalski, Cornell and Vining do it."""
        if kind not in MIXTURE_MODELS:
            raise DesignError(f"unknown model {kind!r}; for a mixture, choose from {', '.join(MIXTURE_MODELS)}")
        in_mixture = set(components)
        implied: set[Term] = {(), *((index, index) for index in in_mixture)}  # as the proportions add up to one
        if kind != "linear":
            implied |= {(index,) for index in range(len(factors)) if index not in in_mixture}
        plain = cls.of(factors, "quadratic" if kind == "special-cubic" else kind)
        terms = [term for term in plain.terms if term not in implied]
        if kind == "special-cubic":
            terms += itertools.combinations(sorted(in_mixture), 3)
        return cls(plain.factors, tuple(terms), tuple(sorted(in_mixture)), total).within_limit(kind)

    def within_limit(self, kind: str) -> Model:
        """The model itself, or a DesignError if it has too many coefficients."""
        if (size := sum(map(self.width, self.terms))) > MAX_COEFFICIENTS:
            raise DesignError(
                f"the {kind} model would have {size:,} coefficients, and the limit is {MAX_COEFFICIENTS:,}; "
                "use fewer factors or levels, or the linear model"
            )
        return self

    def with_terms(self, terms: Iterable[Term]) -> Model:
        """A model of the same factors with these terms, in this order."""
        return replace(self, terms=tuple(terms))

    def crosses_nesting(self, term: Term) -> bool:
        """Does a term join a nested factor with its parent, or with a factor that is never active together with it?"""
        allowed: dict[int, set[int]] = {}
        children = list(set(term))
        for child in children:  # the list grows by the parents, which may be nested themselves
            for own in self.nested:
                if own.child == child:
                    allowed[own.parent] = allowed.get(own.parent, set(own.levels)) & set(own.levels)
                    children += [] if own.parent in children else [own.parent]
        return any(parent in term or not levels for parent, levels in allowed.items())

    def width(self, term: Term) -> int:
        """How many columns a term has."""
        return math.prod(len(self.base_of[index]) for index in term)

    @property
    def degree(self) -> int:
        """The most factors that a term multiplies."""
        return max(map(len, self.terms), default=0)

    @property
    def fixed_terms(self) -> tuple[Term, ...]:
        """What every model of these factors has: the constant, or a mixture's components."""
        return tuple((index,) for index in self.components) or ((),)

    @cached_property
    def base_of(self) -> list[range]:
        """Each factor's base columns."""
        ends = np.cumsum([1] + [max(1, len(factor.levels) - 1) for factor in self.factors]).tolist()
        return [range(first, end) for first, end in itertools.pairwise(ends)]

    @cached_property
    def _columns(self) -> list[tuple[Term, tuple[int, ...]]]:
        return [(term, bases) for term in self.terms for bases in itertools.product(*(self.base_of[k] for k in term))]

    @cached_property
    def _products(self) -> np.ndarray:
        """The base columns that each column multiplies, filled up in front with the constant."""
        length = max(2, self.degree)
        filled = [(0,) * (length - len(bases)) + bases for _, bases in self._columns]
        return np.array(filled, int).reshape(-1, length)

    @property
    def pairs(self) -> np.ndarray:
        """The two base columns of each column, in a model of at most the second degree."""
        return self._products[:, -2:]

    @cached_property
    def column_terms(self) -> list[Term]:
        """The term of each column."""
        return [term for term, _ in self._columns]

    @cached_property
    def columns_of(self) -> dict[Term, list[int]]:
        """The columns of each term."""
        columns: dict[Term, list[int]] = {term: [] for term in self.terms}
        for column, term in enumerate(self.column_terms):
            columns[term].append(column)
        return columns

    @cached_property
    def names(self) -> list[str]:
        """The name of each column."""
        base = ["1"]
        for factor in self.factors:
            base += [f"{factor.name}[{level}]" for level in factor.levels[1:]] or [_symbol(factor)]
        return [_product_name(base[column] for column in bases) for _, bases in self._columns]

    def term_name(self, term: Term) -> str:
        """A term's name, such as `a`, `a:b` or `a^2`. The term need not be in the model."""
        return _product_name(_symbol(self.factors[index]) for index in term)

    def base(self, coded: np.ndarray) -> np.ndarray:
        """The base columns at coded points."""
        base = np.ones((len(coded), self.base_of[-1].stop))
        for index, (factor, columns, values) in enumerate(zip(self.factors, self.base_of, coded.T, strict=True)):
            if factor.categorical:
                base[:, columns] = (values[:, None] == np.arange(1, len(factor.levels))) - 1.0 * (values[:, None] == 0)
            elif index in self.components:
                base[:, columns.start] = (factor.midpoint + factor.half_range * values) / self.total
            else:
                base[:, columns.start] = values
        if self.nested:
            base[:, 1:] *= np.repeat(active_factors(coded, self.nested), list(map(len, self.base_of)), axis=1)
        return base

    def matrix(self, coded: np.ndarray) -> np.ndarray:
        """The model's columns at coded points."""
        base = self.base(coded)
        first, *others = self._products.T
        matrix = base[:, first]
        for columns in others:
            matrix *= base[:, columns]
        return matrix

    def quadratic_form(self, coefficients: np.ndarray) -> np.ndarray:
        """The symmetric Q for which the terms up to the second degree are base' Q base."""
        low = np.array([len(term) <= 2 for term in self.column_terms])
        form = np.zeros((self.base_of[-1].stop,) * 2)
        form[self.pairs[low, 0], self.pairs[low, 1]] = coefficients[low]
        return (form + form.T) / 2

    @cached_property
    def natural(self) -> Model:
        """The same surface in natural units, where a product of coded factors brings its lower terms with it."""
        shifted = {
            index
            for index, factor in enumerate(self.factors)
            if index not in self.components and (factor.categorical or factor.midpoint != 0)
        }
        implied = {
            lower
            for term in self.terms
            for lower in parents(term)
            if shifted.issuperset(Counter(term) - Counter(lower))
        }
        return self.with_terms([*self.terms, *sorted(implied - set(self.terms), key=usual_order)])

    def to_natural(self) -> np.ndarray:
        """The matrix that turns coded coefficients into those of the model `natural`."""
        scales, shifts = zip(*map(self._coding, range(len(self.factors))), strict=True)
        rows_of = self.natural.columns_of
        change = np.zeros((len(self.natural.names), len(self.names)))
        for term in self.terms:
            for kept in itertools.product((True, False), repeat=len(term)):  # multiply out (scale x + shift)
                lower = tuple(itertools.compress(term, kept))
                if lower not in rows_of:
                    continue
                part = np.ones((1, 1))
                for index, keep in zip(term, kept, strict=True):
                    part = np.kron(part, scales[index] if keep else shifts[index])
                change[np.ix_(rows_of[lower], self.columns_of[term])] += part
        return change

    def _coding(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """A factor's coded base columns are its natural ones times the first matrix, plus the second."""
        factor, size = self.factors[index], len(self.base_of[index])
        if factor.categorical:
            return np.eye(size) + 1, -np.ones((1, size))
        if index in self.components:
            return np.ones((1, 1)), np.zeros((1, 1))
        return np.array([[1 / factor.half_range]]), np.array([[-factor.midpoint / factor.half_range]])


def parents(term: Term) -> set[Term]:
    """The lower terms that a term contains, the constant among them."""
    return {lower for size in range(len(term)) for lower in itertools.combinations(term, size)}


def usual_order(term: Term) -> tuple[int, bool, Term]:
    """A sorting key: by degree, and products before powers."""
    return len(term), len(set(term)) < len(term), term


def _symbol(factor: Factor) -> str:
    return f"log({factor.name})" if factor.log else factor.name


def _product_name(names: Iterable[str]) -> str:
    return ":".join(name if power == 1 else f"{name}^{power}" for name, power in Counter(names).items()) or "1"


def block_columns(block: np.ndarray) -> np.ndarray:
    """An indicator for each block, numbered from 0, but the first."""
    return (block[:, None] == np.arange(1, block.max() + 1)).astype(float)
