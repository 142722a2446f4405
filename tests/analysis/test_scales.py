"""The scales of costs, against values worked out by hand."""

import numpy as np
import pytest

from calib.analysis.tables.scales import best_by_instance, ranks_by_instance, relative_deviation

VALUES = np.array([100.0, 110.0, 110.0, -50.0, -40.0])
INSTANCE = np.array([0, 0, 0, 1, 1])


@pytest.mark.parametrize(("maximize", "expected"), [(False, [0, 10, 10, 0, 20]), (True, [100 / 11, 0, 0, 25, 0])])
def test_a_worse_result_has_a_positive_deviation_whatever_its_sign(maximize, expected):
    best = best_by_instance(VALUES, INSTANCE, maximize)
    assert relative_deviation(VALUES, best, maximize) == pytest.approx(expected)


def test_ties_share_their_rank_within_an_instance():
    assert ranks_by_instance(VALUES, INSTANCE, False).tolist() == [1, 2.5, 2.5, 1, 2]
