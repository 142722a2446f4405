"""From irace's parameters to a space of factors."""

from __future__ import annotations

import graphlib
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from calib.errors import InputError, nearest
from calib.tuning.study.irace.parameters import Parameter, Rule
from calib.tuning.study.irace.r_syntax import TOKEN
from designs import DesignError, Factor
from designs.expressions.expression import Expression
from designs.expressions.values import number_in
from designs.space import Space

_GRID_POINTS = 100_000  # at which a dependent bound is tried, to find its widest extent
_MOST_PARENTS = 16
# The columns of calib's tables. Stored scenarios and their results know a parameter of such a name with a trailing _.
_COLUMNS = (
    *("run", "block", "stage", "replicate", "instance", "seed", "cost", "seconds", "status", "response"),
    *("evaluations", "detail", "failures", "config_id", "instance_id", "switches", "python"),
)


class Translation:
    """A scenario's parameters in calib's terms.

    Attributes:
        parameters: irace's, by their own names.
        names: The factor's name for each. It differs only where calib cannot use irace's.
        space: The factors, the fixed values and the forbidden combinations.
        digits: The decimal places of real parameters.
        notes: What was changed.
    """

    def __init__(self, parameters: Mapping[str, Parameter], rules: Sequence[Rule], digits: int) -> None:
        """Translate the parameters. `rules` are the forbidden combinations, and `digits` those of real parameters."""
        self.parameters = parameters
        self.notes: list[str] = []
        self.names = self._usable_names()
        self._rules = rules
        self.digits = digits
        self._ranges: dict[str, tuple[float, float]] = {}
        self._find_ranges()
        fixed = {self.names[p.name]: p.values[0] for p in parameters.values() if len(p.values) == 1 and not p.condition}
        varying = [p for p in parameters.values() if self.names[p.name] not in fixed]
        if all(len(parameter.values) == 1 for parameter in varying):
            raise InputError(f"{next(iter(parameters.values())).where}: every parameter is fixed; nothing can be tuned")
        try:
            factors = [self._factor(parameter) for parameter in varying]
            self.space = Space(factors, [self._spelled(rule.text) for rule in rules], fixed)
            self.centre = self.space.centre
        except DesignError as error:
            raise InputError(self._located(error)) from None

    def _usable_names(self) -> dict[str, str]:
        """Names that differ from calib's own columns, and from each other in more than their case."""
        names: dict[str, str] = {}
        taken = set(_COLUMNS)
        for name in self.parameters:
            usable = name
            while usable.casefold() in taken or (usable != name and usable in self.parameters):
                usable += "_"
            if usable != name:
                self.notes.append(
                    f"The parameter {name} is called {usable} here, because its own name is already in use."
                )
            taken.add(usable.casefold())
            names[name] = usable
        return names

    def _spelled(self, text: str) -> str:
        """An expression in the factors' names. irace compares the levels of an ordinal as text, not by their order."""
        compares_order = bool(re.search("[<>]", text))

        def spell(token: re.Match[str]) -> str:
            name = token[0].strip("`")
            if token.lastgroup != "name" or name not in self.names or text[token.end() :].lstrip().startswith("("):
                return token[0]
            word = token[0].replace(name, self.names[name])
            return f"as.character({word})" if compares_order and self.parameters[name].kind == "o" else word

        return TOKEN.sub(spell, text)

    def _located(self, error: DesignError) -> str:
        if error.rule is not None:
            return f"{self._rules[error.rule].where}: {error}"
        for name, usable in self.names.items():
            if usable == error.factor:
                return f"{self.parameters[name].where}: {error}"
        return f"{self._rules[0].where}: {error}" if self._rules else str(error)

    def _factor(self, parameter: Parameter) -> Factor:
        name, when = self.names[parameter.name], self._spelled(parameter.condition)
        if not parameter.numeric:
            ordered = parameter.kind == "o" and len(parameter.values) > 1
            return Factor(name, levels=parameter.values, ordered=ordered, when=when)
        whole, bounds = parameter.kind == "i", None
        if any(map(_is_dependent, parameter.values)):
            lower, upper = (self._spelled(text) for text in parameter.values)
            bounds = (f"trunc({lower})", f"trunc({upper})") if whole else (lower, upper)
        return Factor(
            name,
            *self._ranges[parameter.name],
            integer=whole,
            log=parameter.log,
            digits=None if whole else self.digits,
            when=when,
            bounds=bounds,
        )

    def _find_ranges(self) -> None:
        numeric = {name: parameter for name, parameter in self.parameters.items() if parameter.numeric}
        needs = {name: [w for text in p.values for w in self._parents(p, text)] for name, p in numeric.items()}
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1]
            raise InputError(f"{numeric[cycle[0]].where}: the bounds form a cycle: {', '.join(cycle)}") from None
        for name in order:
            lower, upper = (self._extent(numeric[name], text) for text in numeric[name].values)
            self._ranges[name] = (float(lower.min()), float(upper.max()))

    def _parents(self, parameter: Parameter, text: str) -> tuple[str, ...]:
        if not _is_dependent(text):
            return ()
        subject = f"{parameter.where}: the bound {text[:60]!r} of {parameter.name}"
        try:
            words = Expression(text).words
        except DesignError as error:
            raise InputError(f"{subject}: {error}") from None
        for word in words:
            if word not in self.parameters:
                raise InputError(
                    f"{subject} names {word!r}, which is not a parameter; {nearest(word, self.parameters)}"
                )
            if not self.parameters[word].numeric:
                raise InputError(f"{subject} names {word}, which is not of type i or r")
        if len(words) > _MOST_PARENTS:
            raise InputError(f"{subject} names more than {_MOST_PARENTS} parameters")
        return words

    def _extent(self, parameter: Parameter, text: str) -> np.ndarray:
        """The values that a bound takes, on a grid over the ranges of the parameters that it names."""
        if not _is_dependent(text):
            return np.array([self._constant(parameter, float(text))])
        parents = self._parents(parameter, text)
        count = max(2, int(_GRID_POINTS ** (1 / max(len(parents), 1))))
        axes = [np.linspace(*self._ranges[name], count) for name in parents]
        axes = [axis.round() if self.parameters[n].kind == "i" else axis for n, axis in zip(parents, axes, strict=True)]
        grid = {name: column.ravel() for name, column in zip(parents, np.meshgrid(*axes), strict=True)}
        try:
            values = np.atleast_1d(Expression(text).number(grid))
        except DesignError as error:
            raise InputError(f"{parameter.where}: the bound {text[:60]!r}: {error}") from None
        if not np.isfinite(values).all():
            raise InputError(f"{parameter.where}: the bound {text[:60]!r} is not always a finite number")
        return np.trunc(values) if parameter.kind == "i" else values

    def _constant(self, parameter: Parameter, bound: float) -> float:
        """A bound as irace reads it. irace 3.5 rounds the bounds of a real parameter to `digits`."""
        rounded = bound if parameter.kind == "i" else round(bound, self.digits)
        if rounded != bound:
            change = f"{parameter.where}: digits = {self.digits} turns the bound {bound:g} into {rounded:g}"
            if parameter.log and rounded == 0:
                raise InputError(f"{change}, which a log scale cannot hold; raise digits")
            self.notes.append(f"{change}; raise digits to keep it.")
        return rounded


def _is_dependent(bound: str) -> bool:
    return not math.isfinite(number_in(bound))
