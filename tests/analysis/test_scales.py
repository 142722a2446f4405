"""The scales of costs, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.analysis.report.fit_files import write_report
from calib.analysis.tables.scales import best_by_instance, ranks_by_instance, relative_deviation

VALUES = np.array([100.0, 110.0, 110.0, -50.0, -40.0])
INSTANCE = np.array([0, 0, 0, 1, 1])


@pytest.mark.parametrize(("maximize", "expected"), [(False, [0, 10, 10, 0, 20]), (True, [100 / 11, 0, 0, 25, 0])])
def test_a_worse_result_has_a_positive_deviation_whatever_its_sign(maximize, expected):
    best = best_by_instance(VALUES, INSTANCE, maximize)
    assert relative_deviation(VALUES, best, maximize) == pytest.approx(expected)


def test_ties_share_their_rank_within_an_instance():
    assert ranks_by_instance(VALUES, INSTANCE, False).tolist() == [1, 2.5, 2.5, 1, 2]


@pytest.mark.parametrize("slope", [1, -1])
def test_a_stationary_point_far_outside_a_log_range_does_not_stop_the_report(slope, tmp_path):
    rate, other = (own.ravel() for own in np.meshgrid([0.001, 0.01, 0.1, 1.0], [-1.0, 0.0, 1.0]))
    cost = 10 + slope * np.log(rate) + 1e-5 * np.log(rate) ** 2 + other**2
    result = calib.fit(pd.DataFrame({"rate": rate, "other": other, "cost": cost}), "cost", log=["rate"])
    assert result.to_dict()["canonical"]["stationary_point"]["rate"] == (0 if slope > 0 else np.inf)
    assert "outside the box" in write_report(result, tmp_path, "").read_text("utf-8")
