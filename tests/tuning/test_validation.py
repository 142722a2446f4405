"""calib validate, on synthetic targets whose gains are known."""

import json
import math
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from driving import chance, drive
from scipy import stats
from typer.testing import CliRunner

import calib
from calib.cli.app import app
from calib.tuning.runs.target import Outcome

pytestmark = pytest.mark.slow
TESTS = Path(__file__).parents[1]
QUIET = {"jobs": 1, "progress": False}


class Target:
    """A target that runs in the test's process and counts its calls. `cost` may also give a status, or measures."""

    def __init__(self, cost):
        self.cost, self.calls = cost, []

    def run(self, point, point_id, instance, seed, bound=None):
        self.calls.append((point["x"], instance.data, seed))
        cost = self.cost(point, instance.data, seed)
        if isinstance(cost, str):
            return Outcome(cost, math.nan, 1.0, detail="as planned")
        return Outcome("ok", math.nan, 1.0, cost) if isinstance(cost, dict) else Outcome("ok", cost, 1.0)

    def identity(self):
        return {"test": "target"}

    def files(self):
        return {}

    def batch_size(self, instance):
        return 10

    def describe(self, *call):
        return "a call"

    def prepare(self, threads):
        pass

    def stop(self):
        pass


def bowl(params, instance, seed):
    return instance * (1 + (params["x"] - 0.3) ** 2) * (1 + chance(params, instance, seed).gauss(0, 0.01))


def tuned(out, cost=bowl, **options):
    """A study with its report in `out`. Its test instances are 101 to 112."""
    study = study_with(cost, **options)
    drive(study, cost, out)
    return study


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("validation") / "run"
    tuned(out)
    return out


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def study_with(cost=bowl, **options):
    keys = {"instance_labels": range(1, 7), "test_instances": range(101, 113), "baseline": {"x": 0.9}, "budget": 60}
    return calib.Study([calib.Factor("x", 0, 1)], Target(cost), **keys | options)


def test_every_test_instance_runs_and_the_study_stays_as_it_was(out):
    before = {name: (out / name).read_bytes() for name in ("journal.jsonl", "result.json", "study.json", "runs.csv")}
    own = json.loads(before["result.json"])
    count = own["confirmation"]["instances"]
    assert any(f"only {count} of the 12 test" in text and "calib validate" in text for text in own["warnings"])
    result = calib.validate(out, study=study_with(), **QUIET)
    assert before == {name: (out / name).read_bytes() for name in before}
    truth = 100 * (1 - (1 + (own["recommended"]["x"] - 0.3) ** 2) / 1.36)
    assert result.gain_percent == pytest.approx(truth, abs=0.7)
    assert result.gain_percent_interval[0] < result.gain_percent < result.gain_percent_interval[1]
    assert result.p_value == pytest.approx(2 / 2**12)
    table = pd.read_csv(out / "validation.csv")
    costs = table.pivot(index=["instance", "seed"], columns="algorithm", values="cost")
    assert costs.shape == (36, 2) and not set(table.seed) & set(pd.read_csv(out / "runs.csv").seed)
    assert list(result.instances["mean"]) == pytest.approx(list(costs.recommended.groupby("instance").mean()))
    assert calib.compare(out).to_dict()["best"] == ["recommended"]


def test_the_files_for_a_paper_gain_the_validation(out):
    assert "validation" not in (out / "methods.md").read_text("utf-8")
    result = calib.validate(out, study=study_with(), **QUIET)
    text = (out / "methods.md").read_text("utf-8")
    assert "72 further calls" in text and "3 times on each of 12 held-out instances" in text and "Wilcoxon, F." in text
    column = pd.read_csv(out / "comparison.csv", index_col=0)["validation"]
    assert column["p-value"] == f"{2 / 2**12:.5f}" and column["95% interval (%)"] in str(result)


