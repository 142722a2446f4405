"""calib works beside a user's own solver.py and designs.py, and shares its classes where nothing hides them."""

import subprocess
import sys

import pytest
from commands import ROOT

import calib

pytestmark = pytest.mark.slow
USERS = "MINE = True\n\ndef cost(params, instance, seed):\n    return (params['x'] - 0.3) ** 2\n"
EVERY_MODULE = """
import importlib, pkgutil, sys
import calib
for module in pkgutil.walk_packages(calib.__path__, "calib."):
    importlib.import_module(module.name)
assert "solver" not in sys.modules and "designs" not in sys.modules
import designs, solver
assert solver.MINE and designs.MINE
"""
TUNING = """
import calib
X = calib.Factor("x", 0, 1)

def cost(params, instance, seed):
    if instance == "hidden":
        import designs, solver
        assert solver.MINE and designs.MINE
    return (params["x"] - 0.3 * X.high) ** 2
"""


def script(folder, text):
    (folder / "script.py").write_text(text, "utf-8")
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=250)
    assert done.returncode == 0, done.stderr
    return done.stdout


def hide(folder):
    for name in ("solver.py", "designs.py"):
        (folder / name).write_text(USERS, "utf-8")


def test_every_module_loads_and_leaves_the_names_to_the_user(tmp_path):
    hide(tmp_path)
    script(tmp_path, EVERY_MODULE)


def test_workers_get_the_users_files_and_a_bom_is_planned(tmp_path):
    hide(tmp_path)
    job = f"""
import solver
for target in (cost, solver.cost, "solver.py:cost"):
    result = calib.calibrate(calib.Study([X], target, instance_labels=["hidden"], replicates=1), jobs=2, progress=False)
    assert abs(result.recommended["x"] - 0.3) < 1e-3 and not result.failures
print(calib.plan({str(ROOT / "data" / "bike.csv")!r}, method="heuristic").plan.expected_cost)
"""
    expected = calib.plan(ROOT / "data" / "bike.csv", method="heuristic").plan.expected_cost
    assert float(script(tmp_path, f"import designs\n{TUNING}{job}")) == expected


def test_a_target_that_uses_calibs_classes_is_the_same_where_they_are_hidden(tmp_path):
    job = """
from calib.tuning.targets.fingerprint import Fingerprint
print(Fingerprint([X, calib.design, calib.read_bom]).digest, type(X).__module__)
"""
    usual = script(tmp_path, f"{TUNING}{job}import designs\nassert designs.Factor is calib.Factor").split()
    hide(tmp_path)
    hidden = script(tmp_path, TUNING + job).split()
    assert hidden[0] == usual[0] and (usual[1], hidden[1]) == ("designs.factors", "calib._designs.factors")
