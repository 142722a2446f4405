"""Families of instances: their own settings, their rows in a validation, and the two commands that tune the HGA.

All targets and BOMs are synthetic.
"""

import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from driving import XY, chance, drive
from typer.testing import CliRunner

import calib
import solver
from calib import Factor, Study
from calib.cli.app import app
from calib.errors import InputError
from calib.planning.readers.boms import bom_text
from calib.tuning.study.instances import study_instances
from calib.tuning.targets import hga

pytestmark = pytest.mark.slow
LABELS = [f"{family}{number}" for family in ("north", "south") for number in range(24)]
BEST_X = {"north": 0.2, "south": 0.8}


def divided(params, instance, seed):
    """Each family wants its own x. Memory grows with y, which lowers the cost, and twice as fast in the south."""
    family, noise = instance[:5], chance(params, instance, seed)
    cost = 1 + (params["x"] - BEST_X[family]) ** 2 + 0.3 * (1 - params["y"]) + noise.gauss(0, 0.01)
    return {"cost": cost, "memory": params["y"] * (2 if family == "south" else 1) + 1 + noise.gauss(0, 0.01)}


def test_each_family_gets_a_setting_that_ran_on_its_held_out_instances_within_the_limits(tmp_path):
    study = Study(XY, None, budget=500, instance_labels=LABELS, limits=["memory <= 1.8"])
    result = drive(study, divided, tmp_path)
    runs, common = pd.read_csv(tmp_path / "runs.csv"), result.recommended
    assert result.target_calls <= 500
    for family, most_y in zip(result.subfamilies, (0.8, 0.4), strict=True):
        assert family.optimum["x"] == pytest.approx(BEST_X[family.name], abs=0.1)
        assert most_y - 0.25 < family.optimum["y"] <= most_y
        own = runs[(runs.stage == "families") & runs.instance.str.startswith(family.name)]
        assert own[["x", "y"]].drop_duplicates().to_dict("records") == [family.optimum]
        assert not set(own.instance) & set(runs[runs.stage.str.startswith("round")].instance)
        theirs = runs[(runs.stage == "confirmation") & (runs.x == common["x"]) & (runs.y == common["y"])]
        pairs = own.merge(theirs, on=["instance", "seed"]).groupby("instance")[["cost_x", "cost_y"]].mean()
        gain = 100 * (1 - math.exp(np.log(pairs.cost_x / pairs.cost_y).mean()))
        assert (family.runs, family.gain_percent) == (len(own), pytest.approx(gain))
        assert family.gain_percent_interval[0] < gain < family.gain_percent_interval[1]
    assert result.subfamilies[0].differs
    assert "significantly better than the recommended one for north" in (tmp_path / "report.html").read_text("utf-8")
    assert repr(calib.read_run(tmp_path).subfamilies) == repr(result.subfamilies)


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"budget": 60}, "the budget cannot pay"), ({"budget": 300, "holdout": 0}, "one that is held out")],
)
def test_families_that_cannot_be_tested_get_no_setting_and_a_note(options, reason, tmp_path):
    result = drive(Study(XY, None, instance_labels=LABELS, **options), divided, tmp_path)
    assert [(own.optimum, own.gain, own.differs) for own in result.subfamilies] == [(None, None, False)] * 2
    assert any("any of the 2 families" in note and reason in note for note in result.notes)
    assert "<h2>Families" not in (tmp_path / "report.html").read_text("utf-8")


def test_families_that_want_the_common_setting_spend_no_runs_on_it():
    def cost(params, instance, seed):
        return 1 + (params["mode"] == "slow") + chance(params, instance, seed).gauss(0, 0.01)

    study = Study([Factor("mode", levels=["slow", "fast"])], None, budget=300, instance_labels=LABELS)
    result = drive(study, cost)
    assert result.finished
    assert [(own.optimum, own.gain_percent, own.differs) for own in result.subfamilies] == [
        ({"mode": "fast"}, 0, False)
    ] * 2


