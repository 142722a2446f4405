"""A study's families of instances, and its history read for one of them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from calib.tuning.evidence.costs import Costs
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Runs
from calib.tuning.runs.target import Instance
from calib.tuning.study.settings import Settings

LEAST_BLOCKS = 5  # of a family in the confirmation; fewer give an interval that says nothing
_LEAST_INSTANCES = 2  # to tune on; a single instance is no family
_MOST_FAMILIES = 30


def family_sizes(settings: Settings) -> dict[str, int]:
    """The number of tuning instances in each family, by name. It is empty if there is one family, or very many."""
    sizes = Counter(instance.family for instance in settings.instances)
    return dict(sorted(sizes.items())) if 2 <= len(sizes) <= _MOST_FAMILIES else {}


def testable(settings: Settings) -> list[str]:
    """The families that have instances to propose a setting from, and held-out ones to test it on."""
    if len(settings.objectives) > 1:
        return []
    held_out = {instance.family for instance in settings.held_out}
    return [name for name, size in family_sizes(settings).items() if size >= _LEAST_INSTANCES and name in held_out]


def payable(settings: Settings, blocks: Sequence[Instance]) -> list[str]:
    """The testable families that have enough among some blocks, which are given by their instances."""
    counts = Counter(instance.family for instance in blocks)
    return [name for name in testable(settings) if counts[name] >= LEAST_BLOCKS]


def blocks_needed(settings: Settings) -> list[int]:
    """The blocks of a confirmation that give each testable family enough. The instances take turns."""
    held_out = Counter(instance.family for instance in settings.held_out)
    return [math.ceil(LEAST_BLOCKS * len(settings.held_out) / held_out[name]) for name in testable(settings)]


class FamilyEvidence(Evidence):
    """The runs on one family's tuning instances. What holds for the whole target is taken from the whole history."""

    def __init__(self, whole: Evidence, family: str) -> None:
        super().__init__(whole.history, whole.study_settings)
        self.measure = f" of the family {family}"  # so that its surrogate is fitted afresh
        own = [instance.family == family for instance in whole.settings.instances]
        self._whole, self._is_own = whole, np.array(own + [False] * len(whole.settings.held_out))
        self.settings, self.coded, self.rejected = whole.settings, whole.coded, whole.rejected
        self.has_ratios, self.deterministic = whole.has_ratios, whole.deterministic
        self.failure_models = whole.failure_models
        self.runs = whole.runs.subset(self._is_own[whole.runs.calls.instance])

    def costs(self, stages: Sequence[Runs] | None = None) -> Costs:
        """The family's runs in some stages; by default, in all."""
        costs = self._whole.costs(stages)
        return costs.subset(self._is_own[costs.runs.calls.instance])
