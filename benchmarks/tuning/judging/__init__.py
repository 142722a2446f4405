"""The judging set of the tuning benchmark: four programs that others wrote, each with its own defaults.

It was fixed before any tuner ran on it, and calib's method is never tried or changed on it. Only the duration of a run
and the validity of the settings were checked. A change here makes the stored results void.

`JUDGING` maps each name to a function of a seed, which draws the instances, and gives a Problem.
"""

JUDGING = {}
