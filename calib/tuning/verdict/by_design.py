"""The judge of a fixed design, whose surface proposes the recommendation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.tuning.evidence.comparison import candidates_of
from calib.tuning.runs.records import Runs, distinct
from calib.tuning.runs.target import Point
from calib.tuning.search.protocol import best_design_point
from calib.tuning.surrogate.sample import Sample
from calib.tuning.surrogate.surface import (
    across_instances,
    design_costs,
    design_surface,
)
from calib.tuning.verdict import explanation, importance, warnings
from calib.tuning.verdict.confirmation import Confirmation
from calib.tuning.verdict.gain import Allowances
from calib.tuning.verdict.prediction import checked_by_design
from calib.tuning.verdict.verdict import Choice, Judge, Verdict, centred


class DesignJudge(Judge):
    """Recommends the surface's optimum, unless another candidate is significantly better in the confirmation."""

    rests_on_surface, model_name = True, "the fitted surface"

    def choice(self, confirmation: Sequence[Runs]) -> Choice:
        """The candidate to recommend."""
        comparison, reference = candidates_of(self.evidence, confirmation)
        labels = distinct(confirmation[0].calls.labels)[0]
        optimum = next((row for row, own in enumerate(labels) if "optimum" in own), None)
        winner = comparison.best(reference, preferred=optimum)
        refuted = winner != optimum and optimum in comparison.sound()
        return Choice(comparison, winner, overruled=optimum if refuted else None)

    def best_so_far(self) -> Point | None:
        """The best design point."""
        return best_design_point(self.evidence)

    def explained(self, verdict: Verdict, confirmation: Sequence[Runs], allowances: Allowances) -> Verdict:
        """The verdict with what the design's surface shows."""
        evidence, settings = self.evidence, self.settings
        surface = design_surface(evidence)
        sample = surface.sample if surface else Sample.of(design_costs(evidence), evidence.coded, settings)
        verdict = replace(verdict, milestones=explanation.design_history(evidence, sample))
        if not surface:
            too_few = "Too few settings have a cost to fit a surface to, so there are no coefficients or effects."
            return replace(verdict, warnings=[too_few])

        def loss(coded: np.ndarray) -> np.ndarray:
            return settings.sign * surface.fit.surface.predict(coded)

        tested = centred(across_instances(evidence, surface), verdict)
        effects = importance.of_surface(evidence, surface.fit.surface)
        return replace(
            verdict,
            surface=tested,
            prediction=checked_by_design(evidence, surface),
            total_effects=effects,
            ablation=explanation.predicted_ablation(evidence, loss, verdict.recommended),
            warnings=[*tested.fit.warnings, *warnings.lack_of_fit(evidence, tested)],
            notes=importance.notes(effects, settings),
        )

    def reasons(self, confirmation: Confirmation, overruled: bool) -> str:
        """Why the surface's optimum is recommended, or another candidate."""
        best = confirmation.candidates[0]
        optimum = next((own for own in confirmation.candidates if "optimum" in own.labels), None)
        if best is optimum:
            kept = (
                "that is reliable and keeps the limits "
                if any(own.ruled_out for own in confirmation.candidates)
                else ""
            )
            return (
                "These values are the optimum of the fitted surface, and no other "
                f"candidate {kept}did significantly better in new runs."
            )
        text = f"These values are the {best.title}"
        if not optimum:
            return f"{text}, which did best in new runs."
        if not optimum.ruled_out:
            return (
                f"{text}, which did significantly better in new runs than the optimum of the fitted response surface."
            )
        cause = "failed too often" if optimum.within_limit else "breaks a limit"
        return f"{text}. The optimum of the fitted response surface is not recommended, because it {cause}."

    def rule(self, confirmation: Confirmation) -> str:
        """The rule of choice."""
        if not any("optimum" in own.labels for own in confirmation.candidates):
            return "the one with the best result in these runs"
        return (
            "to be the optimum, unless another candidate was significantly better in a paired test at the 5% level "
            "with Bonferroni's correction"
        )

    def candidate_names(self, confirmation: Confirmation) -> list[str]:
        """The candidates' labels."""
        best, *others = confirmation.candidates
        return [f"{best.title} (recommended)", *(own.title for own in others)]
