"""A study's keys, its file, and its instances."""

from dataclasses import fields, replace

import numpy as np
import pytest

from calib import Factor, InputError, Study, load_study
from calib.errors import CalibWarning
from calib.tuning.runs.target import Instance
from calib.tuning.study.instances import study_instances
from designs import DesignError

X = [Factor("x", 0, 1)]
FILE = """\
time_budget = 60
objective = "median"
instance_labels = [1, 2]
test_instances = [3, "four"]
forbidden = [
    "alpha == 0 and tenure == 1",  # alpha = 0
    "effort == 'high' and method == 'anneal'",
]
capping = true
max_bound = 10

[target]
command = ["solve", "{switches}"]

[factors]
tenure = { low = 1, high = 50, type = "int", when = "method in ['tabu'] and alpha == 1" }
method = { levels = ["tabu", "anneal"] }
effort = { levels = ["low", "mid", "high"], ordered = true }
layers = { levels = [[8], [8, 8], 2, 0.5] }

[factors.alpha]
low = 0
high = 5
digits = 2
bounds = [0, "5"]

[baseline]
method = "anneal"
alpha = 7

[[initial]]
effort = "low"

[[initial]]
layers = [8, 8]
"""


def cost(params, instance, seed):
    return 0


def load(tmp_path, text):
    (tmp_path / "study.toml").write_text(text, "utf-8")
    return load_study(tmp_path / "study.toml")


def test_a_file_gives_the_study_that_python_would(tmp_path):
    factors = [
        Factor("tenure", 1, 50, integer=True, when="method in ['tabu'] and alpha == 1"),
        Factor("method", levels=["tabu", "anneal"]),
        Factor("effort", levels=["low", "mid", "high"], ordered=True),
        Factor("layers", levels=[[8], [8, 8], 2, 0.5]),
        Factor("alpha", 0, 5, digits=2, bounds=("0", "5")),
    ]
    study = load(tmp_path, FILE)
    assert study == Study(
        factors,
        ["solve", "{switches}"],
        time_budget=60,
        objective="median",
        instance_labels=[1, 2],
        test_instances=[3, "four"],
        forbidden=["alpha == 0 and tenure == 1", "effort == 'high' and method == 'anneal'"],
        capping=True,
        max_bound=10,
        baseline={"method": "anneal", "alpha": 7},
        initial=[{"effort": "low"}, {"layers": [8, 8]}],
        folder=tmp_path.resolve(),
        families=[],
        depends=[],
    )
    assert study.budgeted and not study.notes and type(study.factors[3].levels[2]) is int
    assert not load(tmp_path, FILE.replace("time_budget = 60", "")).budgeted  # --budget may follow
    assert len(repr(study)) < 120


def test_every_key_is_documented():
    assert [field.name for field in fields(Study) if f"    {field.name}: " not in Study.__doc__] == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"median"', '"medain"', "2: objective.*did you mean 'median'"),
        ("time_budget = 60", "time_budget = 0", "1: time_budget must be above 0"),
        ("time_budget = 60", "retries = -1", "1: retries must be"),
        ("time_budget = 60", "jobs = 0", "1: jobs must be"),
        ("time_budget = 60", "bound_penalty = 0.5", "1: bound_penalty must be at least 1"),
        ("time_budget = 60", "holdout = 0.25", "1: give test_instances or holdout"),
        ("time_budget = 60", 'response_name = "Alpha"', "1: Alpha names both"),
        ("time_budget = 60", 'direction = "maximize"', "9: capping is for a run time"),
        ("max_bound = 10", "bound_penalty = 2", "10: bound_penalty needs a max_bound"),
        ("[1, 2]", "[1, 2.5]", "3: instance_labels should be text or a whole number"),
        ("tenure == 1", "tenur == 1", "6: the forbidden rule.*did you mean 'tenure'"),
        ("== 'high'", "== 'hi'", "7: the forbidden rule.*effort has no level 'hi'"),
        ("effort == 'high' and method == 'anneal'", "alpha >= 0", "5: nearly every point is forbidden"),
        ("['tabu']", "['taboo']", "16: factor 'tenure'.*method has no level 'taboo'"),
        ("method in", "mehtod in", "16: factor 'tenure'.*did you mean 'method'"),
        ("digits = 2", 'when = "tenure > 2"', "(16|24): there is a cycle"),
        ('"5"]', '"five"]', "25: factor 'alpha': the bound 'five'"),
        ("digits = 2", 'type = "categorical"', "24: .*takes no range"),
        ("digits = 2", "ordered = true", "21: .*ordered is for levels"),
        ("digits = 2", "default = 2", r"24: .*under \[baseline\]"),
        ("ordered = true", 'type = "real"', "18: .*contradicts the level 'low'"),
        ("layers = {", "budget = 9\nlayers = {", "19: .*top of the file"),
        ('method = "anneal"', 'method = "x"', "28: the baseline: factor 'method' has no level 'x'"),
        ("alpha = 7", "alfa = 7", "29: the baseline names 'alfa'"),
        ("alpha = 7", "budget = 7", "29: .*top of the file"),
        ("alpha = 7", 'effort = "high"', "27: the baseline.*is forbidden"),
        ("layers = [8, 8]", "layers = [8, 9]", "35: initial setting 2"),
    ],
)
def test_a_fault_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"study.toml, line {message}"):
        load(tmp_path, FILE.replace(old, new))


