"""What happens around a running study: files change, the computer sleeps, and workers run side by side."""

import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import commands
import pandas as pd
import pytest

import calib
from calib.errors import CalibWarning, InputError, JobError
from calib.tuning.report.loading import Preloading
from calib.tuning.runs import changes, pauses
from calib.tuning.runs.instance_changes import instance_changes
from calib.tuning.runs.target import Instance
from calib.tuning.targets.command import CommandTarget

X = [calib.Factor("x", 0, 1)]
NONE = Instance("", None)
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")


@pytest.fixture
def home(tmp_path):
    shutil.copytree(commands.ROOT / "tests/faults/tuning/edit_mid_study", tmp_path, dirs_exist_ok=True)
    return tmp_path


def run(study, jobs=1):
    return calib.calibrate(study, study.folder / "out", jobs=jobs, progress=False)


def scripted(folder, script, *arguments, **options):
    (folder / "t.sh").write_text(script)
    return calib.Study(X, ["sh", "t.sh", "{x}", *arguments], folder=folder, budget=50, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["t.sh", "weights", "inst/i1.txt"])
def test_a_change_stops_the_study_and_only_earlier_runs_are_kept(home, name):
    (home / "weights").write_text("1\n")
    script = f"""echo >> calls; [ $(wc -l < calls) = 5 ] && echo '#edit' >> {name}
        cat t.sh weights $2 | grep -q '^#edit' && echo 777 || echo $1
    """
    study = scripted(home, script, "{instance}", instances=["inst/i1.txt"], depends=["weights"])
    before = (home / name).read_bytes()
    with pytest.raises(JobError, match=f"{name} has changed since the study began"):
        run(study)
    journal = (home / "out/journal.jsonl").read_text("utf-8")
    assert 3 <= journal.count('"outcomes"') <= 4 and "777.0" not in journal
    (home / name).write_bytes(before)
    assert run(study).recommended["x"] < 0.05


def test_a_tuner_refuses_an_outcome_on_a_changed_instance_but_not_on_a_touched_one(home):
    tuner = calib.Tuner(replace(calib.load_study(home / "s.toml"), target=None))
    first, second = tuner.ask(2)
    os.utime(first.instance, (1, 1))
    tuner.tell(first, 1.0)
    with open(second.instance, "r+") as file:
        file.write("9")
    with pytest.raises(JobError, match=f"the instance file {second.instance} has changed"):
        tuner.tell(second, 1.0)


def test_a_file_is_read_again_only_when_its_record_changes(tmp_path, monkeypatch):
    (path := tmp_path / "data").write_text("1")
    os.utime(path, (1, 1))
    file = changes.WatchedFile(path)
    with monkeypatch.context() as patch:
        patch.setattr(changes, "file_digest", None)
        file.check()
    path.unlink()
    with pytest.raises(JobError, match="has been removed"):
        file.check()


@pytest.mark.slow
def test_a_file_that_a_python_target_imports_is_watched(tmp_path):
    (tmp_path / "helper.py").write_text("")
    (tmp_path / "t.py").write_text("import helper\ndef f(*call):\n    return open('helper.py', 'a').write('#')\n")
    with pytest.raises(JobError, match=r"helper\.py has changed"):
        run(calib.Study(X, "t.py:f", folder=tmp_path, budget=50))


@pytest.mark.slow
def test_a_target_may_write_to_the_files_in_its_command(tmp_path):
    for name in ("plot.m", "log.txt"):
        (tmp_path / name).write_text("old")
    with pytest.warns(CalibWarning, match="plot.m was written during the first call"):
        result = run(scripted(tmp_path, "echo $1 | tee $2 $3", "plot.m", "log.txt"))
    assert result.recommended["x"] < 0.05


def test_a_study_that_fails_leaves_nothing_loading(tmp_path, monkeypatch):
    loaded = []
    monkeypatch.setattr(Preloading, "_load", staticmethod(lambda _: (time.sleep(0.5), loaded.append(True))))
    with pytest.raises(calib.JobError, match="has changed"):
        run(scripted(tmp_path, "echo $1; echo >> t.sh"))
    assert loaded


