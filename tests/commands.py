"""Running calib as a user does, and where the tests' files are."""

import atexit
import functools
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from warm_server import CLIENT

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"
CASES = ROOT / "tests" / "cases"
OUTSIDE = ROOT.parent / "shared" / "outside"
CALIB = [sys.executable, "-m", "calib"]

needs_outside = pytest.mark.skipif(not OUTSIDE.is_dir(), reason="other people's data is not part of this repository")

# Python hides deprecations unless it is asked, and PYTHONWARNINGS takes whole names of modules only.
_SOURCES = [path for package in ("calib", "designs", "solver") for path in (ROOT / package).rglob("*.py")]
_MODULES = [".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__") for path in _SOURCES]
_STRICT = {"PYTHONWARNINGS": ",".join(f"error::DeprecationWarning:{module}" for module in _MODULES)}


@functools.cache
def warm_calib():
    """A `calib` script that starts at once, through warm_server.py; None where forking is not safe."""
    if sys.platform != "linux":
        return None
    folder = tempfile.TemporaryDirectory()
    address, script = Path(folder.name, "socket"), Path(folder.name, "calib")
    script.write_text(CLIENT.format(python=shlex.quote(sys.executable), address=shlex.quote(str(address))))
    script.chmod(0o755)
    command = [sys.executable, "-P", ROOT / "tests" / "warm_server.py", address]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=_STRICT | os.environ)
    atexit.register(folder.cleanup)
    atexit.register(server.communicate)
    assert server.stdout.readline() == b"ready\n"
    return script


def calib(*arguments, cwd=None, status=0, **options):
    """Run a command. It starts a new Python only if it has options for `subprocess.run`."""
    program = CALIB if options or not warm_calib() else [warm_calib()]
    options["env"] = _STRICT | dict(options.get("env") or os.environ)
    done = subprocess.run(
        [*program, *map(str, arguments)], cwd=cwd, capture_output=True, encoding="utf-8", timeout=280, **options
    )
    assert done.returncode == status, done.stderr
    assert "Warning:" not in done.stderr, done.stderr
    assert status != 2 or "Traceback" not in done.stderr
    return done


def calib_json(*arguments, **options):
    return json.loads(calib(*arguments, "--json", **options).stdout)


def split_command(line):
    """The words of a command, as this system's shell reads them. PowerShell keeps backslashes, and doubles a quote."""
    if sys.platform != "win32":
        return shlex.split(line)
    found = re.findall(r"""'((?:[^']|'')*)'|"([^"]*)"|(\S+)""", line)
    return [single.replace("''", "'") + double + plain for single, double, plain in found]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def journal_lines(folder):
    journal = folder / "journal.jsonl"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0
