"""The tuning benchmark: what its peers are given, and how its tables judge."""

import argparse
import dataclasses
from unittest import mock

import pytest

from benchmarks.tuning import compare, peers, synthetic, tables


def test_calib_is_ahead_only_of_all_peers_and_behind_only_the_best():
    standing = tables.standing
    low, middle, high = ([centre + step for step in (-1, 0, 1)] for centre in (0, 10, 20))
    assert standing(low, {"a": middle, "b": high}) == "ahead"
    assert standing(middle, {"a": low, "b": high}) == "behind"
    assert standing(low, {"a": [0, 1, 2], "b": high}) == "level"  # t = 1.22 on 4 degrees of freedom
    assert standing([0, 1, 2], {"a": low, "b": high}) == "level"


def test_a_table_names_the_tunings_that_are_missing(capsys):
    lines = [
        {"problem": "p", "tuner": tuner, "budget": 300, "seed": k, "score": centre + k, "calls": 300, "overhead": 1}
        for tuner, centre in (("calib", 0), ("irace", 10))
        for k in (1, 2, 3)
    ]
    tables.print_tables(lines, ["p"], [300, 1000], {"calib": 3, "irace": 4, "SMAC3": 3})
    printed = capsys.readouterr().out
    assert "| 2.000 ± 2.484 | 12.00 ± 2.48 (0.00026), 3 of 4 | not run (0 of 3) | ahead |" in printed  # 4.303 / √3
    assert "Some tunings of irace, SMAC3 are missing" in printed


def test_irace_is_shown_with_the_better_of_its_two_tests(capsys):
    means = {("irace-F", 300): 10, ("irace-t", 300): 20, ("irace-F", 1000): 40, ("irace-t", 1000): 30}
    lines = [
        {"problem": "p", "tuner": tuner, "budget": budget, "seed": k, "score": mean + k, "calls": 1, "overhead": 1}
        for (tuner, budget), mean in means.items()
        for k in (1, 2, 3)
    ]
    tables.print_tables(lines, ["p"], [300, 1000], {"calib": 3, "irace-F": 3, "irace-t": 3})
    printed = capsys.readouterr().out
    assert "12.00" in printed and "32.00" in printed and "22.00" not in printed and "42.00" not in printed


def test_tunings_are_made_seed_by_seed_and_an_anytime_run_serves_both_budgets():
    options = argparse.Namespace(problems=["p"], tuners=["irace", "SMAC3"], budgets=[1000, 300], tunings=2)
    runs = [("irace", (300,)), ("irace", (1000,)), ("SMAC3", (300, 1000))]
    assert compare.plan(options)[1:] == [("p", *run, seed) for seed in (1, 2) for run in runs]


@pytest.mark.slow
@pytest.mark.parametrize(("tuner", "budget"), [("irace-t", 150), ("Optuna-3", 90), ("Optuna-10", 120), ("SMAC3", 20)])
def test_a_peer_spends_its_budget_within_the_conditions(tuner, budget):
    if tuner != "irace-t":
        pytest.importorskip("smac" if tuner == "SMAC3" else "optuna")
    elif reason := peers.why_irace_cannot_run():
        pytest.skip(reason)
    problem = synthetic.nested(1)
    run = mock.Mock(side_effect=problem.run)
    list(peers.TUNERS[tuner](dataclasses.replace(problem, run=run), (budget,), 1))
    points = [call.args[0] for call in run.call_args_list]
    assert 0.8 * budget <= len(points) <= budget
    assert problem.defaults in points
    for point in points:
        assert ("tenure" in point) == (point["search"] == "tabu")
        assert ("rate" in point) == (point.get("adaptive") == "yes")
        assert (point["search"], point["effort"]) != ("none", "full")
