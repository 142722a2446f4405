"""The calls of a validation, and making them. They have a journal of their own, so the study never sees them."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs import runner
from calib.tuning.runs.campaign import CampaignLimits
from calib.tuning.runs.history import History
from calib.tuning.runs.journal import Journal
from calib.tuning.runs.records import Calls, mix, seeds
from calib.tuning.runs.target import Instance, Point
from calib.tuning.search.blocks import Blocks
from calib.tuning.search.retries import next_retries
from calib.tuning.study.settings import CONFIRMATION, Settings
from calib.tuning.validation.source import Source

JOURNAL = "validation.jsonl"


@dataclass(frozen=True, eq=False)
class _Calls(Calls):
    """Calls that are known by what they run, so that they are found again among any other instances and settings."""

    target: int = field(default=0, kw_only=True)

    def keys_on(self, instance: np.ndarray) -> np.ndarray:
        """The calls' keys, which hold neither the place of a setting nor that of an instance."""
        return mix(self._digests[self.point], _digests_of(self.instances)[instance], self.seed, self.target)


class TrialEvidence(Evidence):
    """A validation's runs, read as the study reads its own."""

    def __init__(self, history: History, settings: Settings, study: Evidence) -> None:
        super().__init__(history, settings)
        self._study = study

    @cached_property
    def penalty(self) -> float | None:
        """The study's penalty constant, or else one that only these runs show."""
        return super().penalty if self._study.penalty is None else self._study.penalty

    @cached_property
    def timed(self) -> bool:
        """Whether the study's costs are run times."""
        return self._study.timed


@dataclass(frozen=True)
class Trial:
    """Each of `points` on every instance, `runs` times, with seeds that follow from `seed` and the instance."""

    study: Evidence
    source: Source
    points: Sequence[Point]
    runs: int
    seed: int

    def make(
        self, out: Path, rules: CampaignLimits, jobs: int | None, scheduler: str | None, progress: bool
    ) -> Evidence:
        """Make the calls that the folder does not hold yet."""
        total, journal = len(self.points) * len(self.source.instances) * self.runs, Journal(out / JOURNAL)
        history = History(journal, self.study.settings.factors, self.source.instances)
        unlimited = replace(rules, most_calls=math.inf, most_seconds=math.inf, asynchronous=False)
        with runner.start(self.source.target, journal, total, jobs, scheduler, progress) as running:
            running.complete(history, self, replace(unlimited, first_settings=len(self.points), searching=False))
        return self._evidence(history)

    def next_calls(self, history: History, workers: int) -> Calls | None:
        """All the calls at once, and then the retries that the study allows."""
        return next_retries(self._evidence(history)) if history.stages else self._calls()

    def incumbent(self, history: History) -> Point | None:
        """The best setting so far, which is None, since nothing is chosen."""
        return None

    def _evidence(self, history: History) -> Evidence:
        exact = self.study.deterministic and self.runs == 1
        settings = replace(self.study.settings, instances=self.source.instances, held_out=(), deterministic=exact)
        return TrialEvidence(history, settings, self.study)

    def _calls(self) -> Calls:
        instances = self.source.instances
        point, replicate, instance = np.indices((len(self.points), self.runs, len(instances)), np.int32).reshape(3, -1)
        seed = seeds(self.seed, "validation", _digests_of(instances)[instance], replicate)
        points, target = [self.source.as_given(own) for own in self.points], _digest(self.source.identity)
        calls = _Calls(CONFIRMATION, points, instances, point, replicate, instance, seed, target=target)
        return Blocks(self.study).bounded(calls)


def _digests_of(instances: Sequence[Instance]) -> np.ndarray:
    return np.array([_digest([own.name, own.fingerprint]) for own in instances], np.uint64)


def _digest(value: Any) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(value, sort_keys=True).encode()).digest()[:8])
