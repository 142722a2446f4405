"""Instances, split plots, repeats, labels and tuners' tables. The files in tests/faults/tables are synthetic."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from commands import OUTSIDE, ROOT, needs_outside, split_command
from typer.testing import CliRunner

import calib
from calib import InputError
from calib.analysis.tables.labels import in_order
from calib.analysis.tables.observations import Nesting
from calib.analysis.tables.results import observations
from calib.analysis.tables.roles import Roles
from calib.analysis.tables.runs import read_runs
from calib.cli.app import app
from calib.io.commands import shell

TABLES = ROOT / "tests" / "faults" / "tables"
pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


def read(source, response="y", **roles):
    return observations(read_runs(source, Roles(**roles), None, expected=response), response)


def summary(data):
    """Each factor, marked `:` if it has levels and `*` if it has a log scale, and then the columns of structure."""
    factors = [factor.name + ":" * factor.categorical + "*" * factor.log for factor in data.factors]
    others = [f"{own.role}={own.name}" for own in data.columns if own.role not in ("factor", "response", "ignored")]
    return " ".join([*factors, *others])


ROLES = {
    "conditional_runs.csv": ("cost", "t0* alpha chain* move: p_swap instance=instance status=status"),
    "counts.csv": ("defects", "A B"),
    "five_algorithms.csv": ("cost", "algorithm: instance=instance"),
    "fraction_centre.csv": ("y", "A B C D E F"),
    "fraction_labels.csv": ("y", "A: B: C: D: E:"),
    "ga_named_instances.csv": ("cost", "pop pc pm instance=instance"),
    "ga_numbered_instances.csv": ("cost", "pop pc pm instance=instance"),
    "l27_rpd.csv": ("RPD", "A: B: C: D: E: F:"),
    "l9_rpd.csv": ("RPD", "Npop: Pc: Pm: MaxIt:"),
    "l9_wide.csv": ("Y1", "Npop: Pc: Pm: MaxIt:"),
    "latin_square.csv": ("y", "strip: lane: mix:"),
    "log_grid.csv": ("accuracy", "rate* trees"),
    "numbered_algorithm.csv": ("score", "algorithm:"),
    "numbered_treatment.csv": ("y", "treatment: block=block"),
    "optuna_trials.csv": ("value", "params_depth params_lr* params_rule: status=state"),
    "signs_lowhigh.csv": ("y", "A: B: C: D:"),
    "signs_numeric.csv": ("y", "A B C D"),
    "signs_plusminus.csv": ("y", "A: B: C: D:"),
    "spaces.txt": ("y", "A B"),
    "split_plot.csv": ("y", "oven: glaze: whole_plot=Load"),
    "wide_replicates.csv": ("Y1", "A B C"),
}
PUBLIC_ROLES = {
    "plasma": ("y", "A: B: C: D: E:"),
    "oats": ("yield", "variety: block=block"),
    "corrosion": ("resistance", "heats: coating: whole_plot=run"),
    "pipe": ("y", "A B P Q whole_plot=WP"),
    "algorithms": ("Mean_Performance", "Algorithm: instance=Instance_Group"),
    "cv_results": ("mean_test_r2", "param_gamma param_learning_rate* param_max_depth param_n_estimators"),
}


@pytest.mark.parametrize("name", sorted(path.name for path in TABLES.iterdir()))
def test_the_roles_in_each_kind_of_table(name):
    response, expected = ROLES[name]
    assert summary(read(TABLES / name, response)) == expected


@needs_outside
@pytest.mark.parametrize("name", PUBLIC_ROLES)
def test_the_roles_in_public_tables(name):
    response, expected = PUBLIC_ROLES[name]
    assert summary(read(OUTSIDE / f"{name}.csv", response)) == expected


@needs_outside
def test_effects_from_minus_to_plus_are_those_of_r():
    expected = json.loads((OUTSIDE / "expected.json").read_text("utf-8"))["plasma"]["computed_r_lm"]
    data = read(OUTSIDE / "plasma.csv")
    for name, high in zip("ABCDE", data.coded.T == 1, strict=True):
        effect = data.response[high].mean() - data.response[~high].mean()
        assert effect == pytest.approx(expected["effects_minus_to_plus"][name])


@pytest.mark.parametrize("name", ["signs_lowhigh", "signs_plusminus"])
def test_labels_are_coded_as_the_numbers_that_they_stand_for(name):
    assert (2 * read(TABLES / f"{name}.csv").coded - 1 == read(TABLES / "signs_numeric.csv").coded).all()


@pytest.mark.parametrize(
    "labels",
    ["− +", "- 0 +", "No Yes", "False True", "small medium large", "L M H", "none low very_high", "T9 T10", "a b"],
)
def test_labels_keep_their_order(labels):
    assert in_order(reversed(labels.split())) == labels.split()
    table = pd.DataFrame({"A": labels.split()[::-1] * 3}).assign(y=lambda own: own.index**2)
    assert read(table).factors[0].levels == tuple(labels.split())


def test_the_user_or_the_data_frame_may_order_the_levels():
    table = pd.DataFrame({"A": list("pqr") * 2, "y": [1, 2, 3, 1.1, 2.2, 3.1]})
    assert calib.fit(table, "y", levels={"A": ["R", "p", "q"]}).factors[0].levels == ("r", "p", "q")
    assert calib.fit(table.assign(A=pd.Categorical(table.A, list("qrps"), True)), "y").factors[0].levels == tuple("qrp")
    with pytest.raises(InputError, match="--levels must name each level of 'A' once: p, q, r"):
        calib.fit(table, "y", levels={"A": ["p", "q"]})


@pytest.mark.parametrize(
    ("values", "log"),
    [
        ([1, 2, 4, 8], True),
        ([1, 2, 5, 10, 20, 50], True),
        (10 ** np.random.default_rng(0).uniform(-4, 0, 30), True),
        ([8, 16, 32], False),
        ([1, 5, 10], False),
        ([0, 1, 10, 100], False),
        (np.random.default_rng(0).random(200), False),
    ],
)
def test_values_that_are_spread_by_ratios_get_a_log_scale(values, log):
    table = pd.DataFrame({"rate": [*values] * 2}).assign(y=lambda own: own.index % 7)
    assert read(table).factors[0].log == log
    assert not read(table, linear=["rate"]).factors[0].log


def test_a_full_factorial_in_1_2_3_stays_numeric_and_says_so():
    table = pd.DataFrame(itertools.product([1, 2, 3], repeat=3), columns=list("abc")).assign(y=range(27))
    assert summary(data := read(table)) == "a b c" and "--categorical" in data.remarks[0]
    assert summary(read(TABLES / "numbered_algorithm.csv", "score", linear=["algorithm"])) == "algorithm"


def on_instances(sign=1):
    """On three instances of different sizes, the response is best at x = 2 and worse by 10% at x = 1 and x = 3."""
    rows = [
        (name, size, seed, x, size * (1 + sign * (0.1 * (x - 2) ** 2 + 0.01 * seed)))
        for name, size in {"p": 10, "q": 100, "r": 1000}.items()
        for x in (1.0, 1.5, 2.0, 3.0)
        for seed in (0, 1)
    ]
    return pd.DataFrame(rows, columns=["problem", "size", "seed", "x", "y"])


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("normalize", [None, "log", "rank", "none"])
def test_the_optimum_is_sought_in_the_direction_of_the_tables_values(normalize, maximize):
    result = calib.fit(on_instances(-1 if maximize else 1), "y", normalize=normalize, maximize=maximize)
    assert result.optimum == pytest.approx({"x": 2}, abs=0.1) and result.maximize == maximize
    assert result.log_response == (normalize == "log")


def test_the_rpd_is_measured_from_the_best_in_the_table_or_the_best_known():
    table = on_instances()
    data = calib.fit(table, "y").surface.data
    assert data.response == pytest.approx(10 * (table.x - 2) ** 2 + table.seed)
    assert data.scale == "rpd" and data.raw == pytest.approx(table.y) and data.instances.labels == list("pqr")
    known = table.assign(BKS=table["size"] / 2)
    assert calib.fit(known, "y").surface.data.response == pytest.approx(100 + 2 * data.response)
    assert calib.fit(known, "y", best_known="none").surface.data.response == pytest.approx(data.response)


def test_no_percentage_is_taken_of_a_best_value_of_0():
    table = on_instances().assign(y=lambda own: own.y - own["size"])
    result = calib.fit(table, "y")
    assert result.surface.data.scale == "none" and "needs a best value above 0" in " ".join(result.notes)
    with pytest.raises(InputError, match="best value of its instance is 0"):
        calib.fit(table, "y", normalize="rpd")


def test_instances_can_be_named_or_denied():
    table = on_instances().drop(columns=["size", "seed"])
    assert summary(read(table, instance="none")) == "problem: x"
    assert summary(read(table.rename(columns={"problem": "graph"}), instance="graph")) == "x instance=graph"
    servers = table.assign(problem=table.problem.map({"p": 2, "q": 4, "r": 6})).rename(columns={"problem": "instances"})
    assert summary(read(servers)) == "instances x"


def test_one_factor_of_labels_over_instances_points_to_compare():
    assert "calib compare" in " ".join(calib.fit(TABLES / "five_algorithms.csv", "cost").notes)


def test_two_blocking_factors():
    data = calib.fit(TABLES / "latin_square.csv", "y", block=["strip", "lane"]).surface.data
    assert summary(data) == "mix: block=strip block=lane"
    assert (data.further_blocks[0].codes + 1).tolist() == pd.read_csv(TABLES / "latin_square.csv").lane.tolist()


def test_whole_plots_under_an_unknown_name_are_pointed_out():
    table = pd.read_csv(TABLES / "split_plot.csv").rename(columns={"Load": "Firing"})
    assert "name it with --whole-plot" in read(table).notes[0]
    assert summary(read(table, whole_plot="Firing")) == "oven: glaze: whole_plot=Firing"


def test_letter_case_does_not_hide_the_whole_plots():
    table = pd.read_csv(TABLES / "split_plot.csv")
    table.loc[0, "oven"] = "LOW"
    assert summary(read(table)) == "oven: glaze: whole_plot=Load"


def test_a_faulty_first_response_among_labels_is_no_row_of_units():
    table = pd.read_csv(TABLES / "signs_plusminus.csv", dtype=str)
    table.loc[0, "y"] = "#DIV/0!"
    with pytest.raises(InputError, match="row 0, column 'y'"):
        read(table)


def test_whole_plots_that_are_numbered_within_blocks_are_told_apart():
    table = pd.DataFrame(itertools.product([1, 2, 3], [1, 2], "pq"), columns=["block", "WP", "glaze"])
    data = read(table.assign(oven=(table.block + table.WP) % 2, y=np.arange(12) ** 2))
    assert data.whole_plots.codes.tolist() == np.repeat(range(6), 2).tolist()


def test_repeats_side_by_side_are_suggested_and_stacked():
    wide = pd.read_csv(TABLES / "wide_replicates.csv")
    assert shell(["--repeats", "Y1,Y2,Y3"]) in read(wide, "Y1").notes[0]
    long = calib.fit(wide.melt(list("ABC"), value_name="Y").drop(columns="variable"), "Y")
    stacked = calib.fit(wide, repeats=["Y1", "Y2", "Y3"])
    pd.testing.assert_frame_equal(stacked.coded_coefficients, long.coded_coefficients)
    assert stacked.response == "Y"


@pytest.mark.parametrize("side_by_side", [True, False])
@pytest.mark.parametrize(
    ("sn", "first", "best"), [("smaller", 1 / 5, "p"), ("larger", 9 / 5, "r"), ("nominal", 2, "q")]
)
def test_signal_to_noise_ratios_by_hand(sn, first, best, side_by_side):
    wide = pd.DataFrame({"A": list("pqr"), "Y1": [1, 10, 20], "Y2": [3, 10.1, 30]})
    if side_by_side:
        result = calib.fit(wide, repeats=["Y1", "Y2"], sn=sn)
    else:
        result = calib.fit(wide.melt("A").drop(columns="variable"), "value", sn=sn)
    assert result.surface.data.response[0] == pytest.approx(10 * math.log10(first))
    assert result.surface.data.raw == pytest.approx([2, 10.05, 25]) and result.optimum == {"A": best}


def test_a_score_is_maximised_unless_the_user_says_otherwise():
    table = pd.DataFrame({"param_c": [0.1, 0.2, 0.3, 0.4], "mean_test_score": [0.5, 0.61, 0.7, 0.8], "param_k": "rbf"})
    assert calib.fit(table, "mean_test_score").optimum == {"param_c": 0.4}
    assert calib.fit(table, "mean_test_score", minimize=True).optimum == {"param_c": 0.1}


def test_failed_and_pruned_trials_are_left_out_and_named():
    trials = pd.read_csv(TABLES / "optuna_trials.csv")
    trials.loc[[3, 5], "state"], trials.loc[7, ["state", "value", "params_lr"]] = "PRUNED", ["FAIL", None, None]
    data = read(trials, "value")
    assert len(data.response) == 77 and "row 7. Their status is 'FAIL'" in data.notes[0]
    assert "row 3, 5. Their status is 'PRUNED'" in data.notes[1]


def test_an_inactive_parameter_is_nested_and_coded_0():
    data = read(TABLES / "conditional_runs.csv", "cost")
    mixed = data.factors[3].levels.index("mixed")
    assert data.nested == [Nesting(4, 3, (mixed,))] and not data.coded[data.coded[:, 3] != mixed, 4].any()


def test_labels_may_be_nested_and_have_children_of_their_own():
    settings = [("ga", None, None, 5), ("sa", "fixed", None, 4), *(("sa", "cooled", x, 3 - x) for x in (0.2, 0.5, 0.8))]
    table = pd.DataFrame(settings * 2, columns=["method", "schedule", "rate", "y"])
    result = calib.fit(table.assign(y=table.y + np.repeat([-0.01, 0.01], 5)), "y")
    assert result.surface.data.nested == [Nesting(1, 0, (1,)), Nesting(2, 1, (0,))]
    assert result.optimum == {"method": "sa", "schedule": "cooled", "rate": 0.8}


def test_a_gap_that_no_other_factor_explains_is_still_refused():
    table = pd.DataFrame({"move": list("pq") * 4, "x": [1, None, 2, None, 3, 1, 4, 2], "y": range(8)})
    with pytest.raises(InputError, match="row 1, column 'x': the cell is empty"):
        read(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"normalize": "z"}, "--normalize takes one of"),
        ({"sn": "big"}, "--sn takes one of"),
        ({"maximize": True, "minimize": True}, "cannot be used together"),
        ({"normalize": "rpd", "log_response": True}, "cannot be used together"),
        ({"normalize": "rank"}, "give --instance"),
        ({"sn": "nominal"}, "needs repeats that differ"),
        ({"repeats": ["Y2", "Y3"]}, "not among --repeats"),
        ({"instance": "Y2"}, "several runs in a group"),
    ],
)
def test_options_that_cannot_be_followed_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        calib.fit(TABLES / "l9_wide.csv", "Y1", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("l9_wide", {"repeats": ["Y1", "Y2", "Y3"], "sn": "larger", "levels": {"Pc": [3, 1, 2]}, "linear": ["Pm"]}),
        ("latin_square", {"response": "y", "block": ["strip", "lane"], "minimize": True}),
        ("split_plot", {"response": "y", "whole_plot": "Load", "instance": "none"}),
        ("five_algorithms", {"response": "cost", "instance": "instance", "normalize": "log"}),
    ],
)
def test_a_fits_command_gives_the_same_fit(name, options):
    result = calib.fit(TABLES / f"{name}.csv", **options)
    again = CliRunner().invoke(app, [*split_command(result.request.command())[1:], "--json"])
    expected, found = result.to_dict(), json.loads(again.stdout)
    assert found["r2"] == pytest.approx(result.r2)
    for key in ("columns", "factors", "maximize", "log_response", "observations"):
        assert found[key] == expected[key]