def test_it_resumes_and_reuses_runs(out):
    def interrupted(*call):
        if len(first.target.calls) > 10:
            raise KeyboardInterrupt
        return bowl(*call)

    first, second = study_with(interrupted), study_with()
    with pytest.raises(KeyboardInterrupt):
        calib.validate(out, study=first, runs=2, **QUIET)
    calib.validate(out, study=second, runs=2, **QUIET)
    assert 38 <= len(second.target.calls) < 48
    second.target.calls.clear()
    calib.validate(out, study=second, runs=4, **QUIET)
    assert calib.validate(out, study=second, **QUIET).to_dict()["runs"] == 4 and len(second.target.calls) == 48
    result = calib.validate(out, study=second, instances=["500", 112, 1], runs=4, **QUIET)
    assert {call[1] for call in second.target.calls[48:]} == {500, 1}
    assert any("1 of these 3 instances were tuned on" in text for text in result.warnings)
    assert (out / "report.html").read_text("utf-8").count("<h2>Validation</h2>") == 1


def test_the_section_survives_a_new_report_until_the_recommendation_changes(out):
    calib.validate(out, study=study_with(), **QUIET)
    assert CliRunner().invoke(app, ["report", str(out)]).exit_code == 0
    assert "each of 12 test instances" in (out / "report.html").read_text("utf-8")
    earlier = calib.read_run(out).recommended
    later = drive(study_with(budget=120), lambda p, *rest: bowl({"x": p["x"] + 0.1}, *rest), out)
    page = (out / "report.html").read_text("utf-8")
    assert later.recommended != earlier and "is stale" in page and "each of 12" not in page


def test_failures_and_timeouts_are_named_and_lose_in_the_test(out):
    def cost(params, instance, seed):
        if instance == 101 and params["x"] != 0.9:
            return "error"
        return "timeout" if instance == 102 and params["x"] == 0.9 else bowl(params, instance, seed)

    result = calib.validate(out, study=study_with(cost), **QUIET)
    found = result.to_dict()
    assert (found["test"]["wins"], found["test"]["losses"]) == (11, 1)
    assert found["instances"][0]["failures"] == {"error": 3} and found["instances"][1]["reference_mean"] is None
    assert math.isnan(result.gain_percent) and "cut short" in str(result)
    assert pd.read_csv(out / "validation.csv").cost.isna().sum() == 6
    with pytest.raises(calib.JobError, match="all failed"):
        calib.validate(out, study=study_with(lambda *_: "error"), instances=[7, 8], **QUIET)


def test_a_run_at_max_bound_counts_as_its_penalty(tmp_path):
    study = tuned(tmp_path, max_bound=500.0, bound_penalty=10)
    row = calib.validate(tmp_path, study=study, instances=[400], **QUIET).to_dict()["instances"][0]
    assert row["reference_mean"] == 5000 and row["mean"] < 500


def test_a_maximised_measure_keeps_its_sign_and_a_broken_limit_is_named(tmp_path):
    def score(params, instance, seed):
        return {"score": 3 - bowl(params, 1, seed), "memory": instance}

    study = tuned(tmp_path, score, objectives={"score": "maximize"}, limits=["memory <= 150"])
    result = calib.validate(tmp_path, study=study, instances=range(200, 208), **QUIET)
    assert result.gain_percent > 10 and result.to_dict()["test"]["better"] == "recommended"
    assert result.to_dict()["measures"]["memory"]["recommended"]["mean"] == 203.5
    assert any("breaks the limit memory <= 150" in text for text in result.warnings)
    assert pd.read_csv(tmp_path / "validation.csv").cost.min() > 0
    assert calib.compare(tmp_path).to_dict()["best"] == ["recommended"]


def test_the_test_agrees_with_scipy(out):
    result = calib.validate(out, study=study_with(lambda *call: 5 + chance(*call).random()), **QUIET)
    means = np.log(pd.read_csv(out / "validation.csv").groupby(["instance", "algorithm"]).cost.mean().unstack())
    assert result.p_value == pytest.approx(stats.wilcoxon(means.recommended, means.baseline).pvalue)


