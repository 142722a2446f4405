"""The exception of this package."""

from __future__ import annotations


class DesignError(ValueError):
    """A factor, model or plan that cannot be built as asked.

    Args:
        *args: The message.
        factor: The name of the factor that it is about, if any.
        key: Which of that factor's keywords it is about, such as "when" or "bounds", if known.
        rule: The position, from 0, of the forbidden rule that it is about, if any.
        constraint: The position, from 0, of the constraint that it is about, if any.

    Attributes:
        factor: The factor's name, or None. With `key` and `rule`, it lets the reader of a file name the line.
        key: The factor's keyword, or None.
        rule: The position of the forbidden rule, or None.
        constraint: The position of the constraint, or None.
    """

    def __init__(
        self,
        *args: object,
        factor: str | None = None,
        key: str = "",
        rule: int | None = None,
        constraint: int | None = None,
    ) -> None:
        """Keep where the fault is beside the message."""
        super().__init__(*args)
        self.factor = factor
        self.key = key
        self.rule = rule
        self.constraint = constraint
