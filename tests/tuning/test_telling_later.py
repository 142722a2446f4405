"""What a Tuner can be told, and from where."""

import dataclasses
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from driving import chance

import calib
from calib.tuning.session import Session

DESIGN = {"budget": None, "instance_labels": ["a", "b", "c"]}  # its first stage has nine calls


def _study(**options):
    return calib.Study([calib.Factor("x", 0, 1)], None, **{"budget": 60} | options)


def test_a_mapping_of_measures_gives_the_cost_and_the_seconds(tmp_path):
    tuner = calib.Tuner(_study(), tmp_path)
    for call in tuner.ask(2):
        tuner.tell(call, {"cost": 3.0, "seconds": 7.0, "memory": 5.0})
    runs = calib.read_run(tmp_path).findings.verdict.evidence.history.runs()
    assert (set(runs.cost), set(runs.seconds), set(runs.measures["memory"])) == ({3.0}, {7.0}, {5.0})


def _cost(call):
    """A synthetic bowl. A seventh of the calls fail, whatever their setting."""
    return None if call.seed % 7 == 0 else 1 + (call.params["x"] - 0.3) ** 2 + chance(call.seed).gauss(0, 0.01)


def _runs(out):
    session = Session.read(out)
    assert session.is_finished()
    return session.history.runs()


def _table(out):
    runs = _runs(out)
    return runs.calls.seed.tolist(), runs.status.tolist(), np.nan_to_num(runs.cost).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"budget": 50}, {"budget": None, "replicates": 2}])
def test_a_queue_that_tells_each_call_from_a_new_tuner_makes_the_same_runs(tmp_path, options):
    study = _study(**options)
    plain = calib.Tuner(study, tmp_path / "plain")
    while not plain.finished:
        for call in plain.ask(100):
            plain.tell(call, _cost(call))
    out = tmp_path / "queue"
    while not calib.Tuner(study, out).finished:
        calls = calib.Tuner(study, out).ask(3, only_new=True) + calib.Tuner(study, out).ask(100, only_new=True)
        assert calls and len(set(calls)) == len(calls)
        for call in reversed(calls):
            calib.Tuner(study, out).tell(call.id, _cost(call))
    assert _table(out) == _table(tmp_path / "plain")
    assert _runs(out).failed.any()


def test_copies_of_a_call_are_told_and_mistakes_are_named(tmp_path):
    tuner = calib.Tuner(_study(**DESIGN), tmp_path / "a")
    calls = tuner.ask(4)
    fields = [json.loads(json.dumps(dataclasses.asdict(call))) for call in calls]
    bare = calib.Call(calls[3].params, calls[3].instance, calls[3].seed)
    copies = [pickle.loads(pickle.dumps(calls[0])), calib.Call(**fields[1]), fields[2], bare]
    assert {calls[0]: "found"}[copies[0]] == "found" and copies[1] == calls[1] != calls[0]
    assert len({bare, dataclasses.replace(bare)}) == 2
    for copy, cost in zip(copies, [1.0, None, 2.0, 3.0], strict=True):
        calib.Tuner(_study(**DESIGN), tmp_path / "a").tell(copy, cost)
    for call in calls:  # the first tuner sees what the others told, the failure too
        with pytest.raises(calib.InputError, match="told already"):
            tuner.tell(call, 1.0)
    other = calib.Tuner(_study(**DESIGN, direction="maximize"), tmp_path / "b").ask()[0]
    with pytest.raises(calib.InputError, match="id is unknown"):
        tuner.tell(other.id, 1.0)
    with pytest.raises(calib.InputError, match="or its id"):
        tuner.tell(3, 1.0)


@pytest.mark.parametrize("options", [DESIGN, {"asynchronous": True}])
def test_open_calls_are_handed_out_again_unless_only_new_ones_are_wanted(tmp_path, options):
    study = _study(**options)
    first = calib.Tuner(study, tmp_path).ask(2)
    new = calib.Tuner(study, tmp_path).ask(2, only_new=True)
    assert len({*first, *new}) == 4
    tuner = calib.Tuner(study, tmp_path)
    again = tuner.ask(3) + tuner.ask(1)
    assert again == first + new and [call.params for call in again] == [call.params for call in first + new]
    calib.Tuner(study, tmp_path).tell(new[1].id, 1.0)
    assert repr(calib.Tuner(study, tmp_path)) == "<Tuner: 1 calls told, 3 open>"


def test_tuners_that_tell_at_once_lose_nothing(tmp_path):
    study = _study(**DESIGN)
    calls = calib.Tuner(study, tmp_path).ask(8)
    tuners = [calib.Tuner(study, tmp_path) for _ in calls]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda k: tuners[k].tell(calls[k].id, float(k)), range(8)))
    assert repr(calib.Tuner(study, tmp_path)) == "<Tuner: 8 calls told, 0 open>"


@pytest.mark.slow
@pytest.mark.parametrize(("working", "message"), [(0, "all failed"), (8, "outage")])
def test_an_outage_is_noticed_across_tuners_and_its_failures_are_not_kept(tmp_path, working, message):
    study = _study(budget=None)
    with pytest.raises(calib.JobError, match=message):
        for number in range(60):
            (call,) = calib.Tuner(study, tmp_path).ask(only_new=True)
            calib.Tuner(study, tmp_path).tell(call.id, 1.0 + number if number < working else None)
    tuner = calib.Tuner(study, tmp_path)
    while not tuner.finished:
        calls = tuner.ask(100, only_new=True)
        assert calls
        for call in calls:
            tuner.tell(call, call.params["x"] + chance(call.seed).random())
    assert _runs(tmp_path).ok.all()


def test_a_study_that_counts_time_needs_the_seconds_of_a_call_from_elsewhere(tmp_path):
    study = _study(time_budget=1000)
    (call,) = calib.Tuner(study, tmp_path).ask()
    later = calib.Tuner(study, tmp_path)
    with pytest.raises(calib.InputError, match="give seconds"):
        later.tell(call.id, 1.0)
    later.tell(call.id, 1.0, seconds=4)
    assert calib.read_run(tmp_path).to_dict()["target_seconds"] == 4
