"""The smallest budget with which a search is begun."""

LEAST_BUDGET = 50  # half of it goes to the least race and confirmation
_CALLS_BEYOND_FACTORS = 40  # the least race and confirmation, and a first round


def least_budget(factors: int) -> int:
    """The fewest calls with which a search is begun."""
    return max(LEAST_BUDGET, factors + _CALLS_BEYOND_FACTORS)
