"""clingo on synthetic weighted set covering. The cost is the weight of the best cover within a number of conflicts.

If no cover was found, the cost is the weight of all sets together. The defaults are those of clingo's `tweety`
configuration, which it chooses for answer set programs; options that are not tuned keep that configuration's values.
"""

import functools

import clingo
import numpy as np

from benchmarks.tuning.judging.common import judged, switch
from benchmarks.tuning.problem import Problem
from benchmarks.tuning.programs.instances import number_of
from calib import Factor

SETS = 40
ELEMENTS = 60
SETS_PER_ELEMENT = 4
CONFLICTS = 50
_DECAYING = "heuristic in ['vsids', 'domain']"
_RESTARTING = "restarts in ['luby', 'geometric', 'fixed']"
FACTORS = [
    Factor("heuristic", levels=["vsids", "domain", "berkmin", "vmtf", "none"]),
    Factor("decay", 70, 99, integer=True, when=_DECAYING),
    Factor("moved_to_front", 1, 32, integer=True, log=True, when="heuristic == 'vmtf'"),
    switch("init_moms"),
    Factor("score_res", levels=["auto", "min", "set", "multiset"]),
    Factor("score_other", levels=["all", "no", "loop"]),
    Factor("sign_def", levels=["asp", "pos", "neg", "rnd"]),
    switch("sign_fix"),
    Factor("rand_freq", 0, 0.3),
    Factor("save_progress", 0, 200, integer=True),
    Factor("init_watches", levels=["least", "first", "rnd"]),
    Factor("strengthen", levels=["recursive", "local", "no"]),
    Factor("otfs", levels=["0", "1", "2"]),
    Factor("reverse_arcs", levels=["0", "1", "2", "3"]),
    Factor("restarts", levels=["luby", "geometric", "fixed", "no"]),
    Factor("restart_interval", 1, 100, integer=True, log=True, when=_RESTARTING),
    Factor("restart_growth", 1, 2, when="restarts == 'geometric'"),
    switch("local_restarts", _RESTARTING),
    switch("restart_on_model"),
    Factor("opt_strategy", levels=["lin", "hier", "inc", "dec"]),
    Factor("opt_heuristic", levels=["0", "1", "2", "3"]),
    Factor("contraction", 0, 30, integer=True),
]
DEFAULTS = {
    "heuristic": "vsids",
    "decay": 92,
    "init_moms": "yes",
    "score_res": "auto",
    "score_other": "all",
    "sign_def": "asp",
    "sign_fix": "no",
    "rand_freq": 0.0,
    "save_progress": 160,
    "init_watches": "least",
    "strengthen": "recursive",
    "otfs": "2",
    "reverse_arcs": "0",
    "restarts": "luby",
    "restart_interval": 60,
    "local_restarts": "yes",
    "restart_on_model": "no",
    "opt_strategy": "lin",
    "opt_heuristic": "0",
    "contraction": 0,
}


@functools.cache
def _instance(label: str) -> tuple[list[int], list[list[int]]]:
    """The weight of each set, and for each element the sets that cover it."""
    rng = np.random.default_rng(number_of(label))
    covering = rng.random((ELEMENTS, SETS)).argsort(axis=1)[:, :SETS_PER_ELEMENT]
    return rng.integers(1, 21, SETS).tolist(), covering.tolist()


def _options(point: dict) -> dict[str, str]:
    """The setting in clingo's spelling, in which some options take others as arguments."""
    options = {name: f"{value:f}" if name == "rand_freq" else str(value) for name, value in point.items()}
    for argument in ("decay", "moved_to_front"):
        if argument in options:
            options["heuristic"] += "," + options.pop(argument)
    if "restart_interval" in options:
        kind = {"luby": "L", "geometric": "x", "fixed": "F"}[point["restarts"]]
        options["restarts"] = f"{kind},{options.pop('restart_interval')}"
    if "restart_growth" in options:
        options["restarts"] += "," + options.pop("restart_growth")
    options["opt_strategy"] = "bb," + point["opt_strategy"]
    return options


def run(point: dict, label: str, seed: int) -> float:
    """The weight of the best cover. The seed also orders the sets, since most settings draw no random numbers."""
    weights, covering = _instance(label)
    control = clingo.Control(["--configuration=tweety", f"--solve-limit={CONFLICTS}", "--models=0"])
    configuration = control.configuration.solver
    for name, value in (_options(point) | {"seed": str(seed % 2**31)}).items():
        setattr(configuration, name, value)
    with control.backend() as program:
        atoms = [program.add_atom() for _ in range(SETS)]
        program.add_rule(atoms, choice=True)
        chosen = np.random.default_rng(seed).permutation(atoms).tolist()
        for sets in covering:
            program.add_rule([], [-chosen[index] for index in sets])
        program.add_minimize(0, list(zip(chosen, weights, strict=True)))
    found = [sum(weights)]
    control.solve(on_last=lambda model: found.extend(model.cost))
    return float(found[-1])


def problem(seed: int) -> Problem:
    """Twenty-two factors, five of them conditional."""
    return judged(FACTORS, DEFAULTS, run, seed)
