"""The HGA: what its seeds give, and its readings of Algorithm 1."""

import itertools
import json
import pickle
import time

import numpy as np
import oracle
import pytest
from commands import CASES, ROOT
from hypothesis import given
from hypothesis import strategies as st
from trees import as_oracle, boms
from typer.testing import CliRunner

import calib
import solver
from calib.cli.app import app
from calib.errors import InputError
from calib.planning.readers.boms import read_bom
from calib.tuning.study.instances import bom_instance
from calib.tuning.targets import hga
from solver import Hga, HgaParameters
from solver.algorithms.genetic import OPERATORS, OPTIONS
from solver.box import newsboy
from solver.kernels.layout import lay_out, tables
from solver.kernels.local_search import descend
from solver.kernels.population import population

CHOICES = OPTIONS | OPERATORS
READINGS = [dict(zip(CHOICES, choices, strict=True)) for choices in itertools.product(*CHOICES.values())]


@pytest.mark.slow
def test_seeds_give_what_they_gave_in_release_0_1_0():
    lines = (ROOT / "tests" / "stored" / "hga_seeds.jsonl").read_text("utf-8").splitlines()
    assert len(lines) == 54
    for stored in map(json.loads, lines):
        recipe = stored["bom"]
        bom = read_bom(CASES / recipe) if isinstance(recipe, str) else solver.generate(seed=5, **recipe)
        run = Hga(bom).run(HgaParameters(*stored["parameters"]), stored["seed"])
        assert list(run.release_dates.values()) == stored["dates"]
        assert (run.best_iteration, run.evaluations) == (stored["best_iteration"], stored["evaluations"])
        assert (run.cost, run.initial_cost) == pytest.approx((stored["cost"], stored["initial_cost"]), rel=1e-12)


@pytest.mark.slow
@given(boms(most_items=10), st.sampled_from(READINGS), st.integers(2, 21), st.integers(0, 3), st.integers(0, 2))
def test_every_reading_returns_the_true_cost_of_a_plan_in_the_box(bom, reading, size, descents, stall):
    run = Hga(bom).run(HgaParameters(12, size, 1.0, 1.0, descents, stall, stall, **reading), seed=size)
    assert run.cost == pytest.approx(oracle.cost(as_oracle(bom), run.release_dates), abs=1e-9)
    assert all(low <= run.release_dates[leaf] <= high for leaf, (low, high) in solver.newsboy_box(bom).items())


def plain_descent(bom, end):
    """The cost at which a best-neighbour descent from one end of the box stops, and the neighbours that it prices."""
    box, model, priced = solver.newsboy_box(bom), as_oracle(bom), 0
    dates = {leaf: ends[end] for leaf, ends in box.items()}
    while True:
        steps = [(leaf, dates[leaf] + step) for leaf in box for step in (-1, 1)]
        neighbours = [dates | {leaf: date} for leaf, date in steps if box[leaf][0] <= date <= box[leaf][1]]
        priced += len(neighbours)
        best = min(neighbours, key=lambda plan: oracle.cost(model, plan))
        if oracle.cost(model, best) >= oracle.cost(model, dates) - 1e-9:
            return oracle.cost(model, dates), priced
        dates = best


@pytest.mark.parametrize("seed", range(3))
def test_descents_start_at_the_low_end_and_then_the_high_end(seed):
    bom = solver.generate([2, 5], seed, ratio=0.2)
    (low, from_low), (high, from_high) = plain_descent(bom, 0), plain_descent(bom, 1)
    one, two = (Hga(bom).run(HgaParameters(0, 2, initial_descents=n, descent_start="ends")) for n in (1, 2))
    assert (one.cost, one.evaluations) == (pytest.approx(low), 2 + from_low)
    assert (two.cost, two.evaluations) == (pytest.approx(min(low, high)), 2 + from_low + from_high)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["B6", "C3"])
def test_looking_ahead_changes_no_step_of_a_descent(shape):
    """Eight copies of a plan get a lane each, and so no room to look ahead. Fewer copies get up to eight."""
    tree = solver.generate(shape).tree
    layout = lay_out(tree, newsboy(tree))
    start = np.random.default_rng(0).integers(layout.low, layout.high + 1)
    ends = set()
    for copies in (8, 3, 2, 1):
        pool = population(copies, len(start))
        pool.genes[:] = start
        evaluations = descend(layout, tables(layout, slopes=True), pool, np.arange(copies), True, np.zeros(1, bool))
        assert abs(pool.genes - start).sum(axis=1).min() > 20
        ends |= {(*genes, cost, evaluations / copies) for genes, cost in zip(pool.genes, pool.cost, strict=True)}
    assert len(ends) == 1


