"""Laying settings out on blocks. A block is an instance and a seed; the settings that share one are comparable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Calls, numbered, quantile_by, seeds
from calib.tuning.runs.target import Instance, Point
from calib.tuning.study.settings import ABLATION, BASELINE, BOUNDS, CONFIRMATION, FAMILIES, RACE

_SLACK = {RACE: 10.0}  # a race leaves room for the slow runs that a mean must count
_USUAL_SLACK = 3.0  # a run is stopped at this multiple of a good time on its instance
_GOOD = 0.25  # the quantile that counts as a good time
_UNCAPPED = (BASELINE, BOUNDS, CONFIRMATION, ABLATION, FAMILIES)


def mixed_order(instances: Sequence[Instance], seed: int) -> np.ndarray:
    """A shuffle in which the families take turns, so that a few blocks already cover them all."""
    order = np.random.default_rng(seed).permutation(len(instances))
    families, place = np.array([instances[index].family for index in order]), np.empty(len(order))
    for family in set(families):
        own = families == family
        place[own] = (np.arange(own.sum()) + 0.5) / own.sum()
    return order[np.argsort(place, kind="stable")]


class Blocks:
    """Hands out the blocks that a history has not used yet. The instances come in turn."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._settings = evidence, evidence.settings
        # The first round meets the baseline on its blocks, so those do not count as used.
        planned = [*(runs.calls for runs in evidence.history.stages), *evidence.history.withdrawn]
        used = [calls for calls in planned if calls.kind != BASELINE and len(calls)]
        self._first_block = len(np.unique(np.concatenate([calls.seed for calls in used]))) if used else 0
        self._first_group = max((int(calls.replicate.max()) + 1 for calls in used), default=0)

    def in_groups(self, stage: str, points: list[Point], groups: int, repeats: int) -> Calls:
        """The settings are dealt into groups, and each group runs on `repeats` blocks of its own."""
        point, repeat = np.indices((len(points), repeats), np.int32).reshape(2, -1)
        group = point % groups
        return self._calls(stage, points, point, group, block=group * repeats + repeat)

    def heat(self, points: list[Point], blocks: int, first: np.ndarray) -> Calls:
        """One group for a race, whose first blocks are on some instances that must not be missed."""
        calls = self.in_groups(RACE, points, groups=1, repeats=blocks)
        instance = calls.instance.reshape(len(points), blocks).copy()
        instance[:, : len(first)] = first[:blocks]
        return replace(calls, instance=instance.ravel())

    def one_by_one(self, stage: str, points: list[Point], blocks: int) -> Calls:
        """Every setting on every block, and each block a group of its own."""
        point, block = np.indices((len(points), blocks), np.int32).reshape(2, -1)
        return self._calls(stage, points, point, group=block, block=block)

    def held_out(self, stage: str, points: list[Point], blocks: int, skipped: int) -> Calls:
        """The same on the confirmation's instances, going on after the `skipped` blocks that it has had."""
        calls, settings = self.one_by_one(stage, points, blocks), self._settings
        instance = self.confirmation_turns(skipped + calls.replicate - self._first_group)
        return replace(
            calls, instances=settings.confirmation_instances, instance=instance, held_out=bool(settings.held_out)
        )

    def confirmation_turns(self, block: np.ndarray) -> np.ndarray:
        """The instance of some of a confirmation's blocks, by its place among the confirmation's instances."""
        turn = self._turn(held_out=bool(self._settings.held_out))
        return turn[block % len(turn)]

    def beside(
        self, stage: str, confirmation: Comparison, points: list[Point], point: np.ndarray, block: np.ndarray
    ) -> Calls:
        """A call for each pair of a setting's index and one of the blocks that a confirmation has run."""
        settings, group = self._settings, numbered(block).astype(np.int32)
        first = len(settings.instances) if settings.held_out else 0
        return replace(
            self._calls(stage, points, point, group=group, block=group),
            instances=settings.confirmation_instances,
            instance=(confirmation.instances_run[confirmation.instance[block]] - first).astype(np.int32),
            seed=confirmation.seed[block],
            held_out=bool(settings.held_out),
        )

    def on_instances(self, stage: str, points: list[Point], point: np.ndarray, instance: np.ndarray) -> Calls:
        """A call for each pair of a setting's and an instance's index, with a seed of its own."""
        each = np.arange(len(point), dtype=np.int32)
        return replace(self._calls(stage, points, point, group=each, block=each), instance=instance)

    def bounded(self, calls: Calls) -> Calls:
        """The calls, each with the time at which it is stopped: where it can no longer win, or at `max_bound`."""
        settings = self._settings
        if not (settings.capping or settings.max_bound):
            return calls
        bound = np.full(len(calls), settings.max_bound or settings.timeout or np.nan, dtype=float)
        if settings.capping and calls.kind not in _UNCAPPED:
            slack = _SLACK.get(calls.kind, _USUAL_SLACK)
            good = self.good_times()[calls.instance]
            bound = np.fmin(bound, np.where(good > 0, slack * good, np.nan))
        return replace(calls, bound=bound)

    def good_times(self) -> np.ndarray:
        """A good time for each instance; NaN where no run has finished.

        Where the cost is no time, the good runs may be the slow ones. It is then the longest that one of them took,
        much as irace takes its bounds from the times of its elite configurations.
        """
        runs, count = self._evidence.runs, len(self._evidence.history.instances)
        good_costs = quantile_by(runs.calls.instance, runs.cost, _GOOD, count)
        if self._evidence.timed:
            return good_costs
        is_good = runs.cost <= good_costs[runs.calls.instance]
        return quantile_by(runs.calls.instance[is_good], runs.seconds[is_good], 1.0, count)

    def _calls(self, stage: str, points: list[Point], point: np.ndarray, group: np.ndarray, block: np.ndarray) -> Calls:
        number, turn = self._first_block + block, self._turn(held_out=False)
        return Calls(
            stage,
            points,
            self._settings.instances,
            point=point,
            replicate=self._first_group + group,
            instance=turn[number % len(turn)],
            seed=seeds(self._settings.seed, "block", number),
        )

    def _turn(self, held_out: bool) -> np.ndarray:
        settings = self._settings
        order = mixed_order(settings.held_out if held_out else settings.instances, settings.seed).astype(np.int32)
        alive = ~np.isin(order + len(settings.instances) * held_out, self._evidence.dead_instances)
        return order[alive] if alive.any() else order
