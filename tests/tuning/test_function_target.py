"""Python functions as targets: changes to them, bounds, what they get and return, and pools of their own."""

import contextlib
import importlib
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from calib.errors import InputError
from calib.tuning.runs.target import Instance
from calib.tuning.targets.function import FunctionTarget

NOTHING = Instance("", None)
SCRIPT = """
import dataclasses, enum, functools, re
from random import gauss
import numpy as np

settings = {"goal": 0.2, "names": {"a", "b", "c"}}
weights = [1, [2]]
matrix = np.arange(2000.0)
unused = 1
pattern = re.compile("a+")

class Mode(enum.Enum):
    FAST = 1

@dataclasses.dataclass
class Model:
    slope: float
    def at(self, x):
        return self.slope * x + 10

model = Model(3.5)

@functools.cache
def helper(x, scale=4):
    return helper(x - 1) if x else sum(w for w in weights[1]) * scale

def make(captured):
    def cost(params, instance, seed, *, shift=5):
        inner = [settings["goal"] for _ in range(1)]
        return inner, helper(1), matrix, model.at(shift), captured, Mode.FAST, pattern, gauss(0, 1)
    return cost

cost = functools.partial(make({"k": 6}), shift=np.array([7]))
"""


def from_script(text):
    """As a script's function is: it cannot be imported, and so travels by value."""
    namespace = {"__name__": "__main__"}
    exec(text, namespace)
    return namespace["cost"]


def target_of(function, folder=Path(), timeout=None):
    return FunctionTarget(function, folder, {}, timeout)


@contextlib.contextmanager
def running(function, folder=Path(), timeout=None):
    target = target_of(function, folder, timeout)
    try:
        target.prepare(1)
        yield lambda point, **bound: target.run(point, 1, NOTHING, 1, **bound)
    finally:
        target.stop()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.2", "0.9"),
        ('"c"}', '"d"}'),
        ("[2]]", "[3]]"),
        ("unused = 1", "matrix[1000] = 0"),
        ("shift=5", "shift=0"),
        ("scale=4", "scale=0"),
        ("* scale", "+ scale"),
        ("3.5", "3.6"),
        ("+ 10", "+ 11"),
        ('"k": 6', '"k": 0'),
        ("[7]", "[8]"),
        ("FAST = 1", "FAST = 2"),
        ("a+", "b+"),
    ],
)
def test_a_change_in_what_a_function_uses_is_noticed(old, new):
    assert target_of(from_script(SCRIPT.replace(old, new))).digest != target_of(from_script(SCRIPT)).digest


def test_other_changes_keep_the_digest_and_a_healthy_function_has_no_note():
    target = target_of(from_script(SCRIPT))
    moved = target_of(from_script("# a comment\n\n" + SCRIPT.replace("unused = 1", "unused = 2")))
    assert (moved.digest, target.notes) == (target.digest, [])