def test_added_instances_are_named_though_the_common_folder_moves(tmp_path):
    for name in [*(f"train/a/{k}.txt" for k in range(41)), "train2/a/1.txt", "train2/b/2.txt"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)
    study = calib.Study(X, None, folder=tmp_path, budget=50, instances=["train/*/*.txt"])
    tuner = calib.Tuner(study, tmp_path / "out")
    tuner.tell(tuner.ask()[0], 1.0)
    with pytest.raises(InputError, match=r"study: 2 instances are new \(train2/a/1.txt, train2/b/2.txt\)\. "):
        calib.Tuner(replace(study, instances=["train/*/*.txt", "train2/*/*.txt"]), tmp_path / "out")


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ({"instance": {"a/1": "x", "b/1": "y"}}, []),
        ({"instance": {"1": "y"}}, ["the instance a/1 has been removed"]),
        ({"instance": {"t/a/1": "x", "t/b/1": "z"}}, ["the instance t/b/1 has changed"]),
        ({"instance": {"t/a/1": "x", "t/b/1": "y"}}, ["2 instances have new names (a/1, b/1)"]),
        (
            {"instance": {"a/1": "x"}, "held-out instance": {"b/1": "y"}},
            ["the instance b/1 has moved into or out of the held-out set"],
        ),
    ],
)
def test_other_differences_between_instances(now, expected):
    assert instance_changes({"instance": {"a/1": "x", "b/1": "y"}}, now) == expected


def test_a_pause_is_time_that_passed_without_computing(monkeypatch):
    clock = SimpleNamespace(time=lambda: 0.0, process_time=lambda: 0.0)
    monkeypatch.setattr(pauses, "time", clock)
    watch = pauses.Pauses()
    watch.close()
    clock.time = clock.process_time = lambda: 30.0
    assert watch.seconds() == 0
    clock.time = lambda: 630.0
    assert watch.seconds() == 600


@pytest.mark.slow
def test_a_call_during_which_calib_was_suspended_is_made_again(tmp_path):
    (tmp_path / "t.sh").write_text("[ -e begun ] || { touch begun; sleep 600; }; echo $1")
    text = "budget = 50\n[target]\ncommand = ['sh', 't.sh', '{x}']\ntimeout = 3\n[factors]\nx = { low = 0, high = 1 }"
    (tmp_path / "s.toml").write_text(text)
    with subprocess.Popen([*commands.CALIB, "run", "s.toml", "--jobs", "1", "--out", "out"], cwd=tmp_path) as process:
        commands.wait_for((tmp_path / "begun").exists)
        process.send_signal(signal.SIGSTOP)
        time.sleep(3)
        process.send_signal(signal.SIGCONT)
    assert process.returncode == 0
    assert set(pd.read_csv(tmp_path / "out/runs.csv").status) == {"ok"}


def takes_its_licence(params, instance, seed):
    name = f"licence{os.environ['CALIB_WORKER']}"
    os.mkdir(name)
    time.sleep(0.01)
    os.rename(name, f"used{name[-1]}-{time.time_ns()}")
    return params["x"]


@pytest.mark.slow
@pytest.mark.parametrize("in_python", [False, True])
def test_no_two_calls_share_a_workers_number(tmp_path, monkeypatch, in_python):
    monkeypatch.setenv("CALIB_WORKER", "9")
    script = "set -e; [ $2 = $CALIB_WORKER ]; mkdir licence$2; sleep 0.01; mv licence$2 used$2-$$; echo $1"
    study = scripted(tmp_path, script, "{worker}")
    run(replace(study, target=takes_its_licence) if in_python else study, jobs=3)
    assert set(pd.read_csv(tmp_path / "out/runs.csv").status) == {"ok"}
    used = {path.name[4] for path in tmp_path.glob("used*")}
    assert len(used) > 1 and used <= set("012")


def test_a_printed_command_works_for_a_target_that_needs_its_number(tmp_path):
    (tmp_path / "t.sh").write_text("set -u; echo $1 $CALIB_WORKER")
    target = CommandTarget(["sh", "t.sh", "{worker}"], tmp_path, [], {}, {}, None)
    for line in (target.command_line({}), target.describe({}, 1, NONE, 1)):
        assert subprocess.check_output(line, shell=True, cwd=tmp_path) == b"0 0\n"


def test_a_parameter_named_worker_keeps_its_placeholder(tmp_path):
    target = CommandTarget(["echo", "{worker}", "{calib_worker}", "{switches}"], tmp_path, ["worker"], {}, {}, None)
    assert target.command_line({"worker": 5}) == "echo 5 0 --worker 5"
