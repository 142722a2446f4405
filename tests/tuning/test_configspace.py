"""Factors from SMAC's files, checked against ConfigSpace's own idea of which settings exist."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from calib import Factor, InputError, Study, load_study
from designs.space import Space

cs = pytest.importorskip("ConfigSpace")
pytestmark = pytest.mark.slow  # importing it takes a second

NEW = """\
# a solver
method categorical {tabu, anneal, none} [tabu]
effort ordinal {low, mid, high} [mid]
tabu-tenure integer [1, 64] [8] log
heat real [0.1, 10] [2.5]

tabu-tenure | method == tabu
heat | method in {anneal, tabu} && effort > low
{method=none, effort=high}
"""
OLD = """\
method {tabu, anneal} [anneal]
tenure [1, 64] [8]il
restarts {0, 1} [1]
Conditionals:
tenure | method in {tabu}
Forbidden:
{method=tabu, restarts=0}
"""


def load(tmp_path, text, name="space.pcs", more=""):
    (tmp_path / name).write_text(text)
    (tmp_path / "study.toml").write_text(f'factors = "{name}"\n{more}\n[target]\ncommand = ["solve", "{{switches}}"]')
    return load_study(tmp_path / "study.toml")


def test_the_new_pcs_format(tmp_path):
    study = load(tmp_path, NEW)
    assert set(study.factors) == {
        Factor("method", levels=["tabu", "anneal", "none"]),
        Factor("effort", levels=["low", "mid", "high"], ordered=True),
        Factor("tabu-tenure", 1, 64, integer=True, log=True, when="method == 'tabu'"),
        Factor("heat", 0.1, 10, when="method in ['anneal', 'tabu'] and effort in ['mid', 'high']"),
    }
    assert study.forbidden == ["method == 'none' and effort == 'high'"]
    assert study.baseline == {"method": "tabu", "effort": "mid", "tabu-tenure": 8, "heat": 2.5}
    assert study.notes == ("The baseline is the defaults of space.pcs; give `baseline` for another.",)
    assert replace(study, seed=1) == study


def test_a_condition_may_mix_sets_with_and_and_or(tmp_path):
    study = load(tmp_path, NEW.replace("effort > low", "effort > mid || effort in {low}"))
    points = [{"method": m, "effort": e} for m in ("tabu", "anneal", "none") for e in ("low", "mid", "high")]
    space = Space(study.factors)
    active = ["heat" in point for point in space.decode(space.settle(space.code(points)))]
    assert active == [(p["method"] != "none" and p["effort"] == "high") or p["effort"] == "low" for p in points]


def test_the_old_pcs_format_with_a_baseline_and_fixed_values_of_the_study(tmp_path):
    with pytest.raises(InputError, match="line 2: ConfigSpace cannot read"):
        load(tmp_path, OLD.replace("[1, 64]", "[1.5, 64]"))
    assert load(tmp_path, OLD).baseline == {"method": "anneal", "restarts": "1"}
    study = load(tmp_path, OLD, more='baseline = { method = "tabu" }\nfixed = { restarts = "1" }')
    assert study.factors[1:] == [Factor("tenure", 1, 64, integer=True, log=True, when="method == 'tabu'")]
    assert (study.baseline, study.fixed) == ({"method": "tabu", "tenure": 8}, {"restarts": "1"})
    assert study.notes == ("The baseline takes tenure from the defaults of space.pcs.",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[8] log", "[8] logarithmic", "4: ConfigSpace cannot read"),
        ("heat real [0.1, 10] [2.5]", "heat real 0.1 10", "5: ConfigSpace cannot read"),
        ("[2.5]", "[25]", "5: ConfigSpace refuses it"),
        ("| method == tabu", "| metod == tabu", "7: .*metod"),
        ("== tabu", "== tabu, none", "7: ConfigSpace cannot read"),
        ("{anneal, tabu}", "{anneal, tabu", "8: ConfigSpace cannot read"),
        ("== tabu", "== taboo", "7: .*taboo"),
        ("{method=none, effort=high}", "{heat > 3}", "9: .*under `forbidden` in the study"),
    ],
)
def test_a_faulty_line_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"study.toml, line 1: .*space.pcs, line {message}"):
        load(tmp_path, NEW.replace(old, new))


def varied_space():
    space = cs.ConfigurationSpace(seed=1)
    kind = cs.Categorical("kind", ["a", "it's", None], weights=[2, 1, 1])
    size = cs.OrdinalHyperparameter("size", [8, 2, 4])
    flag = cs.Categorical("flag:on", [False, True])
    low, high = cs.Integer("low", (1, 3), default=1), cs.Integer("high", (1, 3), default=2)
    extra, always = cs.Constant("extra", "yes"), cs.Constant("always", 5)
    space.add(kind, size, flag, low, high, extra, always)
    space.add(
        cs.NotEqualsCondition(flag, kind, "it's"),
        cs.OrConjunction(
            cs.AndConjunction(cs.EqualsCondition(low, flag, True), cs.GreaterThanCondition(low, size, 8)),
            cs.InCondition(low, kind, ["it's"]),
        ),
        cs.LessThanCondition(extra, high, 2),
        cs.ForbiddenGreaterThanRelation(low, high),
        cs.ForbiddenAndConjunction(cs.ForbiddenInClause(size, [2, 4]), cs.ForbiddenEqualsClause(high, 3)),
    )
    return space


@pytest.mark.parametrize("as_file", [False, True])
def test_the_settings_are_those_that_configspace_samples(tmp_path, as_file):
    theirs = varied_space()
    theirs.to_json(tmp_path / "space.json")
    study = Study(tmp_path / "space.json" if as_file else theirs, None)
    space = Space(study.factors, study.forbidden, study.fixed)
    ours = space.decode(space.sample(2000, np.random.default_rng(0)))
    expected = {frozenset(dict(setting).items()) for setting in theirs.sample_configuration(2000)}
    assert {frozenset((study.fixed | point).items()) for point in ours} == expected and len(expected) > 30
    assert study.fixed | study.baseline == dict(theirs.get_default_configuration())
    assert "weights of kind" in study.notes[0] and len(study.notes) == 2


def test_old_json_and_what_is_not_honoured(tmp_path):
    step = {"name": "n", "type": "uniform_int", "log": False, "lower": 0, "upper": 10, "default": 4, "q": 2}
    text = json.dumps({"hyperparameters": [step], "conditions": [], "forbiddens": []})
    study = load(tmp_path, text, "space.json")
    assert study.baseline == {"n": 4} and "step q of n" in study.notes[0]
    for broken, message in ((text[:-1], "line 1: this is not valid JSON"), ("[]", "not a file of ConfigSpace")):
        with pytest.raises(InputError, match=message):
            load(tmp_path, broken, "space.json")
    with pytest.raises(InputError, match=r"refuses the parameter 'n': .*uniform_odd"):
        load(tmp_path, text.replace("uniform_int", "uniform_odd"), "space.json")


def test_without_the_extra_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ConfigSpace", None)
    with pytest.raises(InputError, match=r"pip install .*\[configspace\]"):
        load(tmp_path, NEW)