def test_names_that_the_first_release_allowed_stay_allowed():
    names = ["bound", "baseline", "objective", "when"]
    factors = [Factor(name, 0, 1) for name in names]
    assert Study(factors, ["solve", "{switches}"]).factors == factors
    assert Study(factors, cost, capping=True).factors == factors


def test_suspect_values_and_unused_keys_are_named_once():
    factors = [Factor("k", levels="ab"), Factor("x", 0, 1, when="k == 'c'")]
    study = replace(Study(factors, cost, switches={"x": "-x "}), budget=50)
    assert len(study.notes) == 2
    assert "k has no level 'c'" in study.notes[0] and "switch of x is not used" in study.notes[1]


def test_a_fault_in_the_space_is_both_kinds_of_error():
    with pytest.raises(InputError) as caught:
        Study(X, None, forbidden=["x > 1", "y > 1"])
    assert isinstance(caught.value, DesignError) and caught.value.rule == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"target": 3}, "the target is"),
        ({"baseline": [0.5]}, "are dicts"),
        ({"time_budget": "soon"}, "a number of seconds"),
        ({"asynchronous": "no"}, "true or false"),
        ({"test_instances": ["a"], "holdout": 0.5}, "not both"),
        ({"capping": True, "bound_penalty": 10}, "needs a max_bound"),
    ],
)
def test_faults_from_python(keywords, message):
    with pytest.raises(InputError, match=message):
        Study(X, **{"target": cost} | keywords)


def test_labels_reach_the_target_as_they_were_given():
    tuning, tests = study_instances(Study(X, cost, instance_labels=np.arange(3), test_instances=[7, "b", (1, 2)]))
    assert [(instance.name, instance.number) for instance in tuning] == [("0", 1), ("1", 2), ("2", 3)]
    assert all(type(instance.data) is np.int64 for instance in tuning)
    assert [(instance.name, instance.data) for instance in tests] == [("7", 7), ("b", "b"), ("(1, 2)", (1, 2))]
    with pytest.raises(InputError, match="same name, '1'"):
        study_instances(Study(X, cost, instance_labels=[1, "1"]))
    with pytest.raises(InputError, match="not files in instance_labels"):
        study_instances(Study(X, cost, instances=[1]))


def test_test_instances_replace_the_holdout_and_an_overlap_is_named(tmp_path, recwarn):
    for folder in ("train", "check"):
        (tmp_path / folder).mkdir()
        for number in range(4):
            (tmp_path / folder / f"{number}.txt").write_text(f"{folder} {number}")
    study = Study(X, cost, instances="train", test_instances="check/*.txt", folder=tmp_path)
    tuning, tests = study_instances(study)
    assert [instance.data for instance in tuning + tests] == [
        str(tmp_path / folder / f"{number}.txt") for folder in ("train", "check") for number in range(4)
    ]
    assert len({instance.name for instance in tuning + tests}) == 8 and not recwarn
    (tmp_path / "check" / "2.txt").write_text("train 0")
    with pytest.warns(CalibWarning, match=r"1 of the 4 test_instances are also tuned on.*2\.txt"):
        study_instances(study)
    with pytest.raises(InputError, match="no instances or instance_labels to tune on"):
        study_instances(replace(study, instances=()))


def test_ready_made_instances_keep_their_order_and_data():
    given = [Instance(name, [name, "--size", "3"]) for name in "zyxw"]
    tuning, tests = study_instances(Study(X, cost, instances=given[:3], test_instances=given[3:]))
    assert [instance.data for instance in tuning + tests] == [instance.data for instance in given] and len(tests) == 1


def test_a_study_for_a_tuner_is_told_to_have_no_target():
    with pytest.raises(InputError, match=r"calib\.Tuner takes target=None"):
        Study(X, instance_labels=[1, 2], budget=60)
    assert Study(X, None, instance_labels=[1, 2], budget=60).instance_labels == [1, 2]


def test_a_number_in_place_of_a_text_level_is_told_to_take_quotes():
    factors = [Factor("rate", levels=["0.0001", "0.5"]), *X]
    (note,) = Study(factors, None, budget=60, forbidden=["rate == 0.0001"]).notes
    assert "in quotes, as '0.0001'" in note
    assert not Study(factors, None, budget=60, forbidden=["rate == '0.0001'"]).notes
    assert "quotes" not in Study(factors, None, budget=60, forbidden=["rate == 7"]).notes[0]
    with pytest.raises(InputError, match=r"in quotes, as '0\.5'"):
        Study(factors, None, budget=60, baseline={"rate": 0.5})
