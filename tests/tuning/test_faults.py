"""Targets that misbehave, studies that are cut short, and folders that must not be mixed."""

import json
import shutil
import signal
import subprocess

import pandas as pd
import psutil
import pytest
from commands import CALIB, calib, calib_json, journal_lines, wait_for

import calib as library

resource = pytest.importorskip("resource", reason="these tests use POSIX signals, shells and limits")
pytestmark = pytest.mark.slow

TARGET = """
import os, random, subprocess, sys, time

def cost(params, instance, seed):
    a, b = float(params["a"]), float(params["b"])
    {behaviour}
    return (a - 0.2) ** 2 + b ** 2 + random.Random(int(seed)).random() / 100

def hang():
    child = subprocess.Popen(["sleep", "200"], start_new_session=True)
    with open("pids", "a") as file:
        print(os.getpid(), child.pid, file=file)
    time.sleep(200)

if __name__ == "__main__":
    print("working...")
    print(cost(dict(a=sys.argv[1], b=sys.argv[2]), sys.argv[4], sys.argv[3]))
"""
KINDS = {
    "python": 'python = "my target.py:cost"',
    "command": 'command = ["{python}", "my target.py", "{a}", "{b}", "{seed}", "{instance}"]',
}


def study(tmp_path, kind, behaviour="pass", top="replicates = 1", timeout=60):
    (folder := tmp_path / "my study").mkdir(exist_ok=True)
    (folder / "my target.py").write_text(TARGET.format(behaviour=behaviour))
    (folder / "an instance; $HOME.txt").write_text("1")
    factors = "a = { low = -1, high = 1 }\nb = { low = -1, high = 1 }"
    (folder / "study.toml").write_text(
        f'{top}\ninstances = ["*.txt"]\n[target]\n{KINDS[kind]}\ntimeout = {timeout}\n[factors]\n{factors}'
    )
    return folder


def costs(folder):
    return pd.read_csv(folder / "runs.csv").drop(columns="seconds")


def assert_all_ended(folder):
    def running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    pids = [int(pid) for pid in (folder / "pids").read_text("utf-8").split()]
    assert pids
    wait_for(lambda: not any(map(running, pids)), 10)


@pytest.mark.parametrize("kind", KINDS)
def test_every_fault_is_recorded_and_the_study_goes_on(tmp_path, kind):
    faults = """assert os.path.exists(instance) and os.environ["OMP_NUM_THREADS"]
    if (a, b) == (1, 1): raise ValueError("bad corner")
    if (a, b) == (1, -1): return float("nan")
    if (a, b) == (-1, 1): return "nonsense"
    if (a, b) == (-1, -1): os.kill(os.getpid(), 9)
    if (a, b) == (-1, 0): hang()"""
    folder = study(tmp_path, kind, faults, timeout=3)
    result = calib_json("run", folder / "study.toml", "--out", tmp_path / "out", "--jobs", 2)
    runs = costs(tmp_path / "out").query("stage == 'design'").set_index(["a", "b"])
    expected = {(1, 1): "error", (1, -1): "bad_output", (-1, 1): "bad_output", (-1, -1): "crashed", (-1, 0): "timeout"}
    assert runs.status[runs.status != "ok"].to_dict() == expected
    assert "bad corner" in runs.detail[1, 1] and "nonsense" in runs.detail[-1, 1]
    assert tuple(result["recommended"].values()) not in expected
    assert_all_ended(folder)


def test_a_broken_target_stops_at_once_and_a_mended_one_starts_clean(tmp_path):
    folder = study(tmp_path, "command", "open('calls', 'a').write('.'); sys.exit('no licence')", "replicates = 50")
    message = calib("run", "study.toml", "--jobs", 1, cwd=folder, status=1).stderr
    assert len((folder / "calls").read_text("utf-8")) < 12 and "no licence" in message
    shown = next(line for line in message.splitlines() if line.startswith("  cd "))
    assert "no licence" in subprocess.run(shown, shell=True, capture_output=True, text=True).stderr
    assert calib_json("run", "study.toml", cwd=study(tmp_path, "command"))["failures"] == {}


