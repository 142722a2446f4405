"""A surface's optimum lies on its factors' steps."""

import itertools

import pandas as pd

import calib


def test_the_best_steps_in_a_narrow_valley_are_those_of_enumeration_and_not_the_nearest():
    def cost(a, b):
        return 50 * (a / 16 - 4 * b - 0.9) ** 2 + (a / 16 - 3.3) ** 2

    factors = [calib.Factor("a", 16, 128, step=16), calib.Factor("b", 0, 2, step=0.5)]
    grid = list(itertools.product(range(16, 129, 16), [0, 0.5, 1, 1.5, 2]))
    table = pd.DataFrame([(a, b, cost(a, b - 0.2)) for a, b in grid], columns=["a", "b", "y"])
    best = table.loc[table.y.idxmin()]
    assert calib.fit(table, "y", factors).optimum == {"a": best.a, "b": best.b}
    assert best.a != 48
