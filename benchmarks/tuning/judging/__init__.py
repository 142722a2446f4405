"""The judging set of the tuning benchmark: four programs that others wrote, each with its own defaults.

It was fixed before any tuner ran on it, and calib's method is never tried or changed on it. Only the duration of a run,
the validity of the settings and that a seed repeats its cost were checked. A change here makes the stored results void.

`JUDGING` maps each name to a function of a seed, which draws the instances, and gives a Problem.
"""

from benchmarks.tuning.programs import made_by

JUDGING = {
    "clingo": made_by(__name__, "answer_sets"),
    "CaDiCaL": made_by(__name__, "satisfiability"),
    "ModCMA": made_by(__name__, "evolution_strategy"),
    "OSQP": made_by(__name__, "quadratic_programs"),
}
