from math import inf

import pytest

from designs import DesignError
from designs.feasible.constraints import Constraint

NAMES = ["A", "B", "AB", "Temp (°C)", "feed-rate", "2nd coat", "e"]


@pytest.mark.parametrize(
    ("text", "weights", "low", "high"),
    [
        ("A + 2*B <= 10", {"A": 1, "B": 2}, -inf, 10),
        ("10 >= A+2B", {"A": 1, "B": 2}, -inf, 10),
        ("3 <= AB", {"AB": 1}, 3, inf),
        ("A - 1 ≥ B/2", {"A": 1, "B": -0.5}, 1, inf),
        ("1 <= A - (B - 1) <= 3", {"A": 1, "B": -1}, 0, 2),
        ("3 >= -2*(A + B) >= 1e-1", {"A": -2, "B": -2}, 0.1, 3),
        ("A + B = 1", {"A": 1, "B": 1}, 1, 1),
        ("Temp (°C)-feed-rate*3 + 2nd coat <= `e`", {"Temp (°C)": 1, "feed-rate": -3, "2nd coat": 1, "e": -1}, -inf, 0),
    ],
)
def test_constraints_are_read(text, weights, low, high):
    assert Constraint.parse(text, NAMES) == Constraint(weights, low, high, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A*B <= 1", "not linear"),
        ("1/A <= 1", "not linear"),
        ("A^2 <= 1", "cannot appear"),
        ("A + C <= 1", "'C' is not one of"),
        ("abs(A) <= 1", "'abs' is not one of"),
        ("A < 1", "write <="),
        ("A <= 0,5", "with a point"),
        ("A <= 1 000", "out of place"),
        ("A + B", "one comparison"),
        ("A <= B <= 2", "one comparison"),
        ("A - A <= 2", "limits no factor"),
        ("2 <= A <= 1", "lower limit"),
        ("A/0 <= 1", "zero"),
        ("1/2A <= 1", "after a fraction"),
        ("A <= 1e999", "too large"),
        ("(A <= 1", "not closed"),
        ("(" * 99, "deep"),
        ("", "too soon"),
    ],
)
def test_bad_constraints_are_refused(text, message):
    with pytest.raises(DesignError, match=message):
        Constraint.parse(text, NAMES)


def test_a_point_on_the_limit_meets_it_despite_rounding_error():
    constraint = Constraint.parse("0.1 <= A + B <= 0.3", NAMES)
    assert constraint.holds({"A": [0.1, 0.1, 0], "B": [0.2, 0.2001, 0.09]}).tolist() == [True, False, False]
