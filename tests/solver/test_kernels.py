"""The kernels' second way of pricing, and how they are compiled."""

import os
import runpy
import subprocess
import sys

import joblib
import numba
import numpy as np
import oracle
import pytest
from hypothesis import given
from trees import as_oracle, boms

import solver
from calib.tuning.targets import compiling
from solver import SolverError
from solver.bom import to_dates
from solver.box import newsboy
from solver.kernels import compiler
from solver.kernels.lanes import LANES
from solver.kernels.layout import COST, lay_out, tables
from solver.kernels.pricing import price, price_afresh


@pytest.mark.slow
@given(boms(most_items=14))
def test_pricing_afresh_gives_the_oracles_cost_and_the_same_bits(bom):
    box = newsboy(bom.tree)
    layout, rng = lay_out(bom.tree, box), np.random.default_rng(0)
    used = tables(layout)
    for _ in range(2):  # the second round finds the first one's leftovers
        plans, new = rng.integers(box.low, box.high + 1, (LANES, len(box.low))), tables(layout)
        used.dates[:] = new.dates[:] = plans.T
        price_afresh(layout, used)
        price(layout, new)
        assert used.totals.tolist() == new.totals.tolist()
    assert used.totals[COST, 3] == pytest.approx(oracle.cost(as_oracle(bom), to_dates(bom, plans[3])), abs=1e-9)


def test_the_stamp_follows_content_and_not_time(tmp_path):
    (file := tmp_path / "kernel.py").write_text("x = 1", "utf-8")
    first = compiler.stamp(tmp_path)
    os.utime(file, (1e9, 1e9))
    assert compiler.stamp(tmp_path) == first
    file.write_text("x = 2", "utf-8")
    os.utime(file, (1e9, 1e9))
    assert compiler.stamp(tmp_path) != first


def test_switching_the_compiler_off_gets_a_message(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(SolverError, match="NUMBA_DISABLE_JIT is set"):
        runpy.run_path(compiler.__file__)


@pytest.mark.slow
def test_only_a_cold_cache_starts_a_second_compiler_and_it_takes_our_solver(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "solver.py").write_text("", "utf-8")
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr(compiling, "_COMPILE_AUTO", "import solver; open('started', 'a').write(solver.__file__)")
    with compiling.compiling_auto_alongside():
        pass
    with compiling.compiling_auto_alongside():
        numba.njit(lambda: 1)()
        numba.njit(lambda: 2)()
    compiling.await_auto()
    assert (tmp_path / "started").read_text("utf-8") == solver.__file__


@pytest.mark.slow
def test_cached_kernels_run_without_what_only_compiling_needs():
    code = """
import sys, solver
bom = solver.generate([2, 5], 1)
costs = [solver.solve(bom, method).expected_cost for method in ("auto", "exact", "hga", "heuristic")]
costs.append(solver.Hga(bom).run(solver.HgaParameters(neighbourhood="subtree")).cost)
costs.append(float(solver.Hga(bom).costs([[3] * len(bom.leaves)])[0]))
"""
    exec(code, here := {})  # which fills the cache
    report = "print(costs, 'numba.np.arraymath' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code + report], text=True).strip() == f"{here['costs']} False"
