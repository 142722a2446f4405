"""Whether families of instances do better with settings of their own, by runs beside the common setting."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from calib.errors import some
from calib.io.notes import note
from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.estimate import UNKNOWN, Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.families import LEAST_BLOCKS, family_sizes, payable, testable
from calib.tuning.runs.records import Runs, distinct
from calib.tuning.runs.target import Point
from calib.tuning.search.families import label_of
from calib.tuning.search.sequential import family_stage
from calib.tuning.verdict.gain import Allowances, gain_of

COMMON = "common setting"
_BUDGET = "the budget cannot pay for runs of it"


@dataclass(frozen=True)
class Subfamily:
    """One family of instances, and the setting that a search proposed for it.

    Attributes:
        name: Its name.
        instances: How many tuning instances it has.
        optimum: Its own setting, which ran on its held-out instances and kept the limits there; None if it has none.
            A design proposes no setting for a family, so there it is the recommended one, with an unknown gain.
        gain: By how much that setting's mean cost is better than the recommended one's, on those instances.
        differs: Whether that gain is significant. Unless it is, the family should keep the recommended setting.
        gain_percent: The gain by the study's objective, as a percentage; not a number if there is none.
        gain_percent_interval: Its 95% interval. The intervals hold for all the families together.
        runs: How many paired runs it rests on.
        withheld: Why the family has no setting of its own, or "".
    """

    name: str
    instances: int
    optimum: Point | None
    gain: Estimate | None
    differs: bool
    gain_percent: float = math.nan
    gain_percent_interval: tuple[float, float] = (math.nan, math.nan)
    runs: int = 0
    withheld: str = ""


def subfamilies(evidence: Evidence, confirmation: Sequence[Runs], common: Point) -> list[Subfamily]:
    """An entry for each family. Only one whose own setting has run beside the `common` one has figures."""
    stage, found = family_stage(evidence.history), []
    for name, size in family_sizes(evidence.settings).items():
        family = Subfamily(name, size, optimum=None, gain=None, differs=False)
        if stage is not None and stage.made.all() and label_of(name) in stage.calls.labels:
            found.append(_measured(family, evidence, [*confirmation, stage], common))
        elif evidence.settings.method.crossed:
            found.append(replace(family, optimum=common, gain=UNKNOWN, withheld="a design proposes none"))
        else:
            found.append(replace(family, withheld=_why_not(name, evidence, confirmation)))
    return found


def _measured(family: Subfamily, evidence: Evidence, stages: Sequence[Runs], common: Point) -> Subfamily:
    settings, proposals = evidence.settings, stages[-1].calls.labels
    own = proposals[label_of(family.name)]
    points = distinct({"own": own, COMMON: common, "reference": settings.reference})[1]
    comparison, theirs = Comparison(evidence, stages, points, family.name), points.index(common)
    if comparison.excess[0]:
        return replace(family, withheld="the proposed setting broke a limit on the held-out instances")
    if comparison.failed[0].sum() > comparison.failed[theirs].sum():
        return replace(family, withheld="the proposed setting failed more often than the common one")
    gain = gain_of(comparison, 0, theirs, settings, Allowances(chosen_from=len(proposals)), over=COMMON)
    if math.isnan(gain.amount.mean):
        return replace(family, withheld="the runs of the proposed setting gave no mean to compare")
    return replace(
        family,
        optimum=own,
        gain=gain.amount,
        differs=bool((gain.amount if gain.withheld else gain.percent).ci_low > 0),
        gain_percent=gain.percent.mean,
        gain_percent_interval=(gain.percent.ci_low, gain.percent.ci_high),
        runs=int(comparison.shared(0, theirs).sum()),
    )


def _why_not(name: str, evidence: Evidence, confirmation: Sequence[Runs]) -> str:
    settings, stage = evidence.settings, family_stage(evidence.history)
    if len(settings.objectives) > 1:
        return "a search for two objectives proposes none"
    if name not in testable(settings):
        return "that needs two instances of the family to tune on, and one that is held out"
    if not confirmation or (stage is not None and not stage.made.all()):
        return "the study has not come so far"
    if evidence.deterministic and name not in payable(settings, settings.held_out):
        return f"a deterministic target needs {LEAST_BLOCKS} held-out instances of the family to test it on"
    met = {(seed, k) for runs in confirmation for seed, k in zip(runs.calls.seed, runs.calls.instance, strict=True)}
    if stage is None or name not in payable(settings, [settings.held_out[k] for _, k in met]):
        return _BUDGET
    return "the search found none that is expected to keep the limits on that family"


def subfamily_notes(found: Sequence[Subfamily], evidence: Evidence) -> list[str]:
    """A search's notes on the families that have no setting of their own. A single instance is no family."""
    by_reason: dict[str, list[str]] = {}
    for family in found:
        if family.withheld and family.instances > 1 and not evidence.settings.method.crossed:
            by_reason.setdefault(family.withheld, []).append(family.name or "without a name")
    notes = []
    for reason, names in by_reason.items():
        advice = " Raise the budget, or tune each family in a study of its own." if reason == _BUDGET else ""
        text = f"No setting of its own is given for {_named(names, len(found))}, because {reason}.{advice}"
        notes.append(text if advice else note(text, brief=""))
    return notes


def _named(names: list[str], total: int) -> str:
    if len(names) == total:
        return f"any of the {total} families of instances"
    return f"the family {names[0]}" if len(names) == 1 else f"any of the families {some(names, 5)}"
