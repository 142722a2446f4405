"""Timeouts, interrupts, locks and encodings, with programs in Python, so that they are tested on Windows too."""

import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
from commands import CALIB, journal_lines, wait_for
from commands import calib as command

import calib
from calib.io import commands

pytestmark = pytest.mark.slow
ON_WINDOWS = sys.platform == "win32"
# The middle process ends at once, so the sleeper has no living parent by which it could be found.
ORPHANING = """
import subprocess, sys, time
sleeper = "import os, time; open(f'{os.getpid()}.sleeper', 'w'); time.sleep(200)"
if float(sys.argv[1]) == 1:
    middle = f"import subprocess, sys; subprocess.Popen([sys.executable, '-c', {sleeper!r}])"
    subprocess.run([sys.executable, "-c", middle])
    time.sleep(200)
print(sys.argv[1])
"""
# Windows sends Ctrl-C to a console, so this program joins calib's, and does not heed the key itself.
PRESS_CTRL_C = """
import ctypes, sys
windows = ctypes.windll.kernel32
windows.FreeConsole()
assert windows.AttachConsole(int(sys.argv[1])) and windows.SetConsoleCtrlHandler(None, True)
assert windows.GenerateConsoleCtrlEvent(0, 0)
"""
STUDY = """
replicates = 1
retries = 0
deterministic = true
target = {{ command = ["{{python}}", "program.py", "{{x}}"], timeout = {timeout} }}
factors = {{ x = {{ low = 0, high = 1 }} }}
"""


def prepare(folder, timeout):
    (folder / "program.py").write_text(ORPHANING)
    (folder / "study.toml").write_text(STUDY.format(timeout=timeout))


def sleepers(folder):
    return [int(path.stem) for path in folder.glob("*.sleeper")]


def interrupt(running):
    if ON_WINDOWS:
        subprocess.run([sys.executable, "-c", PRESS_CTRL_C, str(running.pid)], check=True)
    else:
        running.send_signal(signal.SIGINT)


def has_ended(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_timeout_ends_even_a_process_whose_parent_has_ended(tmp_path):
    prepare(tmp_path, timeout=10 if ON_WINDOWS else 1.5)
    result = calib.calibrate(calib.load_study(tmp_path / "study.toml"), progress=False)
    assert result.failures["timeout"] and sleepers(tmp_path)
    wait_for(lambda: all(map(has_ended, sleepers(tmp_path))), seconds=20)


@pytest.mark.parametrize("how", ["interrupt", "kill"])
def test_a_running_study_locks_its_folder_until_it_is_ended(tmp_path, how):
    prepare(tmp_path, timeout=190)
    if ON_WINDOWS:
        console = {"creationflags": subprocess.CREATE_NO_WINDOW}
    else:  # a shell's background job ignores interrupts, and so would its children
        console = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    words = ["run", "study.toml", "--out", "out", "--jobs", "2"]
    with subprocess.Popen([*CALIB, *words], cwd=tmp_path, stderr=subprocess.PIPE, text=True, **console) as running:
        try:
            wait_for(lambda: sleepers(tmp_path) and journal_lines(tmp_path / "out"))
            assert "in use by another calib" in command(*words, cwd=tmp_path, status=2).stderr
            family = psutil.Process(running.pid).children(recursive=True)
            if how == "interrupt":
                interrupt(running)
                assert running.wait(30) == 130 and "the same command resumes" in running.stderr.read()
        finally:
            running.kill()
    if how == "kill" and not ON_WINDOWS:  # only Windows lets a process that is killed take its children with it
        for process in [*family, *map(psutil.Process, sleepers(tmp_path))]:
            process.kill()
    wait_for(lambda: all(map(has_ended, sleepers(tmp_path))), seconds=20)
    assert "not finished" in command(*words, "--stop-after", "1", cwd=tmp_path).stderr


def test_names_reach_a_pipe_as_utf_8_whatever_the_code_page(tmp_path):
    rows = "".join(f"{x},{(x - 2) ** 2 + noise}\n" for x in range(5) for noise in (0, 0.1))
    (tmp_path / "wyniki ż.csv").write_text(f"温度,Δ\n{rows}", "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "温度" in command("fit", "wyniki ż.csv", "--response", "Δ", cwd=tmp_path, env=environment).stdout


@pytest.mark.skipif(not shutil.which("pwsh"), reason="PowerShell is not on the PATH")
def test_powershell_reads_a_windows_command_as_the_same_words(monkeypatch):
    words = [
        "plain",
        "a b",
        "{instance}",
        "x1=1,x2=2",
        "$HOME",
        "it's",
        "it's $5",
        'say "hi"',
        "a`b",
        "A^2",
        "a&b",
        "@x",
    ]
    words += ["C:\\my runs\\", "50%", "log(a):b", "a;b", "--x=0.5", "-1.5", "-x.y", "#1", "a|b", "“q”"]
    monkeypatch.setattr(commands.sys, "platform", "win32")
    line = commands.shell([sys.executable, "-c", "import sys; print(ascii(sys.argv[1:]))", *words])
    monkeypatch.undo()
    assert subprocess.check_output(["pwsh", "-NoProfile", "-Command", f"& {line}"], text=True).strip() == ascii(words)
