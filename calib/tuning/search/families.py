"""A setting of its own for each family of instances: proposed by the family's runs, and run on its held-out ones.

A proposal runs on the blocks of the confirmation that belong to its family. The common setting and the baseline have
run on those already, so all the families together cost as much as one more candidate.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.families import FamilyEvidence, payable
from calib.tuning.runs.records import Calls, distinct
from calib.tuning.runs.target import Point
from calib.tuning.search.acquisition import Acquisition
from calib.tuning.search.blocks import Blocks
from calib.tuning.search.decision import Decision
from calib.tuning.study.settings import FAMILIES
from calib.tuning.surrogate.rounding import rounded
from calib.tuning.surrogate.surrogate import has_costs


def label_of(family: str) -> str:
    """What a stage's plan calls a family's setting."""
    return f"setting of {family}"


def family_calls(
    evidence: Evidence, confirmation: Comparison, winner: int, most: int, rng: np.random.Generator
) -> Calls:
    """The stage that runs each family's proposal, in at most so many calls. Its labels name the proposals.

    A proposal that is one of the confirmation's candidates needs no call.
    """
    blocks = np.flatnonzero(confirmation.shared(winner))
    instances = [evidence.history.instances[k] for k in confirmation.instances_run[confirmation.instance[blocks]]]
    proposals: dict[str, Point] = {}
    wanted: list[tuple[Point, int]] = []  # a setting and a block for each call
    for family in payable(evidence.settings, instances):
        own = [k for k, instance in enumerate(instances) if instance.family == family]
        if len(wanted) + len(own) > most:
            continue
        checked_on = len({instances[k].name for k in own})
        if proposal := _proposal(FamilyEvidence(evidence, family), confirmation.points[winner], checked_on, rng):
            proposals[label_of(family)] = proposal
            wanted += [] if proposal in confirmation.points else [(proposal, blocks[k]) for k in own]
    points = [point for point in distinct(proposals)[1] if point not in confirmation.points]
    point = np.array([points.index(proposal) for proposal, _ in wanted], np.int32)
    block = np.array([block for _, block in wanted], int)
    return replace(Blocks(evidence).beside(FAMILIES, confirmation, points, point, block), labels=proposals)


def _proposal(view: FamilyEvidence, common: Point, checked_on: int, rng: np.random.Generator) -> Point | None:
    """The family's best setting, without the changes from the common one that are not likely to gain.

    None if its runs are too few for a surrogate, or if no setting is expected to keep the limits on this family.
    """
    if not has_costs(view):
        return None
    decision = Decision(view, in_use=common, checked_on=checked_on)
    best = Acquisition(decision, rng).finalists(1)
    if not len(best) or decision.obstacles(best, trial=True)[0]:
        return None
    return rounded(view.settings.space.decode(best)[0], view.settings, decision.obstacles)
