"""The race: the model's finalists run side by side, and one that is clearly behind drops out."""

from __future__ import annotations

from collections.abc import Sequence

from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Runs
from calib.tuning.runs.target import Point

LEAST_BLOCKS = 3  # before any setting is dropped for its costs


def survivors(evidence: Evidence, race: Sequence[Runs]) -> list[Point]:
    """Those of the last heat that are sound, and not significantly behind the best. None if they all fail."""
    comparison = Comparison(evidence, race, race[-1].calls.points)
    finished = all(runs.made.all() for runs in race)
    if not finished and comparison.ran.all(axis=0).sum() < LEAST_BLOCKS:
        return comparison.points
    rows = [row for row in comparison.sound() if not comparison.failing()[row]]
    if not rows:
        return []
    best = comparison.best(rows)
    # A deterministic target's few instances are all that there is to know.
    settled = evidence.deterministic and comparison.ran.all(axis=0).sum() == len(evidence.settings.instances)
    if settled:
        return [comparison.points[best]]
    if comparison.ran.all(axis=0).sum() >= LEAST_BLOCKS:
        rows = [row for row in rows if not comparison.lead(best, row).ci_low > 0]
    return [comparison.points[row] for row in rows]
