"""The conditions of --where, which choose the rows of a table."""

from __future__ import annotations

import operator
import re
from typing import NamedTuple

import numpy as np

from calib.analysis.tables.columns import Column
from calib.errors import InputError, nearest
from calib.io.numbers import parse_number
from calib.io.tables import Table, folded

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"(?P<title>.+?)\s*(?P<sign>==|!=|<=|>=|=|<|>)\s*(?P<value>.+)")


class Condition(NamedTuple):
    """A column's title, a sign of comparison, and a value as text."""

    title: str
    sign: str
    value: str

    @classmethod
    def parse(cls, text: str) -> Condition:
        """Read a condition such as `Measure == cost`. The title and the value may be in quotation marks."""
        if not (found := _CONDITION.fullmatch(text.strip())):
            raise InputError(f'--where takes a condition such as "COL == VALUE" or "COL != VALUE"; got {text!r}')
        return cls(
            _unquoted(found["title"]), "==" if found["sign"] == "=" else found["sign"], _unquoted(found["value"])
        )

    def __str__(self) -> str:
        """The condition as --where takes it."""
        return f"{self.title} {self.sign} {self.value}"

    def holds(self, table: Table) -> np.ndarray:
        """Whether each row meets the condition. A value that the column lacks is refused."""
        column = Column(table, table.column(self.title), range(len(table.rows)))
        try:
            number = parse_number(self.value, ".", mark_given=True) if column.numeric else np.nan
        except ValueError:
            number = np.nan
        if self.sign in _ORDERS:
            if np.isnan(number):
                raise InputError(f"{table.source}: --where {str(self)!r} needs a number, and a column of numbers")
            return np.asarray(_ORDERS[self.sign](column.numbers, number))
        equal = column.mapped(lambda text: folded(text) == folded(self.value))
        equal |= column.numbers == number if column.numeric else False
        if not equal.any():
            cause = f"no row has {self.value!r} in the column {column.name!r}"
            raise InputError(f"{table.source}: {cause}; {nearest(self.value, column.distinct)}")
        return equal if self.sign == "==" else ~equal


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"`" else text
