"""The HGA: what its seeds give, and its readings of Algorithm 1."""

import json

import pytest
from commands import CASES, ROOT

import solver
from calib.files.boms import read_bom
from solver import Hga, HgaParameters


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
