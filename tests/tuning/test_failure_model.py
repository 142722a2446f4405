"""The model of failures, against synthetic runs whose chance of failing is known."""

import numpy as np
import pytest

from calib import Factor
from calib.tuning.evidence.failures import FailureModels, Tally

FACTORS = [Factor("x", 0, 1), Factor("y", 0, 1), Factor("method", levels=["a", "b", "c"])]
RUNS = 400


def fitted(chance, seed=0):
    """Groups of five runs share a block, and the blocks take 16 instances in turn."""
    rng = np.random.default_rng(seed)
    coded = np.column_stack([rng.uniform(-1, 1, (RUNS, 2)), rng.integers(3, size=RUNS)])
    block = np.arange(RUNS) // 5
    failed = rng.random(RUNS) < chance((coded[:, 0] + 1) / 2, (coded[:, 1] + 1) / 2, coded[:, 2], block)
    tally = Tally(coded, np.zeros(RUNS, int), block % 16, block, 1.0 * failed, 1.0 * ~failed)
    return FailureModels.of(FACTORS, tally, max_rate=0.02).established


def at(*values):
    return np.array([[2 * x - 1, 0, 0] for x in values])


def test_a_sharp_edge_on_some_instances():
    model = fitted(lambda x, y, method, block: (x > 0.6) & (block % 16 < 4))
    [cause] = model.causes
    assert cause.instances.tolist() == [0, 1, 2, 3] and not cause.trend
    assert float(cause.region.removeprefix("x > ")) == pytest.approx(0.6, abs=0.03)
    assert model.excess(at(0.5, 0.8)) == pytest.approx([0, 0.25], abs=0.02)


def test_a_gradual_trend():
    model = fitted(lambda x, *_: 0.5 * (1 - x))
    assert [cause.trend for cause in model.causes] == ["x falls"]
    assert model.excess(at(0.1, 0.5, 1)) == pytest.approx([0.45, 0.25, 0], abs=0.1)


def test_two_causes_of_which_one_has_two_conditions():
    model = fitted(lambda x, y, method, block: (x > 0.8) | ((y < 0.3) & (method == 1)))
    regions = sorted(sorted(part.split()[0] for part in cause.region.split(" and ")) for cause in model.causes)
    assert regions == [["method", "y"], ["x"]]


def test_instances_that_fail_whatever_the_setting_are_no_region():
    model = fitted(lambda x, y, method, block: 0.6 * (block % 16 == 3))
    assert (model.causes, model.prone_instances) == ([], [3])


@pytest.mark.slow
@pytest.mark.parametrize("chance", [lambda *_: 0.1, lambda x, y, method, block: block % 7 == 0], ids=["runs", "seeds"])
def test_failures_without_a_pattern_rarely_get_a_cause(chance):
    assert sum(bool(fitted(chance, seed).causes) for seed in range(40)) <= 2
