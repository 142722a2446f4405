"""What every problem of the tuning benchmark offers to a tuner."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import calib
from calib import Factor


@dataclass
class Problem:
    """A program to tune, in this process. Lower costs are better.

    Attributes:
        factors: Its parameters, with their conditions.
        instances: The labels of the instances to tune on.
        run: function(point, instance label, seed), which gives the cost of one call, or None if it fails.
        score: function(point), which gives its mean cost on fresh instances and seeds. No tuner sees it.
        defaults: The program's own settings, which every tuner is given. Empty where it has none.
        forbidden: Expressions for the combinations that may not be run.
        response: What calib is told to minimise: "cost" for a score that is a plain mean, "relative" for a mean ratio.
        failure_cost: What the score charges for a call that fails. The peers are told this cost, and calib the failure.
    """

    factors: Sequence[Factor]
    instances: Sequence[str]
    run: Callable[[dict, str, int], float | None]
    score: Callable[[dict], float]
    defaults: dict = field(default_factory=dict)
    forbidden: Sequence[str] = ()
    response: str = "cost"
    failure_cost: float = math.nan

    def study(self, budget: int, seed: int) -> calib.Study:
        """For calib.Tuner. No instance is held back for the confirmation, since the peers have none either."""
        return calib.Study(
            self.factors,
            target=None,
            instance_labels=self.instances,
            holdout=0,
            budget=budget,
            seed=seed,
            baseline=self.defaults,
            forbidden=self.forbidden,
            response=self.response,
        )
