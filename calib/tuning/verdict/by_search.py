"""The judges of a search within a budget, for one objective and for two."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from calib.io.notes import note
from calib.rendering.citations import Reference
from calib.tuning.evidence.comparison import candidates_of
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Runs
from calib.tuning.runs.target import Point
from calib.tuning.search.decision import TO_LEAVE_BASELINE, Decision
from calib.tuning.search.front import FrontDecision
from calib.tuning.study.settings import FINALIST
from calib.tuning.surrogate.surface import (
    branch_surface,
    whole_surface,
)
from calib.tuning.surrogate.surrogate import Surrogate, has_costs
from calib.tuning.verdict import explanation, importance, warnings
from calib.tuning.verdict.confirmation import Confirmation
from calib.tuning.verdict.front import confirmed_front
from calib.tuning.verdict.gain import Allowances
from calib.tuning.verdict.prediction import checked_by_confirmation
from calib.tuning.verdict.verdict import Choice, Judge, Verdict, centred

_ALTERNATIVES = {FINALIST: "alternative from the search", "optimum": "alternative from the polynomial fit"}


class SearchJudge(Judge):
    """Recommends the candidate that the surrogate prefers, unless the confirmation's runs refute it."""

    rests_on_surface, model_name = False, "the search's surrogate model"
    _decides_by: type[Decision] = Decision

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._decision = self._decides_by(evidence) if has_costs(evidence) else None
        self.surrogate = self._decision.surrogate if self._decision else None

    def choice(self, confirmation: Sequence[Runs]) -> Choice:
        """The candidate to recommend. Without a surrogate, it is the best in these runs."""
        if self._decision:
            comparison, winner, overruled = self._decision.ruling(confirmation)
            return Choice(comparison, winner, overruled=overruled)
        comparison, reference = candidates_of(self.evidence, confirmation)
        return Choice(comparison, comparison.best(reference))

    def best_so_far(self) -> Point | None:
        """The search's incumbent."""
        return self._decision.incumbent() if self._decision else None

    def explained(self, verdict: Verdict, confirmation: Sequence[Runs], allowances: Allowances) -> Verdict:
        """The verdict with what the surrogate shows, and with a surface as background."""
        evidence = self.evidence
        if self.surrogate:
            effects = importance.of_surrogate(evidence, self.surrogate)
            shares = {name: share.mean for name, share in effects.items()}
            surface = whole_surface(evidence) or branch_surface(evidence, verdict.recommended, shares)
            verdict = replace(verdict, surface=surface and centred(surface, verdict), total_effects=effects)
            verdict = self._with_path(verdict, self.surrogate, confirmation, allowances)
        at_ends = warnings.boundary(evidence, verdict.recommended, verdict.total_effects)
        return replace(
            verdict,
            warnings=[*warnings.constant_costs(evidence), *at_ends],
            surface_warnings=warnings.of_surface_alone(verdict.surface),
            notes=[
                *self._response_notes(),
                *self._rule_notes(),
                *importance.notes(verdict.total_effects, self.settings),
            ],
        )

    def reasons(self, confirmation: Confirmation, overruled: bool) -> str:
        """Why the first candidate is recommended."""
        over = self.settings.reference_name
        if overruled:
            which = f"are the {over}, which" if over in confirmation.candidates[0].labels else "are those that"
            return f"These values {which} did best in new runs. The search's own choice did clearly worse."
        if over in confirmation.candidates[0].labels:
            return f"No other candidate is likely to be better than the {over}, so that is recommended."
        return "These values are the best that the search found."

    def rule(self, confirmation: Confirmation) -> str:
        """The rule of choice."""
        settings = self.settings
        kept = ""
        if settings.baseline and settings.simplify:
            kept = f" It replaced the baseline only if its chance of beating it exceeded {TO_LEAVE_BASELINE:.0%}."
        return (
            "the one with the best expected objective under a Gaussian process model of the runs "
            f"({Reference.RASMUSSEN_WILLIAMS}).{kept} If the confirmation's paired runs showed that choice to be "
            "significantly worse than another candidate, the best candidate in those runs was taken instead"
        )

    def candidate_names(self, confirmation: Confirmation) -> list[str]:
        """Names that call none of them an optimum or the best."""

        def given(labels: Sequence[str]) -> list[str]:
            return [label for label in labels if label not in _ALTERNATIVES]

        best, *others = confirmation.candidates
        names = [" = ".join(given(own.labels)) or _ALTERNATIVES[own.labels[0]] for own in others]
        return [" = ".join(["recommended", *given(best.labels)]), *names]

    def _with_path(self, verdict: Verdict, model: Surrogate, stages: Sequence[Runs], allowances: Allowances) -> Verdict:
        """The verdict with how the search reached its recommendation, and which changes give the gain."""
        evidence, surface, found = self.evidence, verdict.surface, verdict.confirmation
        return replace(
            verdict,
            prediction=checked_by_confirmation(evidence, surface, found) if surface and found else None,
            ablation=explanation.measured_ablation(evidence, stages, verdict.recommended, allowances) if stages else [],
            milestones=explanation.search_history(evidence, model),
        )

    def _response_notes(self) -> list[str]:
        if not self.evidence.study_settings.relative or self.settings.relative:
            return []
        if not self.evidence.has_ratios:
            return [
                "Relative costs were not used, because ratios mean nothing where costs are 0, nearly 0 or of both "
                "signs."
            ]
        return [
            "Because max_bound is set, calib compared plain means, in which costly instances count more. Set "
            'response = "relative" to weigh all instances alike.'
        ]

    def _rule_notes(self) -> list[str]:
        if not (self.settings.baseline and self.settings.simplify):
            return []
        rule = "A parameter keeps its baseline value unless a change is likely to improve the result"
        return [note(f"{rule}. Set simplify = false to allow any change.", f"{rule} (simplify).")]


class FrontJudge(SearchJudge):
    """Recommends a compromise from the confirmed Pareto front."""

    _decides_by = FrontDecision
    _decision: FrontDecision | None

    def choice(self, confirmation: Sequence[Runs]) -> Choice:
        """The compromise, with the front."""
        comparison, _ = candidates_of(self.evidence, confirmation)
        front, winner = confirmed_front(comparison, confirmation, self.settings, self._decision)
        return Choice(comparison, winner, front)

    def _with_path(self, verdict: Verdict, model: Surrogate, stages: Sequence[Runs], allowances: Allowances) -> Verdict:
        """The verdict as it is, since the path to a best cost says nothing of a front."""
        return verdict

    def _rule_notes(self) -> list[str]:
        return []