MODEL = """
def cost(params, instance, seed):
    best = 0.2 if instance.startswith("north") else 0.8
    return 1 + (params["x"] - best) ** 2 + params.get("extra", 0) + seed % 7e-4
"""


def test_a_validation_sets_the_studies_settings_side_by_side_on_each_family(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL, "utf-8")
    found = {}
    for name, labels, fixed in (("north", LABELS[:24], {}), ("south", LABELS[24:], {"extra": 0.1})):
        study = Study(XY[:1], "model.py:cost", instance_labels=labels, fixed=fixed, baseline={"x": 0.5}, replicates=1)
        found[name] = calib.calibrate(study, name, jobs=1, progress=False).recommended["x"]
    first = calib.validate("north", jobs=1, progress=False).to_dict()
    assert [(row["family"], row["setting"]) for row in first["families"]] == [("north", "recommended")]

    new = [f"{family}{number}" for family in BEST_X for number in range(100, 106)]
    second = calib.validate("north", instances=new, against=["south", "./south"], jobs=1, progress=False)
    costs = {"recommended": (found["north"], 0), "south": (found["south"], 0.1)}
    assert len(second.families) == 4
    for row in second.families.itertuples():
        x, extra = costs[row.setting]
        cost, best = 1 + (x - BEST_X[row.family]) ** 2 + extra, 1 + (found["north"] - BEST_X[row.family]) ** 2
        assert row.gain_percent == pytest.approx(100 * (1 - cost / 1.09), abs=0.05)
        assert row.setting == "recommended" or row.lead_percent == pytest.approx(100 * (1 - best / cost), abs=0.05)
    runs = pd.read_csv("north/validation.csv")
    assert set(runs.groupby(["instance", "seed"]).algorithm.agg(tuple)) == {("recommended", "baseline", "south")}
    assert second.to_dict()["target_calls"] == len(runs)

    assert "kept in validation-1.json" in " ".join(str(second).split())
    assert json.loads((tmp_path / "north/validation-1.json").read_text("utf-8")) == first
    again = calib.validate("north", instances=new, against="south", jobs=1, progress=False)
    assert again.to_dict() == second.to_dict()
    assert sorted(path.name for path in tmp_path.glob("north/validation-*")) == [
        "validation-1.csv",
        "validation-1.json",
    ]

    with pytest.raises(InputError, match="names north itself"):
        calib.validate("north", against="north")
    calib.calibrate(Study(XY[:1], "model.py:cost", instance_labels=LABELS[:4], direction="maximize"), "up", jobs=1)
    with pytest.raises(InputError, match="one of the studies maximises"):
        calib.validate("north", against="up")


@pytest.fixture
def boms(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my boms").mkdir()
    for number in range(20):
        (tmp_path / "my boms" / f"wide_{number}.csv").write_text(bom_text(solver.generate([3, 30], number)), "utf-8")
    return sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.glob("my boms/*.csv"))


def invoked(*words):
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_two_commands_tune_the_hga_within_the_effort_of_the_papers_setting(boms, tmp_path):
    invoked("init", "studies/wide", "--instances", "my boms/*.csv")
    shown = invoked("run", "studies/wide", "--budget", "400", "--jobs", "1", "--full")
    out = tmp_path / "runs" / "wide-budget400"
    setting = hga.parameters(json.loads((out / "result.json").read_text("utf-8"))["recommended"])
    fresh = [solver.generate([3, 30], number) for number in range(100, 120)]
    ours, papers = ([solver.Hga(bom).run(own) for bom in fresh] for own in (setting, None))
    assert np.mean([run.cost / solver.solve(bom).expected_cost for run, bom in zip(ours, fresh, strict=True)]) < 1.005
    assert sum(run.evaluations for run in ours) <= 1.05 * sum(run.evaluations for run in papers)
    assert "evaluations per run  seconds per run" in shown

    traces = calib.read_run(out).findings.traces
    confirmed = {own.name: own.effort for own in calib.read_run(out).confirmation.candidates}
    assert list(traces) == ["baseline", "recommended"] and (out / "figures" / "progress.pdf").is_file()
    assert traces["baseline"].evaluations[-1] == pytest.approx(confirmed["baseline"], rel=0.1)


