"""The paper's protocol, for any design: run every point on every instance, fit, optimise, confirm."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.tuning.evidence.costs import column_of
from calib.tuning.evidence.evidence import REPEATS_TO_BELIEVE, Evidence
from calib.tuning.evidence.measures import as_number, excess
from calib.tuning.runs.campaign import CampaignLimits
from calib.tuning.runs.history import History
from calib.tuning.runs.records import Calls, distinct, mean_by, point_text
from calib.tuning.runs.target import Point
from calib.tuning.search.first_format import released_choices
from calib.tuning.search.repeats import without_repeats, worth_repeating
from calib.tuning.search.retries import next_retries
from calib.tuning.search.sequential import has_confirmed
from calib.tuning.study.method import Design
from calib.tuning.study.settings import BASELINE, CONFIRMATION, DESIGN, PREDICTION_CHECK, Settings
from calib.tuning.surrogate.sample import Sample
from calib.tuning.surrogate.surface import design_costs, design_surface

_LEAST_CONFIRMATION_RUNS = 10  # of each candidate; with fewer, Student's interval is too wide to use
_LEAST_CHECKS = 5  # replicates of the optimum, as many as the paper's design has
_LEAST_CHECKS_IF_ENDED = 2  # the fewest that give an interval
_BASELINE_RUNS = 10  # they show early whether the baseline works
_CHOSEN = 2  # the optimum and the best design point


class _Replicates(NamedTuple):
    """How often the two stages after the design run each setting on each instance."""

    check: int
    confirmation: int


@dataclass(frozen=True)
class Protocol:
    """A search whose every stage follows from the study and the costs, so that no plan needs journalling."""

    settings: Settings
    design: Design

    @property
    def most_calls(self) -> int:
        """The most calls that it plans, without retries."""
        settings = self.settings
        tuning = len(self.design.points) * self.design.replicates * len(settings.instances)
        baseline = 0 if settings.baseline is None else len(self._baseline_calls(settings.baseline))
        return baseline + tuning + self._closing_calls(self._in_full)

    @property
    def rules(self) -> CampaignLimits:
        """The limits that hold whatever is planned."""
        settings = len(set(map(point_text, self.design.points)))
        return CampaignLimits(first_settings=settings, measures=self.settings.wanted_measures)

    def next_calls(self, history: History, workers: int, in_time: float = math.inf) -> Calls | None:
        """The baseline, the design, the check of the surface's prediction, and the confirmation."""
        evidence, settings = Evidence(history, self.settings), self.settings
        endings = [ending for ending in history.endings if ending.stages <= len(history.stages)]
        if endings and not endings[-1].further_calls:
            return None
        if settings.baseline is not None and not history.stages:
            return self._baseline_calls(settings.baseline)
        if not endings and (calls := self._design_calls(evidence)):
            return calls
        if not evidence.runs.ok.any():
            return None
        released = self._released_choices(evidence)
        # A folder that has its result makes no new retries, though today's model of failures might want others.
        if not released and (calls := next_retries(evidence, new=not self.design.choices)):
            return calls
        if history.of_kind(CONFIRMATION):
            return None
        checks = history.of_kind(PREDICTION_CHECK)
        chosen = (
            dict(checks[0].calls.labels) if checks else released or dict(self.design.choices) or self._choices(evidence)
        )
        if "optimum" in chosen and not checks:
            return self._check(evidence, chosen)
        return self._confirmation(evidence, chosen)

    def calls_to_finish(self, history: History) -> int | None:
        """The most calls that would check and confirm the runs so far; None if those have begun."""
        if history.of_kind(PREDICTION_CHECK, CONFIRMATION):
            return None
        return self._closing_calls(self._as_far_as_run(history))

    def has_confirmed(self, history: History) -> bool:
        """Whether enough of the confirmation has run to measure a gain."""
        return has_confirmed(history)

    def incumbent(self, history: History) -> Point | None:
        """The design point with the best mean so far."""
        return best_design_point(Evidence(history, self.settings))

    @property
    def _references(self) -> dict[str, Point]:
        baseline = {} if self.settings.baseline is None else {"baseline": self.settings.baseline}
        return baseline | {"centre": self.settings.space.centre} | dict(self.settings.references)

    def _baseline_calls(self, baseline: Point) -> Calls:
        """A few runs; or enough on every instance to know its mean, if a limit is relative to that."""
        settings, count = self.settings, len(self.settings.instances)
        replicates = math.ceil(_BASELINE_RUNS / count) if settings.has_relative_limit else 1
        grid = Calls.grid(BASELINE, [baseline], replicates, settings.instances, settings.seed, paired=False)
        return grid if settings.has_relative_limit else grid.subset(np.arange(min(count, _BASELINE_RUNS)))

    def _replicates(self, history: History) -> _Replicates:
        return self._as_far_as_run(history) if history.endings else self._in_full

    @property
    def _in_full(self) -> _Replicates:
        return self._after(self.design.replicates, _LEAST_CHECKS)

    def _as_far_as_run(self, history: History) -> _Replicates:
        made = sum(int(runs.made.sum()) for runs in history.of_kind(DESIGN))
        begun = math.ceil(made / (len(self.design.points) * len(self.settings.instances)))
        return self._after(begun, _LEAST_CHECKS_IF_ENDED)

    def _after(self, design_replicates: int, least_checks: int) -> _Replicates:
        enough = math.ceil(_LEAST_CONFIRMATION_RUNS / len(self.settings.confirmation_instances))
        return _Replicates(max(design_replicates, least_checks), max(design_replicates, enough))

    def _closing_calls(self, replicates: _Replicates) -> int:
        each = replicates.confirmation * len(self.settings.confirmation_instances)
        return replicates.check * len(self.settings.instances) + (_CHOSEN + len(self._references)) * each

    def _once_will_do(self, evidence: Evidence) -> bool:
        return evidence.deterministic and not self.design.first_format

    def _design_calls(self, evidence: Evidence) -> Calls | None:
        """The whole design; or, for a target that may be deterministic, one replicate, a few repeats, and the rest."""
        settings, design, history = self.settings, self.design, evidence.history
        stages = history.of_kind(DESIGN)
        size = len(design.points) * design.replicates * len(settings.instances)
        if sum(map(len, stages)) == size:
            return None
        grid = Calls.grid(
            DESIGN, design.points, design.replicates, settings.instances, settings.seed, design.common_seeds
        )
        first = np.flatnonzero(grid.replicate == 0)
        if not stages:
            return grid if settings.deterministic is False or design.first_format else grid.subset(first)
        if len(stages) == 1 and settings.deterministic is None and stages[0].ok.any():
            again = first[worth_repeating(stages[0], REPEATS_TO_BELIEVE)] + len(settings.instances)
            return grid.subset(again)
        rest = grid.subset(~np.isin(grid.keys, np.concatenate([runs.calls.keys for runs in stages])))
        return None if evidence.deterministic and not history.holds(rest) else rest

    def _choices(self, evidence: Evidence) -> dict[str, Point]:
        surface, best = design_surface(evidence), best_design_point(evidence)
        chosen = {} if best is None else {"best design point": best}
        if not surface:
            return chosen
        short, exact = ({"optimum": point} | chosen for point in surface.optima(evidence))
        # Earlier releases ran the optimum with all its digits, and a folder that has such runs keeps them.
        return exact if exact != short and evidence.history.holds(self._check(evidence, exact)) else short

    def _released_choices(self, evidence: Evidence) -> dict[str, Point]:
        """A folder of format 1 keeps the candidates that it has begun to run."""
        if not self.design.first_format or not any(evidence.history.journal.records(PREDICTION_CHECK)):
            return {}
        chosen = released_choices(evidence)
        return chosen if evidence.history.holds(self._check(evidence, chosen)) else {}

    def _check(self, evidence: Evidence, chosen: dict[str, Point]) -> Calls:
        """The prediction is about the tuning instances, so it is tested on them, with new seeds."""
        settings = self.settings
        replicates = 1 if self._once_will_do(evidence) else self._replicates(evidence.history).check
        calls = Calls.grid(PREDICTION_CHECK, [chosen["optimum"]], replicates, settings.instances, settings.seed, False)
        return replace(self._without_repeats(evidence, calls), labels=chosen)

    def _confirmation(self, evidence: Evidence, chosen: dict[str, Point]) -> Calls:
        settings, named = self.settings, chosen | self._references
        replicates = 1 if self._once_will_do(evidence) else self._replicates(evidence.history).confirmation
        calls = Calls.grid(
            CONFIRMATION, distinct(named)[1], replicates, settings.confirmation_instances, settings.seed, paired=True
        )
        return self._without_repeats(evidence, replace(calls, held_out=bool(settings.held_out), labels=named))

    def _without_repeats(self, evidence: Evidence, calls: Calls) -> Calls:
        return without_repeats(evidence, calls) if self._once_will_do(evidence) else calls


def best_design_point(evidence: Evidence) -> Point | None:
    """The best design point: within the ranges, then within the limits, and then with the best mean response."""
    settings, costs = evidence.settings, design_costs(evidence)
    point, _, response = Sample.of(costs, evidence.coded, settings).cells()
    if not len(point):
        return None
    runs, count = costs.runs, len(evidence.coded)
    beyond = np.zeros(count)
    for limit in settings.all_limits:
        means = mean_by(runs.calls.point, column_of(runs, limit.measure, settings), count)
        beyond += excess(as_number(limit, evidence), means)
    loss = settings.sign * mean_by(point, response, count)
    censored = (
        np.bincount(runs.calls.point, costs.censored, count) > 0
    )  # the mean of the other runs is biased in favour of such a point
    outside = settings.space.beyond_ranges(evidence.coded)
    order = np.lexsort((loss, censored, beyond, evidence.unreliable(evidence.coded), outside, np.isnan(loss)))
    return evidence.history.points[order[0]]
