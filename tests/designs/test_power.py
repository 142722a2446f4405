import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from designs import DesignError, Factor, check, design

DRAWS = 20_000
A, B, C = (Factor(name, -1, 1) for name in "ABC")


def simulated_power(mean, tested, others, noise):
    """How often the F test of some columns rejects, in tables drawn around a true mean."""
    draws = np.asarray(mean)[:, None] + np.random.default_rng(1).normal(0, noise, (len(mean), DRAWS))
    small, large = (np.column_stack(columns).astype(float) for columns in (others, [*others, *tested]))
    without, within = (((draws - x @ np.linalg.pinv(x) @ draws) ** 2).sum(axis=0) for x in (small, large))
    df = len(mean) - np.linalg.matrix_rank(large)
    return np.mean((without - within) / len(tested) / (within / df) > stats.f.isf(0.05, len(tested), df))


@pytest.mark.parametrize("term", ["A", "A:B", "B^2"])
def test_power_in_a_blocked_composite_matches_simulation(term):
    plan = design([A, B], alpha="rotatable", blocks=2, centre_points=2, effect=2.4, noise=1.5)
    t = plan.table
    columns = {"1": t.run * 0 + 1, "block": t.block, "A": t.A, "B": t.B, "A:B": t.A * t.B, "A^2": t.A**2, "B^2": t.B**2}
    tested = columns.pop(term)
    mean = tested * (2.4 if term == "B^2" else 1.2)
    assert plan.quality.power[term] == pytest.approx(
        simulated_power(mean, [tested], [*columns.values()], 1.5), abs=0.012
    )
    assert 0.2 < plan.quality.power[term] < 0.95


def test_power_of_a_categorical_factor_is_that_of_its_hardest_two_levels():
    table = pd.DataFrame({"tool": list("aaaaaabbbcccc"), "A": [-1, 1, -1, 1, -1, 1, -1, 1, 1, -1, -1, 1, 0]})
    power = check(table, [Factor("tool", levels="abc"), A], "linear", effect=2.5).power["tool"]
    level = {name: 1.0 * (table.tool == name) for name in "abc"}
    found = [
        simulated_power(1.25 * (level[up] - level[down]), [level["b"], level["c"]], [table.A * 0 + 1, table.A], 1)
        for up, down in itertools.combinations("abc", 2)
    ]
    assert power == pytest.approx(min(found), abs=0.012)
    assert max(found) > power + 0.05


def test_power_of_an_interaction_of_levels_matches_simulation():
    plan = design([Factor("tool", levels="abc"), Factor("oil", levels="xy")], "factorial", replicates=3)
    t = plan.table
    b, c, oil = 1.0 * (t.tool == "b"), 1.0 * (t.tool == "c"), 2.0 * (t.oil == "y") - 1
    found = simulated_power((b - c) * oil, [b * oil, c * oil], [oil**2, b, c, oil], 1)
    assert plan.quality.power["tool:oil"] == pytest.approx(found, abs=0.012)


def test_power_of_a_mixture_matches_simulation():
    plan = design(mixture=["A", "B", "C"], replicates=3)
    t = plan.table
    rest = [t.A * t.C, t.B * t.C]
    blend = simulated_power(8 * t.A * t.B, [t.A * t.B], [t.A, t.B, t.C, *rest], 1)  # half and half is 2 above the line
    component = simulated_power(2 * t.A, [t.A], [t.A * 0 + 1, t.B - t.C, t.A * t.B, *rest], 1)
    assert [plan.quality.power[term] for term in ("A:B", "A")] == pytest.approx([blend, component], abs=0.012)


def test_power_at_its_extremes():
    assert design([A, B, C], "factorial", effect=1e-9).quality.power["A"] == pytest.approx(0.05)
    assert design([A, B, C], "factorial", effect=1e200).quality.power["A"] == pytest.approx(1)
    saturated = design([A, B], "factorial")
    assert saturated.quality.power == {} and "power cannot be computed" in saturated.summary()
    with pytest.raises(DesignError, match="noise must be"):
        design([A, B], noise=0)
