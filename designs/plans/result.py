"""A finished plan, and its check in words."""

from __future__ import annotations

import html
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd

from designs.factors import Factor
from designs.plans.power import LEVEL
from designs.plans.quality import Quality

_MOST_CHAINS = 15
_MOST_IN_A_CHAIN = 6
_MOST_POWERS = 6
_MOST_TERMS_OF_A_POWER = 4
_MOST_ROWS_SHOWN = 60
_ARRAY_ALIASES = "An orthogonal array assumes that the factors do not interact. If they do, main effects may be biased."
NUMERALS = ("III", "IV", "V", "VI", "VII", "VIII")  # of the resolutions from 3 on


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Runs to make, with their check.

    Attributes:
        kind: The kind of design, or of the runs that were added to a table.
        factors: The factors.
        table: A row for each run, in run order: `run`, `block` if there are blocks, `replicate`, and the factors.
            After `augment`, the given table with the new runs below it.
        quality: What all the runs together can estimate, and how well.
        notes: What was assumed, and what to beware of.
        columns: The role of each column of `table`: `factor`, `response`, `block` or `ignored`.
        defaults: The value that was chosen for each option that was not given.
        generators: The generators of a regular fraction, or of a composite's cube, such as `E=A*B*C`.
        resolution: The resolution of that fraction.
        mixture: The factors that are components of a mixture.
        constraints: The linear limits that the runs keep to.
        earlier_runs: How many of the rows were there before `augment`.
    """

    kind: str
    factors: tuple[Factor, ...]
    table: pd.DataFrame
    quality: Quality
    notes: tuple[str, ...]
    _: KW_ONLY
    columns: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    generators: tuple[str, ...] = ()
    resolution: int | None = None
    mixture: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    earlier_runs: int = 0

    def __repr__(self) -> str:
        """One line."""
        size = f"{len(self.table):,} runs of {len(self.factors)} factors"
        return f"<Plan: {self.kind}, {size}, for the {self.quality.model} model>"

    def _repr_html_(self) -> str:
        paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in self.summary().splitlines())
        return paragraphs + self.table.to_html(index=False, na_rep="", max_rows=_MOST_ROWS_SHOWN)

    def summary(self) -> str:
        """Describe in words what the plan can estimate, and how well.

        Returns:
            What `calib design` prints beside the plan.
        """
        quality, size = self.quality, f"{len(self.table):,} runs. They"
        if self.earlier_runs:
            added = len(self.table) - self.earlier_runs
            size = f"{added:,} new runs after {self.earlier_runs:,}, as a new block. Together they"
        lines = [
            f"{self.kind}: {size} can estimate the {quality.model} model ({quality.coefficients} coefficients). That "
            f"leaves {quality.df_resid:,} degrees of freedom for error, {quality.df_pure_error:,} of them pure error "
            "from repeated points."
        ]
        if self.defaults:
            chosen = (f"--{name.replace('_', '-')} {value}" for name, value in self.defaults.items())
            lines.append(f"These options were chosen by default: {' '.join(chosen)}")
        if self.resolution:
            numeral = dict(enumerate(NUMERALS, 3)).get(self.resolution, self.resolution)
            lines.append(f"The design has resolution {numeral}, with the generators {', '.join(self.generators)}.")
        if math.isfinite(quality.largest_vif):
            inflation = f"the largest variance inflation factor is {quality.largest_vif:.2f} (1 is ideal)"
            lines.append(f"The D-efficiency is {quality.d_efficiency:.1f}%, and {inflation}.")
            lines += [_ARRAY_ALIASES] if self.kind == "taguchi" else _aliases(quality)
        else:
            lines.append(
                f"The D-efficiency is {quality.d_efficiency:.3g}%. It is computed from the proportions, so use it "
                "only to compare plans for the same mixture."
            )
        return "\n".join([*lines, *_power(quality), *self.notes])


def _some(items: Sequence[str], most: int, joint: str = ", ") -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return joint.join(items[:most]) + more


def _aliases(quality: Quality) -> list[str]:
    chains = [f"{term} = {_some(others, _MOST_IN_A_CHAIN, ' = ')}" for term, others in quality.aliases.items()]
    lines = ["No main effect or two-factor interaction is fully aliased with another."]
    if chains:
        lines = [f"These effects are aliased, so the runs cannot separate them: {_some(chains, _MOST_CHAINS)}."]
    if 0 < quality.largest_partial_alias < 1:
        lines.append(
            f"Some effects are partly aliased: up to {quality.largest_partial_alias:.0%} of an interaction can bias "
            "the estimate of a main effect."
        )
    return lines


def _power(quality: Quality) -> list[str]:
    """Terms of equal power are named together. If that is still too long, the weakest and strongest stand for all."""
    if not quality.power:
        return []
    terms = defaultdict(list)
    for term, power in sorted(quality.power.items(), key=lambda item: round(item[1], 9)):
        terms["over 99%" if power > 0.995 else f"{power:.0%}"].append(term)
    groups = [f"{power} for {_some(names, _MOST_TERMS_OF_A_POWER)}" for power, names in terms.items()]
    listed = f"from {groups[0]} to {groups[-1]}" if len(groups) > _MOST_POWERS else "; ".join(groups)
    return [
        f"The power is the chance that a test at the {LEVEL:.0%} level detects an effect of {quality.effect:g} when "
        f"one run's standard deviation is {quality.noise:g}. It is {listed}. Use --effect and --noise to give your "
        "own values."
    ]


def error_notes(quality: Quality, can_replicate: bool = True) -> list[str]:
    """What the runs cannot say about the noise."""
    remedy = "add replicates or centre points" if can_replicate else "add runs or centre points with --augment"
    if quality.df_resid == 0:
        return [
            "No run is left over to estimate the noise, so the power cannot be computed. To estimate the noise, "
            f"{remedy}."
        ]
    if quality.df_pure_error == 0:
        return [f"No point is repeated, so lack of fit cannot be tested. To test it, {remedy}."]
    return []
