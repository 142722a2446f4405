"""The solver's exceptions."""


class SolverError(ValueError):
    """Input that the model cannot take."""


class BomError(SolverError):
    """An error in a bill of materials.

    Args:
        message: What is wrong.

    Attributes:
        index: The position of the item at fault, if the error concerns one item.
        field: The field of that item that is wrong, such as "parent".
    """

    def __init__(self, message: str, index: int | None = None, field: str | None = None) -> None:
        """Keep where the fault is, so that a reader can name the cell."""
        super().__init__(message)
        self.index = index
        self.field = field