@pytest.mark.parametrize(
    ("kind", "jobs", "ending"),
    [("python", 1, signal.SIGINT), ("python", 2, signal.SIGTERM), ("command", 2, signal.SIGINT)],
)
def test_an_interrupt_leaves_no_child_and_a_folder_in_use_is_refused(tmp_path, kind, jobs, ending):
    folder = study(tmp_path, kind, "hang()")
    with subprocess.Popen(
        [*CALIB, "run", "study.toml", "--jobs", str(jobs)],
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as running:
        try:
            wait_for(
                lambda: (folder / "pids").exists() and len((folder / "pids").read_text("utf-8").split()) == 2 * jobs
            )
            assert "in use" in calib("run", "study.toml", cwd=folder, status=2).stderr
        finally:
            running.send_signal(ending)
        errors = running.communicate(timeout=30)[1]
    assert running.returncode == 130 and "resumes" in errors and "Traceback" not in errors
    assert_all_ended(folder)


@pytest.mark.parametrize("top", ["replicates = 8", "budget = 100"])
def test_resumes_after_a_kill_a_torn_line_a_full_disk_and_a_move(tmp_path, top):
    folder = study(tmp_path, "python", "time.sleep(0.02)", top)
    whole = calib_json("run", "study.toml", "--out", "whole", cwd=folder)
    with subprocess.Popen([*CALIB, "run", "study.toml", "--out", "cut", "--jobs", "1"], cwd=folder) as running:
        wait_for(lambda: journal_lines(folder / "cut") > 25)
        running.kill()
    journal = folder / "cut" / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-30].replace(b'"ok", 1.', b'"ok", 7.', 1))
    room = journal.stat().st_size + 1000
    full = calib(
        "run",
        "study.toml",
        "--out",
        "cut",
        cwd=folder,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert "free some space" in full.stderr and "Traceback" not in full.stderr
    moved = shutil.move(folder, tmp_path / "moved")
    resumed = calib("run", "study.toml", "--out", "cut", "--json", cwd=moved)
    assert "reused" in resumed.stderr
    assert costs(moved / "cut").equals(costs(moved / "whole"))
    assert json.loads(resumed.stdout)["coefficients"] == whole["coefficients"]


def test_more_replicates_reuse_the_runs_and_changes_are_noticed(tmp_path):
    folder = study(tmp_path, "python", "open('calls', 'a').write(f'{a} {b} {seed}\\n')")

    def run(**changes):
        own = library.load_study(folder / "study.toml")
        return library.calibrate(library.Study(**vars(own) | changes), folder / "out", progress=False)

    run(), run(replicates=2)
    made = (folder / "calls").read_text("utf-8").splitlines()
    assert len(made) == len(set(made)) and len(costs(folder / "out").query("stage == 'design'")) == 18
    before = {path: path.read_bytes() for path in (folder / "out").glob("*.*")}
    for changes, message in (
        ({"replicates": 1}, "holds 2 replicates"),
        ({"replicates": 2, "seed": 9}, "seed has changed from 1 to 9"),
    ):
        with pytest.raises(library.InputError, match=message):
            run(**changes)
    for name in ("an instance; $HOME.txt", "my target.py"):
        (folder / name).write_text((folder / name).read_text("utf-8") + "\n# changed")
        with pytest.raises(library.InputError, match=f"{name[-4:]} has changed"):
            run(replicates=2)
    assert before == {path: path.read_bytes() for path in before}
    with pytest.raises(library.InputError, match="holds other files"):
        library.calibrate(out=folder)


def test_switches_ids_and_reported_time_follow_irace(tmp_path):
    (runner := tmp_path / "target-runner").write_text('#!/bin/sh\necho "$@" >> seen\necho "$6 12.5"\n')
    runner.chmod(0o755)
    template = ["./target-runner", "{config_id}", "{instance_id}", "{seed}", "{instance}", "{switches}"]
    own = library.Study(
        [library.Factor("a", 0, 1)],
        template,
        instance_labels=["p"],
        fixed={"k": True},
        switches={"k": "-k="},
        folder=tmp_path,
    )
    result = library.calibrate(own, progress=False, jobs=1)
    seen = [line.split() for line in (tmp_path / "seen").read_text("utf-8").splitlines()]
    assert {(words[1], words[3], words[4], words[6]) for words in seen} == {("1", "p", "--a", "-k=true")}
    assert len({(words[0], words[5]) for words in seen}) == len({words[0] for words in seen}) == 3
    assert (result.recommended, result.confirmation.candidates[0].effort) == ({"a": 0}, 12.5)
