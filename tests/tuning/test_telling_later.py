"""What a Tuner can be told, and from where."""

import calib


def _study(**options):
    return calib.Study([calib.Factor("x", 0, 1)], None, **{"budget": 60} | options)


def test_a_mapping_of_measures_gives_the_cost_and_the_seconds(tmp_path):
    tuner = calib.Tuner(_study(), tmp_path)
    for call in tuner.ask(2):
        tuner.tell(call, {"cost": 3.0, "seconds": 7.0, "memory": 5.0})
    runs = calib.read_run(tmp_path).findings.verdict.evidence.history.runs()
    assert (set(runs.cost), set(runs.seconds), set(runs.measures["memory"])) == ({3.0}, {7.0}, {5.0})
