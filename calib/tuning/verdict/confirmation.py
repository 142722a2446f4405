"""The candidates side by side, on fresh instances and seeds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from calib.errors import JobError
from calib.tuning.evidence.comparison import Comparison, skewed_mean
from calib.tuning.evidence.estimate import UNKNOWN, Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Runs, distinct, mean_by
from calib.tuning.runs.target import Point
from calib.tuning.study.settings import FINALIST
from calib.tuning.verdict.gain import Allowances, Gain, gain_of


@dataclass(frozen=True)
class Candidate:
    """One setting in the confirmation. Differences are paired, and positive where the first-named is better.

    A figure that would need the cost of a run which was cut short is not a number.

    Attributes:
        labels: Why it is a candidate, such as "centre", or "race winner" for the best finalist of a search.
        parameters: The setting.
        response: Its mean cost or, if the response is relative, its percentage above the candidates' mean.
        gain_over_centre: In the same units; not a number if the centre was no candidate.
        lead_of_recommended: How much better the recommended setting is, in those units.
        effort: The mean effort of its runs.
        within_limit: Whether its means keep all the study's limits.
        failures: How many of its runs failed or timed out.
        cost: Its mean cost, in the user's own units, on the runs that its gain is measured on.
        gain: Its gain over the baseline, or else the centre.
        typical: Its geometric mean, median or mean rank, if that is the objective; otherwise its mean cost.
        ruled_out: Whether its failures or a limit kept it from being recommended, whatever its cost.
    """

    labels: tuple[str, ...]
    parameters: Point
    response: Estimate
    gain_over_centre: Estimate
    lead_of_recommended: Estimate
    effort: float
    within_limit: bool
    failures: int
    cost: Estimate = UNKNOWN
    gain: Gain | None = field(default=None, repr=False)
    typical: float = math.nan
    ruled_out: bool = False

    @property
    def name(self) -> str:
        """The candidate's labels, joined."""
        return " = ".join(self.labels)

    @property
    def title(self) -> str:
        """What reports call it."""
        return self.name.replace(FINALIST, "best finalist")


@dataclass(frozen=True, repr=False)
class Confirmation:
    """The runs that decide between the candidates, and measure the gain.

    Attributes:
        candidates: The recommended one first.
        instances: How many instances they ran on.
        held_out: Whether those were kept out of the tuning.
        runs_each: How many runs each candidate had.
        paired_by: What the intervals take as independent: "instance" or "run".
        effort_measure: "seconds" or "evaluations".
        effort_limit: The limit on its mean, if there is one. One that is relative to the baseline is given as a number.
    """

    candidates: tuple[Candidate, ...]
    instances: int
    held_out: bool
    runs_each: int
    paired_by: str
    effort_measure: str
    effort_limit: float | None

    def __repr__(self) -> str:
        names = ", ".join(candidate.name for candidate in self.candidates)
        return f"<Confirmation: {names}; {self.runs_each} runs each>"

    def find(self, label: str) -> Candidate:
        """Look a candidate up.

        Args:
            label: Such as "centre", "baseline" or "optimum".

        Returns:
            The candidate with that label.

        Raises:
            KeyError: If there is none.
        """
        for candidate in self.candidates:
            if label in candidate.labels:
                return candidate
        raise KeyError(f"no candidate is the {label}")


def confirm(
    evidence: Evidence, stages: Sequence[Runs], comparison: Comparison, winner: int, allowances: Allowances
) -> Confirmation:
    """Describe a finished confirmation."""
    settings = evidence.settings
    labels, points = distinct(stages[0].calls.labels)
    if np.isnan(comparison.measured[winner]).all():
        detail = next((detail for runs in stages for detail in runs.details.values()), "")
        raise JobError(f"every confirmation run failed, so nothing can be recommended. The first error was:\n{detail}")
    row_of = {label: row for row, own in enumerate(labels) for label in own}
    reference = row_of[settings.reference_name]
    response, sound = _responses(comparison, settings.relative), comparison.sound()
    efforts, limit = comparison.means(settings.effort), settings.limit_on_effort

    def mean(values: np.ndarray, *rows: int) -> Estimate:
        return UNKNOWN if comparison.censored[list(rows)].any() else comparison.estimate(values)

    def lead(first: int, second: int | None) -> Estimate:
        if second is None:
            return UNKNOWN
        return mean(settings.sign * (response[second] - response[first]), first, second)

    def paired(row: int) -> np.ndarray | bool:
        """The blocks of its gain, so that its mean is the same figure wherever it is shown."""
        shared = comparison.shared(winner if row == reference else row)
        return shared if shared.any() else True

    def behind(row: int) -> tuple[bool, float]:
        return row != winner, float(np.nan_to_num(comparison.lead(winner, row).mean, nan=np.inf))

    candidates = tuple(
        Candidate(
            labels=labels[row],
            parameters=points[row],
            response=mean(response[row], row),
            gain_over_centre=lead(row, row_of.get("centre")),
            lead_of_recommended=lead(winner, row),
            effort=efforts[row].mean,
            within_limit=not comparison.excess[row],
            failures=int(comparison.failed[row].sum()),
            cost=_mean_cost(comparison, row, paired(row), allowances),
            gain=gain_of(comparison, row, reference, settings, allowances),
            typical=comparison.typical(row),
            ruled_out=row != winner and row not in sound,
        )
        for row in sorted(range(len(points)), key=behind)
    )
    return Confirmation(
        candidates=candidates,
        instances=len(np.unique(comparison.instance)),
        held_out=bool(settings.held_out),
        runs_each=int(comparison.ran[winner].sum()),
        paired_by="instance" if comparison.by_instance else "run",
        effort_measure=settings.effort,
        effort_limit=comparison.against(limit, chance=0.05)[0].value if limit else None,
    )


def _mean_cost(comparison: Comparison, row: int, blocks: np.ndarray | bool, allowances: Allowances) -> Estimate:
    """A candidate's mean cost.

    With an interval that allows for the choice of a candidate, and on a log scale for the skew of positive costs.
    """
    if comparison.censored[row].any():
        return UNKNOWN
    costs = comparison.units(np.where(blocks, comparison.measured[row], np.nan))
    return skewed_mean(costs, comparison.exact, chance=0.05 / (allowances.chosen_from + 1))


def _responses(comparison: Comparison, relative: bool) -> np.ndarray:
    cost = comparison.measured
    if not relative:
        return cost
    instance = np.broadcast_to(comparison.instance, cost.shape)
    level, scale = mean_by(instance.ravel(), cost.ravel()), mean_by(instance.ravel(), abs(cost).ravel())
    return 100 * (cost - level[instance]) / np.where(scale > 0, scale, 1)[instance]
