"""What to run next, and the command for it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from calib.analysis.diagnostics.checks import LEVEL, Checks
from calib.analysis.diagnostics.warnings import on_sphere
from calib.analysis.models.terms import incomplete_levels
from calib.analysis.models.transforms import NONE
from calib.analysis.optimum.canonical import steepest_path
from calib.analysis.optimum.optimum import pressed_edges
from calib.analysis.results.nesting import code_rows, inactive_at, named_point
from calib.analysis.tables.request import FitRequest, listed
from calib.errors import some
from calib.io.commands import shell
from designs import Factor
from designs.factors import decode
from designs.feasible.region import Region, graded
from designs.model import Term, parents, usual_order

CONFIRMATION_RUNS = 3
_MOST_RUNS_ADDED = 100
_PREDICTING = "This command predicts"


@dataclass(frozen=True)
class NextStep:
    """What to do next.

    Attributes:
        action: `confirm`, `fold-over`, `separate`, `axial`, `steepest-path`, `add-terms`, `simplify` or `replicate`.
        text: The advice.
        command: The command for it; empty if that is the one that was just given.
        runs: The settings to run.
    """

    action: str
    text: str
    command: str
    runs: list[dict[str, Any]] = field(default_factory=list)

    def unless_predicted(self, points: Sequence[Mapping[str, Any]]) -> NextStep:
        """The step, without its command if that would only predict at one of some points again."""
        if self.action != "confirm" or not any(_is_same(self.runs[0], point) for point in points):
            return self
        return replace(self, text=self.text.partition(_PREDICTING)[0].rstrip(), command="")


def _is_same(run: Mapping[str, Any], point: Mapping[str, Any]) -> bool:
    pairs = ((value, point.get(name, math.nan)) for name, value in run.items() if value is not None)
    return all(
        own == other or (_are_numbers(own, other) and math.isclose(own, other, rel_tol=1e-6)) for own, other in pairs
    )


def _are_numbers(*values: Any) -> bool:
    return all(isinstance(value, int | float) for value in values)


@dataclass(frozen=True, eq=False)
class Adviser:
    """The source of advice on what to run next.

    `best` is the coded optimum, and `expected` the 95% interval for the mean of the runs that would confirm it.

    With instances, `expected` is for the mean over all instances like them. `label` names its scale.
    `avoids_failures` says that `best` is a setting that was run, since the surface's own lies where runs failed.
    """

    checks: Checks
    region: Region
    request: FitRequest
    best: np.ndarray
    expected: tuple[float, float]
    label: str = "response"
    avoids_failures: bool = False

    def next_step(self) -> NextStep:
        """The first that applies: what makes the optimum meaningless comes before what would improve on it."""
        steps = (self._axial, self._replicate, self._add_terms, self._unalias, self._move)
        step = next(filter(None, (step() for step in steps)), None) or self._confirm()
        if step.action in ("confirm", "add-terms"):
            return step
        return replace(step, text=step.text + self._how_to_run())

    def _how_to_run(self) -> str:
        """Advice on making the runs. `calib design` plans settings, and knows nothing of instances and whole plots."""
        data = self.checks.surface.data
        if data.instances:
            return " Run each new setting on every instance."
        if data.whole_plots:
            return (
                " The command does not plan whole plots: group the new runs by the factors that are hard to change, "
                f"and give each group a new label under {data.whole_plots.name}."
            )
        return ""

    def _design(self, how: str, *more: str) -> str:
        """A `calib design` command that adds runs to the table."""
        return shell(["calib", "design", how, *self.request.table_words(), *more])

    def _axial(self) -> NextStep | None:
        if not self.checks.curved:
            return None
        text = "Add axial points, as a new block. The centre points show curvature, but not which factors cause it."
        if self._confusions():
            text += " If the runs must also separate aliased effects, D-optimal ones are planned instead."
        if idle := self._idle():
            text += (
                f" Adding --ignore {shell([listed(idle)])} saves runs. They show no clear effect, but a factor "
                "that is best at its centre would show none either."
            )
        return NextStep("axial", text, self._design("--augment"))

    def _idle(self) -> list[str]:
        """The factors of no active term, if there is any such term."""
        used = {index for term in [*self.checks.active, *self.checks.omitted] for index in term}
        return [factor.name for index, factor in enumerate(self.region.factors) if used and index not in used]

    def _replicate(self) -> NextStep | None:
        surface = self.checks.surface
        if self.checks.only_noise or np.isnan(surface.total_ss):
            text = "Nothing stands out from the noise. Add runs, or plan a new design with wider ranges."
            if surface.data.instances:
                text += " Where effects differ between instances, more instances help more than more seeds do."
        elif not surface.df_resid and not self.checks.lenth:
            text = "Add runs, so that the noise can be measured."
            if surface.data.scale == "sn":
                text += " Without --sn, the repeats themselves measure it, and the effects on the mean are tested."
        else:
            return None
        additive = len(self.region.factors) > 1 and all(len(set(term)) < 2 for term in self.checks.whole.model.terms)
        plain = additive or self.checks.screening or self.request.select or self.request.terms
        kind = self.request.model or ("linear" if plain else "quadratic")
        runs = min(len(surface.y), _MOST_RUNS_ADDED)
        return NextStep("replicate", text, self._design("--augment", "--runs", str(runs), "--model", kind))

    def _add_terms(self) -> NextStep | None:
        if not (omitted := self.checks.omitted):
            return None
        model = self.checks.surface.model
        fitted = model.terms if model.components or not self.checks.screening else self.checks.active
        terms = {*fitted, *omitted}
        if not model.components:
            terms = terms.union(*map(parents, terms))
        names = [model.term_name(term) for term in sorted(terms, key=usual_order) if term]
        request = replace(self.request, model=None, terms=names, select=False, reduce=False)
        text = f"Before any new run, fit again with {some([*map(model.term_name, omitted)])}."
        if self.checks.can_estimate(terms):
            return NextStep("add-terms", text, request.command())
        if levels := incomplete_levels(self.checks.surface.data, omitted, self.best):
            where = [*request.roles.where, *(f"{name} != {level}" for name, level in levels)]
            text += (
                " Some pairs of their levels were never run, so this command leaves out "
                f"{some([f'{name} = {level}' for name, level in levels])}. Run those pairs to compare all the levels."
            )
            return NextStep("add-terms", text, replace(request, roles=replace(request.roles, where=where)).command())
        if self.request.select:  # it has had its chance, so only new runs can help
            text = (
                f"Add runs, since these cannot estimate {some([*map(model.term_name, omitted)])} with the other terms."
            )
            return NextStep("separate", text, self._design("--augment", "--model", "interactions"))
        return NextStep("add-terms", text, replace(request, select=True).command())

    def _confusions(self) -> list[tuple[Term, Term]]:
        """Each active term that could as well be another main effect or two-way term, with that other."""
        aliases = self.checks.aliases
        return [(term, other) for term in self.checks.active for other, _ in aliases.get(term, ()) if len(other) <= 2]

    def _unalias(self) -> NextStep | None:
        if not (confusions := self._confusions()):
            return None
        name = self.checks.surface.model.term_name
        finding = some([f"{name(term)} could be {name(other)}" for term, other in confusions], 4)
        can_fold = not self.region.constraints and all(len(factor.levels) <= 2 for factor in self.region.factors)
        if can_fold and any(len(term) == 1 for term, _ in confusions):
            text = f"Fold the design over, which separates main effects from two-factor interactions: {finding}."
            return NextStep("fold-over", text, self._design("--foldover"))
        text = f"Add runs that tell these effects apart: {finding}."
        return NextStep("separate", text, self._design("--augment", "--model", "interactions"))

    def _moving(self) -> list[int]:
        """The factors in which the surface still improves at the region's edge."""
        surface, region = self.checks.surface, self.region
        if self.checks.screening:
            return sorted({index for term in self.checks.active for index in term} & set(region.numeric))
        if region.sphere and on_sphere(surface, region, self.best):
            return region.sphere.axes
        return pressed_edges(surface, region, self.best, among=graded(region.factors, surface.data.coded))

    def _move(self) -> NextStep | None:
        surface, factors = self.checks.surface, self.region.factors
        at_zero = [index for index, factor in enumerate(factors) if factor.low == 0 and self.best[index] < -1 + 1e-6]
        moving = [index for index in self._moving() if index not in at_zero]  # there is seldom less than nothing
        if not moving or self.region.components or self.avoids_failures:
            return None
        used = {index for term in surface.model.terms for index in term}
        varied = moving if self.checks.screening else [k for k in graded(factors, surface.data.coded) if k in used]
        inactive = inactive_at(surface.model, self.best)
        varied = [index for index in varied if index not in at_zero and index not in inactive]
        path = (
            steepest_path(surface, self.best, self.request.seeks_highest, varied) if surface.model.degree <= 2 else None
        )
        points = [step["point"] for step in path.steps[-3:]] if path else [decode(factors, self.best[None])[0]]
        runs = [{factor.name: runnable_value(factor, point[factor.name]) for factor in factors} for point in points]
        failures = surface.data.failures
        if failures and any(map(failures.rule_out, code_rows(surface.model, pd.DataFrame(runs)))):
            return None
        if not all(limit.holds(run) for limit in self.region.constraints for run in runs):
            return None
        runs = [run | {factors[index].name: None for index in inactive} for run in runs]
        centre = runs[-1] if self.checks.screening else decode(factors, self.best[None])[0]
        ranges = [_range_around(factors[index], centre[factors[index].name]) for index in varied]
        way = "ascent" if self.request.seeks_highest else "descent"
        held = " It holds the other factors as in these runs." if len(varied) < len(factors) else ""
        text = (
            f"The response still improves towards the edge in {some([factors[index].name for index in moving])}. "
            f"If you cannot go any further, confirm the optimum: {self._how_to_confirm()} Otherwise follow the path of "
            f"steepest {way} from these runs, until the response stops improving. Then plan a design there, like "
            f"this.{held}"
        )
        words = [word for own in ranges for word in ("--factor", own)]
        return NextStep("steepest-path", text, shell(["calib", "design", *words, "--centre-points", "3"]), runs)

    def _how_to_confirm(self) -> str:
        low, high = self.expected
        data = self.checks.surface.data
        text, mean = f"run it {CONFIRMATION_RUNS} times.", "their mean"
        if data.instances:
            text = "run it and your usual setting with new seeds, on instances that are not in this table if you can."
            mean = f"the optimum's mean {self.label} over many such instances"
        elif data.whole_plots:
            text = f"run it {CONFIRMATION_RUNS} times, each in a whole plot of its own."
        if data.scale == "sn":
            text, mean = f"{text[:-1]}, with as many repeats each time as before.", f"their mean {self.label}"
        if low < high and not self.checks.surface.exact:
            text += f" If the model holds, {mean} lies between {low:.6g} and {high:.6g} with 95% confidence."
            text += self._block_shift()
        return text

    def _block_shift(self) -> str:
        """The interval is for the mean of the blocks, and new runs are a block of their own."""
        surface = self.checks.surface
        blocks = self.checks.anova_by_term.query("source == 'blocks'")
        if surface.data.seeded_blocks or surface.data.instances or not (blocks.p < LEVEL).any():
            return ""
        spread = np.ptp([0, *surface.estimates[len(surface.terms) :]])
        by = f"a factor of {math.exp(spread):.3g}" if self.checks.logged else f"{spread:.3g}"
        by += "" if self.checks.logged or self.checks.transform.name == NONE else " on the transformed scale"
        return (
            f" That is for an average block. The blocks differ by up to {by}, so also repeat an earlier run, to see "
            "how far the new ones are shifted."
        )

    def _confirm(self) -> NextStep:
        factors = self.region.factors
        best = named_point(self.checks.surface.model, self.best)
        point = {factor.name: runnable_value(factor, best[factor.name]) for factor in factors}
        text = (
            f"Confirm the optimum: {self._how_to_confirm()} This command predicts at the settings that you really use."
        )
        setting = listed(f"{name}={value}" for name, value in point.items() if value is not None)
        return NextStep("confirm", text, self.request.command("--at", setting), [point])


def runnable_value(factor: Factor, value: Any) -> Any:
    """A value, rounded to about a thousandth of the range. A factor that was never below 0 stays so."""
    if factor.categorical or value is None:
        return value
    if factor.low >= 0:
        value = max(0.0, value)
    if factor.integer:
        return max(1, round(value)) if factor.log else round(value)
    scale = min(value, factor.high - factor.low) if factor.log else factor.high - factor.low
    rounded = round(value, 3 - math.floor(math.log10(scale))) + 0.0
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e15 else rounded


def _range_around(factor: Factor, centre: float) -> str:
    """NAME=LOW:HIGH for `calib design`, as wide as before."""
    coded = factor.code([centre])[0]
    low, high = factor.decode([coded - 1, coded + 1], rounded=False)
    low, high = runnable_value(factor, low), runnable_value(factor, high)
    kinds = [word for word, given in (("int", factor.integer), ("log", factor.log)) if given]
    return f"{factor.name}={':'.join(map(str, [low, max(high, low + 1) if factor.integer else high, *kinds]))}"
