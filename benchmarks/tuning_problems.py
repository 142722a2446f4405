"""The three tuning problems. Each has instances to tune on, and others to be judged on."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import annealing
import numpy as np

import calib
import solver
from calib import Factor, Family
from calib.files.boms import bom_text
from calib.targets.hga import parameters
from calib.targets.hga_factors import PAPER_FACTORS
from calib.targets.instances import generated

JUDGING_SEEDS = range(10**6, 10**6 + 10)


@dataclass
class Problem:
    factors: list[Factor]
    tuning: list[Callable]  # for each instance: function(point, seed)
    judging: list[tuple[Callable, float]]  # the same, with the best known cost
    study: dict = field(default_factory=dict)

    def excess(self, point: dict) -> float:
        """The mean percentage above the best known cost, on held-out instances and seeds."""
        return 100 * np.mean([run(point, seed) / best - 1 for run, best in self.judging for seed in JUDGING_SEEDS])


def _hga(families: list[Family], factors: list[Factor], seed: int, folder: Path) -> Problem:
    def runner(bom):
        hga = solver.Hga(bom)
        return lambda point, seed: hga.run(parameters(point), seed).cost

    folder.mkdir()
    tuning = generated(families, seed)
    for instance in tuning:
        (folder / f"{instance.name}.csv").write_text(bom_text(instance.data))
    judging = [(runner(i.data), solver.solve(i.data).expected_cost) for i in generated(families, seed, fresh=True)]
    return Problem(factors, [runner(instance.data) for instance in tuning], judging, {"instances": [folder]})


def paper(seed: int, folder: Path) -> Problem:
    return _hga([Family()], list(PAPER_FACTORS), seed, folder)


def hard(seed: int, folder: Path) -> Problem:
    families = [Family(levels=levels, count=10, ratio=0.1) for levels in ([4, 16, 84], [3, 9, 27, 70])]
    factors = [
        Factor("x1", 20, 300, integer=True),
        Factor("x2", 10, 120, integer=True),
        Factor("x3", 0.2, 1),
        Factor("x4", 0.0005, 0.1, log=True),
        Factor("x5", 0, 4, integer=True),
        Factor("x6", 0, 40, integer=True),
        Factor("x7", 0, 40, integer=True),
    ]
    return _hga(families, factors, seed, folder)


def anneal(seed: int, folder: Path) -> Problem:
    factors = [
        Factor("temperature", 1e-3, 100, log=True),
        Factor("cooling", 1e-6, 1, log=True),
        Factor("restarts", 1, 20, integer=True, log=True),
        Factor("reach", 0.05, 1),
        Factor("neighbour", levels=annealing.NEIGHBOURS),
    ]
    labels = [f"cities-{1000 * seed + k}" for k in range(60)]
    runs = [functools.partial(lambda label, point, seed: annealing.tour_length(point, label, seed), x) for x in labels]
    patient = {"temperature": 0.2, "cooling": 0.02, "restarts": 5, "reach": 1, "neighbour": "reverse"}
    judging = [(runs[k], annealing.tour_length(patient, labels[k], 1, 5_000_000)) for k in range(30, 60)]
    study = {"target": f"{annealing.__file__}:tour_length", "instance_labels": labels[:30]}
    return Problem(factors, runs[:30], judging, study)


def with_calib(problem: Problem, budget: int | None, seed: int) -> calib.Calibration:
    """No instance is held back for confirmation, since the peers have none either."""
    study = calib.Study(problem.factors, **problem.study, holdout=0, budget=budget, seed=seed)
    return calib.calibrate(study, jobs=1, progress=False)


PROBLEMS = {"paper": paper, "hard": hard, "anneal": anneal}