@pytest.mark.parametrize("unit", OPTIONS["mutation_unit"])
def test_mutants_come_as_often_as_the_unit_says(unit):
    bom, chance, parents, iterations = solver.generate("B3"), 0.04, 50, 400
    changes = np.array([1 - 1 / (high - low + 1) for low, high in solver.newsboy_box(bom).values()])
    share = 1 - np.prod(1 - chance * changes) if unit == "gene" else chance * changes.mean()
    run = Hga(bom).run(HgaParameters(iterations, 2 * parents, 0.0, chance, 0, 0, 0, mutation_unit=unit))
    trials = parents * iterations
    assert run.evaluations - 2 * parents == pytest.approx(trials * share, abs=4 * np.sqrt(trials * share * (1 - share)))


@pytest.mark.parametrize(
    ("rule", "stall", "times"), [("periodic", 3, 3), ("periodic", 0, 0), ("continuous", 3, 7), ("continuous", 0, 10)]
)
def test_the_perturbation_fires_when_the_rule_says(rule, stall, times):
    """With one possible plan, the ten iterations see stalls of 0 to 9, and one of the two parents is a duplicate."""
    items = [solver.Item(name, parent, 1, solver.LeadTime.fixed(1)) for name, parent in (("top", None), ("a", "top"))]
    run = Hga(solver.Bom(items, 1, 5)).run(HgaParameters(10, 4, 0.0, 0.0, 0, stall, 0, stall_rule=rule))
    assert run.evaluations == 4 + times


def test_wrong_options_are_refused():
    with pytest.raises(InputError, match="descent_start must be 'random' or 'ends', got 'end'"):
        hga.parameters({"descent_start": "end"})
    with pytest.raises(InputError, match="iterations is given twice"):
        hga.parameters({"x1": 5, "iterations": 6})
    with pytest.raises(InputError, match="stall_rule takes no range"):
        hga.hga_factors([calib.Factor("stall_rule", 0, 1)], {})


@pytest.mark.slow
def test_options_are_tuned_or_fixed_and_solve_honours_them(tmp_path):
    factors = [calib.Factor("x1", 2, 10), calib.Factor("descent_start", levels=OPTIONS["descent_start"])]
    fixed = {"mutation_unit": "individual", "stall_rule": "continuous"}
    study = calib.Study(factors, fixed=fixed, families=[calib.Family(shapes=["B3"], count=2)], replicates=2)
    result = calib.calibrate(study, jobs=1, progress=False)
    (tmp_path / "result.json").write_text(json.dumps(result.to_dict()), "utf-8")
    bom = CASES / "ragged_a.csv"
    solved = CliRunner().invoke(app, ["solve", str(bom), "--params", str(tmp_path / "result.json"), "--json"])
    chosen = HgaParameters(result.recommended["x1"], descent_start=result.recommended["descent_start"], **fixed)
    assert hga.parameters(fixed | result.recommended) == chosen
    assert json.loads(solved.stdout)["release_dates"] == Hga(read_bom(bom)).run(chosen).release_dates


@pytest.mark.slow
def test_auto_cost_is_the_enumerated_optimum():
    instance = bom_instance("outside", read_bom(CASES / "outside_the_box.csv"), "")
    assert hga.auto_cost(instance) == pytest.approx(36.75)


def test_an_hga_that_has_run_can_be_pickled():
    search = Hga(solver.generate([2, 4]))
    run = search.run(seed=3)
    assert pickle.loads(pickle.dumps(search)).run(seed=3) == run


def test_the_initial_study_holds_every_option_and_starts_from_the_papers_point():
    study = calib.load_study(ROOT / "calib" / "cli/templates/hga/study.toml")
    assert {factor.name: factor.levels for factor in study.factors if factor.categorical} == CHOICES
    assert {factor.name for factor in study.factors} == set(study.baseline)
    assert study.baseline == vars(HgaParameters())


@pytest.mark.slow
def test_a_batch_makes_the_same_runs_as_single_calls_and_times_each():
    hga = Hga(solver.generate([3, 12], 4))
    parameters = [HgaParameters(5, 300), HgaParameters(400, 10, stall_rule="continuous"), HgaParameters(0, 4)]
    parameters.append(HgaParameters(crossover_operator="subtree", neighbourhood="subtree", descent_start="ends"))
    seeds = [1, -2, 2**70, 4]
    started = time.time()
    batch = hga.run_batch(parameters, seeds)
    assert 0 < sum(run.seconds for run in batch) <= time.time() - started
    for run, own, seed in zip(batch, parameters, seeds, strict=True):
        cost, _, *history = hga.run(own, seed)
        assert list(run[:4]) == [cost, *history]
    assert hga.run_batch([], []) == [] and hga.run_batch(parameters, seeds, np.ones(1, bool))[1].best_iteration == 0
