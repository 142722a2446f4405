"""Running calib as a user does, and where the tests' files are."""

import json
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest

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


def calib(*arguments, cwd=None, status=0, **options):
    options["env"] = _STRICT | dict(options.get("env") or os.environ)
    done = subprocess.run(
        [*CALIB, *map(str, arguments)], cwd=cwd, capture_output=True, encoding="utf-8", timeout=280, **options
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
