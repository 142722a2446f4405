"""Running a study in the test's own process, which is much quicker than starting workers."""

import random

import calib


def drive(study, cost, out=None, calls=None):
    """Every call that is made is added to `calls`. A cost of None is a failure."""
    tuner = calib.Tuner(study, out)
    while not tuner.finished:
        for call in tuner.ask(100):
            if calls is not None:
                calls.append(call)
            tuner.tell(call, cost(call.params, call.instance, call.seed))
    return tuner.result()


def chance(*call):
    """Random numbers that depend on the whole call."""
    return random.Random(repr(call))


XY = [calib.Factor("x", 0, 1), calib.Factor("y", 0, 1)]


def bowl(params, instance=None, seed=None):
    """Least at (0.15, 0.8), where it is 1."""
    return 1 + (params["x"] - 0.15) ** 2 + (params["y"] - 0.8) ** 2


def noisy_bowl(*call):
    return bowl(*call) + chance(*call).gauss(0, 0.01)