@pytest.mark.slow
def test_a_race_takes_new_finalists_when_its_runs_contradict_the_surrogate(tmp_path, monkeypatch):
    """Most runs tie at the optimum here, and the surrogate proposes only finalists that end 0.8% above it."""
    monkeypatch.chdir(tmp_path)
    shapes = list(solver.SHAPES)
    boms = [solver.generate(shapes[number % len(shapes)], [103, number]) for number in range(84)]
    for number, bom in enumerate(boms[:56], 1):
        (tmp_path / f"bom_{number:02d}.csv").write_text(bom_text(bom), "utf-8")
    invoked("init", "study", "--instances", "*.csv")
    setting = hga.parameters(json.loads(invoked("run", "study", "--seed", "103", "--json"))["recommended"])
    assert np.mean([solver.Hga(bom).run(setting).cost / solver.solve(bom).expected_cost for bom in boms[56:]]) < 1.001


def test_init_takes_a_pattern_that_the_shell_has_expanded(boms, tmp_path):
    invoked("init", "a", "--instances", *boms)
    invoked("init", "--instances", *boms)
    invoked("init", "b", "--instances", str(tmp_path / "my boms"))
    for folder in ("a", ".", "b"):
        study = calib.load_study(tmp_path / folder / "study.toml")
        assert not study.families and study.max_evaluations == "baseline"
        assert sum(map(len, study_instances(study))) == len(boms)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--instances", "nothing/*.csv"], r"no instance file matches 'nothing/\*\.csv'"),
        (["--instances", "*.csv"], r"coating\.csv"),
        (["--instances", "my boms", "--template", "python"], "takes BOMs for the HGA"),
        (["other"], "give one folder"),
    ],
)
def test_init_writes_no_study_that_cannot_run(boms, tmp_path, words, message):
    shutil.copy(ROOT / "data" / "coating.csv", tmp_path)
    with pytest.raises(InputError, match=message):
        invoked("init", "study", *words)
    assert not (tmp_path / "study").exists()


def test_the_papers_design_on_other_boms_shows_neither_table_4_nor_rounding_as_a_difference(tmp_path, monkeypatch):
    """These BOMs are so small that every run with a descent finds the optimum."""
    monkeypatch.chdir(tmp_path)
    for number in range(8):
        (tmp_path / f"small_{number}.csv").write_text(bom_text(solver.generate([2, 3], number)), "utf-8")
    shown = " ".join(invoked("run", "--instances", ".", "--replicates", "1", "--jobs", "1").split())
    assert "Table 4" not in shown and "e-1" not in shown
    assert "the HGA's plans cost the same as those of auto" in shown


@pytest.mark.parametrize("method", [{"budget": 60}, {"replicates": 1}])
def test_a_folder_is_refused_once_the_hga_has_been_edited(method, tmp_path, monkeypatch):
    study = Study([Factor("x1", 5, 20), Factor("x2", 6, 12)], families=[calib.Family(shapes=["B3"])], **method)
    calib.calibrate(study, tmp_path, jobs=1, progress=False)
    journal, run = (tmp_path / "journal.jsonl").read_bytes(), solver.Hga.run_batch
    calib.calibrate(study, tmp_path, jobs=1, progress=False)
    monkeypatch.setattr(solver.Hga, "run_batch", lambda hga, own, seeds, _: run(hga, own, [k + 1 for k in seeds]))
    with pytest.raises(InputError, match=r"the algorithm has changed since the runs in .* Repeating the HGA on B3_"):
        calib.calibrate(study, tmp_path, jobs=1, progress=False)
    assert (tmp_path / "journal.jsonl").read_bytes() == journal
