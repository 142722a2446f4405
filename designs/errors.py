"""The exception of this package."""


class DesignError(ValueError):
    """A factor, model or plan that cannot be built as asked."""