@pytest.mark.slow
def test_the_digest_is_the_same_in_another_process(tmp_path):
    ending = "from calib.tuning.targets.fingerprint import Fingerprint\nprint(Fingerprint(cost).digest)"
    (tmp_path / "script.py").write_text(SCRIPT + ending)
    printed = {
        subprocess.check_output([sys.executable, tmp_path / "script.py"], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(printed) == 1


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the digest is of one version's bytecode")
def test_the_first_releases_digest_is_offered_too():
    function = from_script("goal = 0.2\ndef cost(params, instance, seed, k=2):\n    return (params['x'] - goal) ** k")
    assert target_of(function).digests[1] == "286dad064b7cff00"  # as release 0.1.0 printed it


@pytest.mark.parametrize(
    ("setup", "named"),
    [("import random; thing = random.Random()", "thing (a Random)"), ("import os as thing", "environment variables")],
)
def test_what_cannot_be_known_is_said(setup, named):
    text = f"{setup}\ndef cost(params, instance, seed):\n    return thing.{'getenv' if 'os' in setup else 'random'}"
    first, second = target_of(from_script(text)), target_of(from_script(text))
    assert named in first.notes[0] and first.digest == second.digest


def test_files_that_a_targets_file_imports_are_followed(tmp_path):
    (tmp_path / "model.py").write_text("import math\ndef cost(params, instance, seed):\n    from parts import a")
    assert target_of("model.py:cost", tmp_path).digest == ""
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "a.py").write_text("from . import b")
    digests = set()
    for text in ("goal = 1", "goal = 2"):
        (tmp_path / "parts" / "b.py").write_text(text)
        digests.add(target_of("model.py:cost", tmp_path).digests)
    assert len(digests) == 2 and {digest[1] for digest in digests} == {""}


def test_a_value_changed_in_an_imported_module_is_noticed_and_reaches_the_worker(tmp_path, monkeypatch):
    (tmp_path / "own_config.py").write_text("goal = 0.2")
    (tmp_path / "own_model.py").write_text(
        "import own_config\nextra = [0]\ndef cost(params, instance, seed):\n    return own_config.goal + extra[0]"
    )
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("own_model")
    before = target_of(model.cost).digest
    model.own_config.goal = 0.5
    assert target_of(model.cost).digest != before
    model.extra[0] = 2
    with running(model.cost) as call:
        assert call({}).cost == 2.5


def test_a_scripts_cached_and_recursive_helper_reaches_the_worker():
    script = SCRIPT.replace("return inner, helper(1),", "return helper(3) + model.at(2)  #")
    with running(from_script(script)) as call:
        assert call({}).cost == 2 * 4 + 3.5 * 2 + 10


def test_what_a_function_gets_and_may_return():
    def cost(params, instance, seed):
        return params["make"](params["value"])

    def outcome(value, make=lambda value: value):
        return call({"value": value, "make": make})

    with running(cost) as call:
        assert outcome((3, 1.5))[:3] == ("ok", 3, 1.5)
        for value in (float("inf"), None, "1", (1, -1), (1, None), (float("inf"), 1), (1, 2, 3)):
            assert outcome(value).status == "bad_output"
        for level in (None, (1, 2), [1], np.int64(2), 2, True):
            assert outcome(level, lambda value: len(repr(value))).cost == len(repr(level))
        with pytest.raises(InputError, match="cannot be sent"):
            outcome(threading.Lock())


def test_a_bound_is_passed_to_a_function_that_takes_it():
    def cost(params, instance, seed, bound):
        time.sleep(0.02)
        return -1 if bound is None else bound

    with running(cost) as call:
        assert [call({}, bound=0.001)[:2], call({})[:2]] == [("ok", 0.001), ("ok", -1)]


@pytest.mark.slow
def test_any_other_function_is_stopped_at_the_bound_or_the_timeout_whichever_is_first():
    def cost(params, instance, seed, **options):
        time.sleep(params["sleep"])
        return len(options)

    with running(cost, timeout=0.5) as call:
        assert call({"sleep": 100}, bound=0.01)[:2] == ("capped", 0.01)
        assert call({"sleep": 0}, bound=50)[:2] == ("ok", 0)
        assert call({"sleep": 100}, bound=50).status == "timeout"


def test_a_call_without_a_limit_starts_no_thread(monkeypatch):
    with running(lambda params, instance, seed: 1) as call:
        monkeypatch.setattr(threading, "Timer", None)
        assert call({}).cost == 1


POOL = """
import collections, functools, multiprocessing

Job = collections.namedtuple("Job", "x")
shift = 0

def start(value):
    global shift
    shift = value

@functools.cache
def square(job):
    return Job(job.x ** 2 + shift)

def cost(params, instance, seed):
    with multiprocessing.get_context(params["start"]).Pool(1, start, (100,)) as pool:
        return sum(job.x for job in pool.map(params.get("function", square), [Job(2), Job(3)]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("file", [None, "my model.py", "signal.py"])
def test_a_function_may_hand_its_scripts_functions_to_a_pool(tmp_path, file):
    if file:
        (tmp_path / file).write_text(POOL)
    with running(f"{file}:cost" if file else from_script(POOL), tmp_path, timeout=20) as call:
        for start in multiprocessing.get_all_start_methods():
            outcome = call({"start": start})
            assert outcome.cost == 213, outcome.detail
        assert "define it at the top level" in call({"start": start, "function": lambda job: job}).detail
