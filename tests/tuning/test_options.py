"""A study's options: their declarations, and the durations that some of them take."""

import inspect
from dataclasses import fields, replace
from datetime import timedelta

import numpy as np
import pytest

from calib import Factor, InputError, Study, load_study
from calib.tuning.preparation import prepare
from calib.tuning.stored import described
from calib.tuning.study.durations import seconds_of

X = [Factor("x", 0, 1)]
DURATIONS = ("time_budget", "timeout", "max_bound", "max_seconds", "deadline")
FILE = """\
time_budget = "1.5d"
max_bound = "45s"
max_seconds = 30
deadline = "1h30m"

[target]
command = ["solve", "{x}"]
timeout = "2m"

[factors]
x = { low = 0, high = 1 }
"""


def load(tmp_path, text):
    (tmp_path / "study.toml").write_text(text, "utf-8")
    return load_study(tmp_path / "study.toml")


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("45s", timedelta(seconds=45)),
        ("90m", timedelta(minutes=90)),
        ("1.5d", timedelta(hours=36)),
        ("1.1h", timedelta(minutes=66)),
        (".5h", timedelta(minutes=30)),
        ("1h30m", timedelta(minutes=90)),
        (" 1D 2 h 3m 4.5s ", timedelta(days=1, hours=2, minutes=3, seconds=4.5)),
        ("90", timedelta(seconds=90)),
        ("1e3", timedelta(seconds=1000)),
        (np.int64(7), timedelta(seconds=7)),
    ],
)
def test_a_duration_is_read_as_seconds(value, expected):
    seconds = seconds_of(value, "deadline")
    assert type(seconds) is float and seconds == expected.total_seconds()


@pytest.mark.parametrize("value", ["", "h", "1h30", "30m1h", "1h1h", "500ms", "1,5h", "1:30", "-2h", None, [60]])
def test_what_is_no_duration_is_refused_with_examples(value):
    with pytest.raises(InputError, match=r'^--deadline must be a number of seconds, or a duration such as "45s"'):
        seconds_of(value, "--deadline")


@pytest.mark.parametrize(
    "value", [0, -1, "0h", "-5", "nan", "inf", float("inf"), pytest.param("9" * 400 + "d", id="huge")]
)
def test_a_duration_is_above_zero_and_finite(value):
    with pytest.raises(InputError, match="deadline must be above 0 and finite"):
        seconds_of(value, "deadline")


@pytest.mark.parametrize("name", DURATIONS)
def test_text_becomes_seconds_and_a_number_stays_as_given(name):
    study = Study(X, None, **{name: "2h"})
    assert repr(getattr(study, name)) == "7200.0"
    assert repr(getattr(replace(study, **{name: 60}), name)) == "60"


def test_a_timeout_is_no_longer_than_a_timer_can_wait():
    with pytest.raises(InputError, match="timeout must be below 1,000,000,000 seconds, got '20000d'") as caught:
        Study(X, None, timeout="20000d")
    assert caught.value.keys == ("target", "timeout")


def test_a_file_takes_durations(tmp_path):
    study = load(tmp_path, FILE)
    assert [getattr(study, name) for name in DURATIONS] == [129_600, 120, 45, 30, 5400]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"1h30m"', '"1h30"', "4: deadline must be a number of seconds, or a duration"),
        ('"2m"', '"0m"', "8: timeout must be above 0"),
        ('"45s"', "true", "2: max_bound should be text or a finite number"),
        ('timeout = "2m"', 'deadline = "2m"', "8: .*top of the file"),
    ],
)
def test_a_faulty_duration_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"study.toml, line {message}"):
        load(tmp_path, FILE.replace(old, new))


def test_a_target_may_still_have_a_parameter_named_deadline(tmp_path):
    assert load(tmp_path, FILE + "[fixed]\ndeadline = [10, 20]").fixed == {"deadline": [10, 20]}


def test_neither_a_deadline_nor_the_spelling_of_a_duration_makes_another_study():
    plain = prepare(Study(X, None, time_budget=5400))
    other = prepare(Study(X, None, time_budget="90m", deadline="2h"))
    assert other.identity == plain.identity
    assert described(other.settings) == described(plain.settings)
    assert not Study(X, None, deadline="2h").budgeted


def test_only_the_factors_and_the_target_are_given_by_position():
    parameters = inspect.signature(Study).parameters.values()
    assert [own.name for own in parameters if own.kind != own.KEYWORD_ONLY] == ["factors", "target"]


def test_the_settings_of_a_study_get_its_values():
    given = {"seed": 7, "objective": "median", "retries": 3, "timeout": 9, "simplify": False, "max_failure_rate": 0.5}
    settings = prepare(Study(X, None, budget=60, **given)).settings
    assert {name: getattr(settings, name) for name in given} == given
    assert "deadline" not in [own.name for own in fields(settings)]
