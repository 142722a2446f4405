"""Predictions that the runs do not support are flagged. The tables are synthetic."""

import itertools

import numpy as np
import pandas as pd
import pytest

import calib

GRID = pd.DataFrame(list(itertools.product((-1, 0, 1), repeat=2)) * 2, columns=["a", "b"])
NOISE = np.random.default_rng(0).normal(size=len(GRID))


def said(table, response="y", **options):
    return " ".join(calib.fit(table, response, **options).warnings)


@pytest.mark.parametrize(("least", "advice"), [(0, "square root"), (1, "--log-response")])
def test_a_count_stays_above_0(least, advice):
    counts = np.round(np.exp(2 - GRID.a - GRID.b + 0.2 * NOISE)).astype(int)
    warnings = said(GRID.assign(y=counts - counts.min() + least))
    assert "looks like a count" in warnings and advice in warnings
    assert "looks like a count" not in said(GRID.assign(y=counts + 100))


@pytest.mark.parametrize(("name", "whole"), [("y", 1), ("yield (%)", 100)])
def test_a_proportion_stays_below_the_whole(name, whole):
    shares = whole / (1 + np.exp(-2 - 2 * GRID.a - 2 * GRID.b - 0.1 * NOISE))
    assert f"0 to {whole}. If it is one, fit it with --transform logit" in said(
        GRID.assign(**{name: shares}), name, maximize=True
    )
    assert "proportion" not in said(GRID.assign(**{name: shares / 2}), name, maximize=True)


def test_a_prediction_far_beyond_the_runs():
    table = GRID.assign(y=20 + 3 * GRID.a + GRID.b + 0.1 * NOISE)
    assert "every run" not in said(table)
    assert "far below every run" in said(table, ranges={"a": (-4, 1)}, model="linear")