def test_a_moved_project_finds_its_target_and_notices_changes(tmp_path):
    (home := tmp_path / "first").mkdir()
    (home / "target.py").write_text("def cost(p, instance, seed):\n    return len(open(instance).read()) + p['x']\n")
    for k in range(1, 9):
        (home / f"case{k}.txt").write_text("x" * k)
    keys = (
        'budget = 60\ninstances = "case*.txt"\n[target]\npython = "target.py:cost"\n[factors]\nx = {low = 0, high = 1}'
    )
    (home / "study.toml").write_text(keys)
    drive(replace(calib.load_study(home / "study.toml"), seed=4), lambda p, *_: 1 + p["x"], home / "run")
    home = home.rename(tmp_path / "second")
    shown = CliRunner().invoke(app, ["validate", str(home / "run"), "--runs", "1", "--jobs", "1", "--json"])
    found = json.loads(shown.stdout)
    assert found["reference"] == "centre" and len(found["instances"]) == 2
    assert [row["reference_mean"] for row in found["instances"]] == [
        int(row["instance"][4]) + 0.5 for row in found["instances"]
    ]
    (home / found["instances"][0]["instance"]).write_text("changed!!!")
    with pytest.raises(calib.InputError, match="1 of its 2 instances are gone or have changed"):
        calib.validate(home / "run")
    (home / "target.py").write_text("def cost(p, instance, seed):\n    return 1\n")
    with pytest.raises(calib.InputError, match="target has changed"):
        calib.validate(home / "run")
    with pytest.raises(calib.InputError, match="--study FILE"):
        calib.validate((home / "run").rename(tmp_path / "alone"))


@pytest.mark.parametrize(("version", "name"), [("v1_tuning", "budgeted"), ("v2_tuning", "designed")])
def test_a_folder_of_an_earlier_release_needs_its_study(tmp_path, version, name):
    home = shutil.copytree(TESTS / "stored" / version, tmp_path / version)
    (home / name / "report.html").write_text("<body><h2>Tuned parameters</h2></body>")
    with pytest.raises(calib.InputError, match="--study FILE"):
        calib.validate(home / name)
    result = calib.validate(home / name, study=home / f"{name}.toml", runs=2, **QUIET)
    assert result.to_dict()["recommended"] == json.loads((home / name / "result.json").read_text())["recommended"]
    for file in ("study.json", "result.json"):
        assert (home / name / file).read_bytes() == (TESTS / "stored" / version / name / file).read_bytes()


def test_dask_gives_the_same_costs(out):
    distributed = pytest.importorskip("distributed")
    local = calib.validate(shutil.copytree(out, out.with_name("local")), study=study_with(), runs=1, **QUIET)
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        remote = calib.validate(out, study=study_with(), runs=1, scheduler=cluster.scheduler_address, progress=False)
    assert remote.to_dict()["instances"] == local.to_dict()["instances"]


def test_an_irace_scenario_is_found_from_its_folder_and_takes_new_files(tmp_path):
    for name, size in {"Instances/a": 1, "Instances/b": 2, "tests/c": 3, "new/d": 4}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(str(size))
    (tmp_path / "parameters.txt").write_text('x "--x " r (0, 1)\n')
    (tmp_path / "scenario.txt").write_text('maxExperiments = 60\ntestInstancesDir = "tests"\ntargetRunner = "run.py"\n')
    (tmp_path / "run.py").write_text(
        f"#!{sys.executable}\n" + "import sys\nprint(float(open(sys.argv[4]).read()) + float(sys.argv[6]))\n"
    )
    (tmp_path / "run.py").chmod(0o755)
    drive(calib.load_study(tmp_path / "scenario.txt"), lambda p, *_: 1 + p["x"], tmp_path / "run")
    for instances, cost in (((), 3.5), (tmp_path / "new" / "*", 4.5)):
        result = calib.validate(tmp_path / "run", instances=instances, runs=1, **QUIET)
        assert list(result.instances.reference_mean) == [cost]
