"""Old runs that inform a new search: what is taken, what is said, and what is kept."""

import csv
import json
import random
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from commands import split_command
from driving import XY, bowl, drive, noisy_bowl
from typer.testing import CliRunner

import calib
from calib.cli.app import app
from calib.errors import CalibWarning, InputError
from calib.io.commands import shell
from calib.tuning.preparation import prepare
from calib.tuning.session import Session

STORED = Path(__file__).parents[1] / "stored"
STUDY = calib.Study(XY, target=None, budget=50)


def write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path


def bowl_rows(count=60, cost=bowl):
    rng = random.Random(1)
    points = [{"x": rng.random(), "y": rng.random()} for _ in range(count)]
    return [[point["x"], point["y"], cost(point)] for point in points]


def begun(source, study=STUDY, **changes):
    return Session.begin(prepare(replace(study, warm_start=[source], **changes)), None)


def account(source, study=STUDY, **changes):
    return begun(source, study, **changes).warm_start.account()["sources"][0]


def made(calls):
    return [(call.params, call.instance, call.seed) for call in calls]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A finished study on four instances: its folder, the study and its calls."""
    out, calls = tmp_path_factory.mktemp("warm") / "first", []
    study = replace(STUDY, instance_labels=list("abcd"), holdout=0)
    drive(study, noisy_bowl, out, calls)
    return out, study, calls


@pytest.fixture
def trials(tmp_path):
    return write(tmp_path / "trials.csv", "x,y,cost", bowl_rows())


@pytest.mark.slow
def test_old_runs_guide_the_search_but_count_in_no_budget_and_no_mean(tmp_path):
    source, calls = write(tmp_path / "t.csv", "x,y,cost", bowl_rows(cost=lambda point: 1000 * bowl(point))), []
    result = drive(replace(STUDY, warm_start=[source]), noisy_bowl, calls=calls)
    assert sum(bowl(call.params) < 1.01 for call in calls[:12]) >= 3  # that is 3% of the space
    assert 45 <= result.target_calls == len(calls) <= 50
    confirmed = result.to_dict()["confirmation"]["candidates"][0]
    assert confirmed["cost"]["mean"] == pytest.approx(bowl(result.recommended), abs=0.02)
    assert all(0.9 < milestone["estimate"] < 2 for milestone in result.to_dict()["history"])
    assert result.to_dict()["warm_start"]["used"] == 60
    assert any("used 60 of the 60 runs" in note for note in result.notes)


@pytest.mark.slow
def test_misleading_old_runs_are_outweighed(tmp_path):
    rows = bowl_rows(cost=lambda point: bowl({"x": 1 - point["x"], "y": 1 - point["y"]}))
    study = replace(STUDY, budget=80, warm_start=[write(tmp_path / "t.csv", "x,y,cost", rows)])
    assert bowl(drive(study, noisy_bowl).recommended) < 1.02  # the old optimum costs 1.85


@pytest.mark.parametrize(
    "factor", [calib.Factor("x", -1, 1), calib.Factor("x", 0.1, 0.5), calib.Factor("x", 0.05, 1, log=True)]
)
def test_the_old_optimum_is_found_in_another_range(trials, factor):
    (model,) = begun(trials, factors=[factor, XY[1]]).history.earlier
    grid = np.column_stack([np.linspace(-1, 1, 101), np.full(101, 0.6)])
    assert factor.decode([grid[model.score(grid).argmin(), 0]])[0] == pytest.approx(0.15, abs=0.05)


def test_a_narrowed_range_keeps_the_runs_within_its_width_of_it(trials):
    found, values = account(trials, factors=[calib.Factor("x", 0.1, 0.4), XY[1]]), [row[0] for row in bowl_rows()]
    assert found["left_out"] == {"had x far outside its range of 0.1 to 0.4": sum(x > 0.7 for x in values)}
    outside = sum(x < 0.1 or 0.4 < x <= 0.7 for x in values)
    assert f"{outside} of them lie outside the current range of x" in " ".join(found["assumptions"])


def test_a_factor_that_is_now_fixed_is_read_at_its_value(tmp_path):
    source = write(tmp_path / "t.csv", "x,y,cost", bowl_rows(cost=lambda point: 1 + (point["x"] - point["y"]) ** 2))
    for value in (0.2, 0.8):
        (model,) = begun(source, factors=XY[:1], fixed={"y": value}).history.earlier
        grid = np.linspace(-1, 1, 101)[:, None]
        assert (grid[model.score(grid).argmin(), 0] + 1) / 2 == pytest.approx(value, abs=0.1)


def test_added_and_removed_factors_are_named(first):
    out, study, calls = first
    found = account(out, study, factors=[XY[0], calib.Factor("z", levels=["p", "q"])])
    assert found["used"] == len(calls)
    assert "did not vary z" in found["assumptions"][0] and "also varied y" in found["assumptions"][1]


def test_optuna_trials_with_levels_conditions_and_failures(tmp_path):
    factors = [
        XY[0],
        calib.Factor("m", levels=["sa", "ga", "new"]),
        calib.Factor("t", 1, 100, log=True, when="m == 'sa'"),
        calib.Factor("on", levels=[True, False]),
        calib.Factor("depth", levels=[None, 2]),
    ]
    rows = [
        [0, 1.5, 0.1, "sa", 5, "True", "", "COMPLETE"],
        [1, 2.5, 0.2, "ga", "", "FALSE", "2.0", "COMPLETE"],
        [2, 3.5, 0.3, "gone", "", "True", "", "COMPLETE"],
        [3, "", "oops", "sa", 5, "True", "", "FAIL"],
        [4, 0.1, 0.5, "sa", 5, "True", "", "PRUNED"],
        [5, "inf", 0.6, "sa", 5, "True", "", "COMPLETE"],
        [6, 4.5, "", "sa", 5, "True", "", "COMPLETE"],
    ]
    header = "number,value,params_x,params_m,params_t,params_on,params_depth,state"
    session = begun(write(tmp_path / "t.csv", header, rows), factors=factors)
    (source,) = session.warm_start.sources
    assert source.trials.points == [
        {"x": 0.1, "m": "sa", "t": 5, "on": True, "depth": None},
        {"x": 0.2, "m": "ga", "on": False, "depth": 2},
    ]
    assert source.left_out == {
        "failed or did not finish": 3,
        "had no value for x": 1,
        "had a level of m that the study lacks": 1,
    }
    assert "where its status was 'fail', 'pruned'" in str(source)
    assert "never tried m = new" in str(source)
    assert np.isfinite(
        session.history.earlier[0].score(session.settings.space.sample(9, np.random.default_rng(1)))
    ).all()


def test_a_capped_run_is_a_bound_on_its_cost(tmp_path):
    rows = [
        [x, y, 1, "a", seed, "" if cost > 1.3 else cost, 0, "capped" if cost > 1.3 else "ok", 1.3]
        for seed, (x, y, cost) in enumerate(bowl_rows())
    ]
    session = begun(write(tmp_path / "runs.csv", "x,y,replicate,instance,seed,cost,seconds,status,bound", rows))
    assert session.warm_start.sources[0].trials.censored.tolist() == [row[2] > 1.3 for row in bowl_rows()]
    best, middle, worst = session.history.earlier[0].score(np.array([[-0.7, 0.6], [0, 0], [0.9, -0.9]]))
    assert best < middle < worst


@pytest.mark.parametrize("file", ["", "runs.csv"])
def test_runs_on_instances_that_are_now_held_out_are_left_out(first, file):
    out, study, calls = first
    (source,) = begun(out / file, study, instance_labels=["a", "b", "e"], test_instances=["c"]).warm_start.sources
    assert source.left_out == {"ran on an instance that is now held out": sum(call.instance == "c" for call in calls)}
    kept = [noisy_bowl(*call) for call in made(calls) if call[1] != "c"]
    assert sorted(source.trials.cost) == pytest.approx(sorted(kept))


def test_a_held_out_file_is_known_under_another_name(tmp_path):
    for name, content in {"old/a": "1", "old/b": "2", "train/a": "2", "test/z": "1"}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    study = replace(STUDY, folder=tmp_path, instances=["old"], holdout=0)
    tuner = calib.Tuner(study, tmp_path / "run")
    for call in (call for _ in range(2) for call in tuner.ask(100)):
        tuner.tell(call, bowl(call.params))
    (source,) = begun("run", study, instances=["train"], test_instances=["test"]).warm_start.sources
    assert set(source.trials.instance) == {"b"} and source.found > len(source.trials)


@pytest.mark.slow
def test_no_old_seed_is_used_again_and_old_sources_are_handed_on(first, tmp_path):
    out, study, old_calls = first
    calls = []
    drive(replace(study, warm_start=[out]), noisy_bowl, tmp_path / "second", calls)
    assert not {call.seed for call in calls} & {call.seed for call in old_calls}
    for named in ([tmp_path / "second"], [tmp_path / "second", out]):
        third = Session.begin(prepare(replace(study, warm_start=named)), None).warm_start
        assert [len(source.trials) for source in third.sources] == [len(calls), len(old_calls)]


@pytest.mark.parametrize("version", ["v1_tuning", "v2_tuning"])
@pytest.mark.parametrize("name", ["budgeted", "designed"])
def test_folders_of_earlier_formats(version, name):
    folder = STORED / version / name
    session = Session.read(folder)
    with (folder / "runs.csv").open() as file:
        costs = [float(row["cost"]) for row in csv.DictReader(file) if row["status"] == "ok"]
    warm = begun(folder, factors=session.settings.factors)
    assert sorted(warm.warm_start.sources[0].trials.cost) == pytest.approx(sorted(costs))
    assert np.ptp(warm.history.earlier[0].score(warm.history.earlier[0].tried)) > 0


@pytest.mark.slow
def test_a_folder_resumes_and_reports_whatever_becomes_of_its_source(trials, tmp_path):
    study, out, whole, calls = replace(STUDY, warm_start=[trials]), tmp_path / "run", [], []
    expected = drive(study, noisy_bowl, calls=whole)
    tuner = calib.Tuner(study, out)
    for call in (call for _ in range(2) for call in tuner.ask(100)):
        calls.append(call)
        tuner.tell(call, noisy_bowl(call.params, call.instance, call.seed))
    write(trials, "x,y,cost", bowl_rows(9))
    with pytest.warns(CalibWarning, match="has changed since"):
        calib.Tuner(study, out)
    with pytest.raises(InputError, match="cannot be added later"):
        calib.Tuner(replace(study, warm_start=[trials, shutil.copy(trials, tmp_path / "other.csv")]), out)
    trials.unlink()
    calib.Tuner(study, out)
    with pytest.warns(CalibWarning, match="names no warm_start"):
        drive(STUDY, noisy_bowl, out, calls)
    assert made(calls) == made(whole)
    assert calib.read_run(out).notes == expected.notes
    (out / "warm_start.json").write_text("[]")
    with pytest.raises(InputError, match="missing or damaged"):
        calib.read_run(out)


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("x,y,cost", [[0.1, 0.2, 1], [0.3, "high", 2]], "t.csv, row 3, column 'y': 'high' is not a number"),
        ("x,y,cost", [[50, 0.2, 1], [60, 0.3, 2]], "t.csv, row 2, column 'x': this run had x far outside its range"),
        ("x,y,cost,state", [[0.1, 0.2, 1, "FAIL"]], "t.csv, row 2, column 'state': this run failed"),
        ("x,y,cost", [[0.1, 0.2, 1], [0.1, 0.2, 2]], "2 did not differ in any of the study's factors"),
        ("a,b,cost", [[0.1, 0.2, 1]], "no column is named as a factor of the study. The factors are x, y"),
        ("x,y,cost", [[0.1, 0.2, "1,200"]], "row 2, column 'cost'.*Remove thousands separators$"),
        ("x,y,loss", [[0.1, 0.2, 1]], "no column holds the cost.*loss"),
    ],
)
def test_a_table_that_does_not_fit_is_refused_and_the_folder_stays_usable(tmp_path, header, rows, message):
    study = replace(STUDY, warm_start=[write(tmp_path / "t.csv", header, rows)])
    with pytest.raises(InputError, match=message):
        calib.Tuner(study, tmp_path / "run")
    write(tmp_path / "t.csv", "x,y,cost", bowl_rows(5))
    assert calib.Tuner(study, tmp_path / "run").ask()


def test_a_source_that_is_not_there_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        begun(tmp_path / "none.csv")
    with pytest.raises(InputError, match="is not the folder of a calib run"):
        begun(tmp_path)


@pytest.mark.slow
def test_a_long_table_gives_its_promising_settings(tmp_path):
    (source,) = begun(write(tmp_path / "t.csv", "x,y,cost", rows := bowl_rows(3000))).warm_start.sources
    assert (len(source.trials), source.found) == (500, 3000)
    assert set(sorted(row[2] for row in rows)[:100]) <= set(source.trials.cost)


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """Runs a command line on study.toml. Its calls are made in this process, and it ends before the report."""

    class Ended(Exception):
        pass

    def calibrate(study, out, **_):
        tuner = calib.Tuner(study, out)
        for call in (call for _ in range(2) for call in tuner.ask(100)):
            tuner.tell(call, bowl(call.params))
        raise Ended

    def give(line, high=1):
        factors = f"x = {{ low = 0, high = {high} }}\ny = {{ low = 0, high = 1 }}"
        Path("my study.toml").write_text(f'budget = 60\n[target]\npython = "warm_cost.py:cost"\n[factors]\n{factors}\n')
        result = CliRunner().invoke(app, split_command(line)[1:])
        return result.stderr if isinstance(result.exception, Ended) else result.exception

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("calib.tuning.calibration.calibrate", calibrate)
    Path("warm_cost.py").write_text("def cost(params, instance, seed):\n    return 1\n")
    return give


def test_the_refusal_of_a_changed_study_offers_a_command_that_works(commands):
    assert commands("calib run 'my study.toml' --seed 3") == ""
    refusal = commands("calib run 'my study.toml' --seed 3", high=2)
    assert isinstance(refusal, InputError) and "belongs to a different study" in str(refusal)
    assert commands(str(refusal).splitlines()[-1], high=2) == ""
    new = Path("runs/my study-budget60-seed3-warm")
    assert json.loads((new / "study.json").read_text())["study"]["seed"] == 3
    assert Session.read(new).warm_start.account()["used"] == 12


@pytest.mark.parametrize(("options", "high"), [("--budget 90", 2), ("--budget 50", 1), ("--out o", 1)])
def test_a_start_from_nothing_beside_an_earlier_folder_is_announced(commands, options, high):
    commands("calib run 'my study.toml'")
    said = commands(f"calib run 'my study.toml' {options}", high)
    assert "Starting from nothing" in said and shell(["--warm-start", Path("runs/my study-budget60")]) in said
    assert commands(f"calib run 'my study.toml' {options}", high) == ""


def test_no_warm_start_is_offered_for_another_seed_or_program(commands):
    commands("calib run 'my study.toml' --out first")
    assert commands("calib run 'my study.toml' --seed 2 --out second") == ""
    refusal = str(commands("calib run 'my study.toml' --seed 3 --out first"))
    assert "seed has changed" in refusal and "warm" not in refusal
    Path("other_cost.py").write_text("def cost(params, instance, seed):\n    return 2\n")
    Path("other.toml").write_text(Path("my study.toml").read_text().replace("warm_cost", "other_cost"))
    assert commands("calib run other.toml --out third") == ""


def test_a_larger_budget_goes_on_with_the_warm_start(commands, trials):
    commands("calib run 'my study.toml' --warm-start trials.csv")
    trials.unlink()
    assert "Going on from" in commands("calib run 'my study.toml' --warm-start trials.csv --budget 90")
    assert Session.read(Path("runs/my study-budget90")).warm_start.account()["used"] == 60
