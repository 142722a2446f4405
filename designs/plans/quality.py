"""What a plan can estimate, and how well."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from designs.equality import equal_fields
from designs.errors import DesignError
from designs.factors import Factor, code
from designs.feasible.limits import Limits
from designs.model import Model, block_columns
from designs.plans.power import USUAL_EFFECT, Signal, power_by_term

_MOST_PARTNERS_NAMED = 4


@dataclass(frozen=True, repr=False)
class Quality:
    """What a plan can estimate under one model, and how well.

    Attributes:
        model: The model's name.
        runs: How many runs there are.
        coefficients: The number of coefficients in the model, including those of the blocks.
        df_pure_error: The degrees of freedom from points that are repeated within a block.
        confounded: For each term that cannot be estimated, the terms that it is confounded with.
        aliases: For a main effect or interaction, the interactions that it is aliased with, in the model or not.
        largest_partial_alias: The largest fraction of a left-out interaction that biases an effect of a linear model.
        d_efficiency: 100 det(X'X)^(1/p) / runs, in coded units, or in proportions for a mixture.
        largest_vif: The largest variance inflation factor; not a number for a mixture, whose proportions are collinear.
        effect: The change in the mean response that `power` is for.
        noise: The standard deviation of one run that `power` assumes.
        power: For each term, the chance that its 5% test finds that effect. Empty if nothing can be tested.
    """

    model: str
    runs: int
    coefficients: int
    df_pure_error: int
    confounded: dict[str, list[str]]
    aliases: dict[str, list[str]]
    largest_partial_alias: float
    d_efficiency: float
    largest_vif: float
    effect: float = USUAL_EFFECT
    noise: float = 1.0
    power: dict[str, float] = field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        return equal_fields(self, other) if type(other) is type(self) else NotImplemented

    def __repr__(self) -> str:
        """One line."""
        verdict = f"D-efficiency {self.d_efficiency:.3g}%" if self.estimable else "not estimable"
        return f"<Quality of {self.runs:,} runs for the {self.model} model: {verdict}>"

    @property
    def estimable(self) -> bool:
        """Whether every term of the model can be estimated."""
        return not self.confounded

    @property
    def df_resid(self) -> int:
        """The degrees of freedom that are left for error."""
        return self.runs - self.coefficients + len(self.confounded)


def confounded_terms(matrix: np.ndarray, names: Sequence[str]) -> dict[str, list[str]]:
    """Each column that earlier ones add up to, with those earlier ones."""
    reduced = np.asarray(np.linalg.qr(matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300), mode="r"))
    basis, lost = np.zeros((len(reduced), len(reduced))), []
    kept: list[int] = []
    for index, column in enumerate(reduced.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if (length := np.linalg.norm(rest)) > 1e-8:
            basis[:, len(kept)] = rest / length
            kept.append(index)
        else:
            lost.append(index)
    if not lost:
        return {}
    weights = np.linalg.lstsq(reduced[:, kept], reduced[:, lost], rcond=None)[0].T
    return {
        names[index]: [names[kept[k]] for k in np.flatnonzero(abs(row) > 1e-6)]
        for index, row in zip(lost, weights, strict=True)
    }


def describe_confounding(confounded: dict[str, list[str]], most: int = 8) -> str:
    """The first few confounded terms, in words."""
    parts = []
    for term, others in list(confounded.items())[:most]:
        named = ["the constant" if other == "1" else other for other in others[:_MOST_PARTNERS_NAMED]]
        if len(others) > _MOST_PARTNERS_NAMED:
            named.append("others")
        parts.append(f"{term} is aliased with {', '.join(named)}" if others else f"{term} never varies")
    if len(confounded) > most:
        parts.append(f"and {len(confounded) - most} more")
    return "; ".join(parts)


def check(
    table: pd.DataFrame,
    factors: Sequence[Factor],
    model: str = "quadratic",
    block: str | None = None,
    *,
    mixture: Sequence[str] = (),
    effect: float | None = None,
    noise: float | None = None,
) -> Quality:
    """Assess any plan.

    Args:
        table: A row for each run, and a column for each factor, in natural units.
        factors: The factors, whose ranges set the coding.
        model: `linear`, `interactions` or `quadratic`; for a mixture also `special-cubic`.
        block: The column of the blocks, if there are any.
        mixture: The factors that are components of a mixture.
        effect: The change in the mean response whose power is wanted. By default, twice the noise.
        noise: The standard deviation of one run. By default 1, so that `effect` counts in standard deviations.

    Returns:
        What the plan can estimate, and how well.

    Raises:
        DesignError: If a column or a value is missing.
    """
    check_unconditional(factors)
    used = [factor.name for factor in factors]
    if missing := [name for name in [*used, block] if name and name not in table]:
        raise DesignError(f"the plan has no column {missing[0]!r}")
    if unknown := [name for name in mixture if name not in used]:
        raise DesignError(f"the mixture's {unknown[0]!r} is not among the factors")
    coded = code(factors, table)
    if gaps := [name for name, column in zip(used, coded.T, strict=True) if not np.isfinite(column).all()]:
        raise DesignError(f"the plan's column {gaps[0]!r} lacks a value")
    total = float(table[list(mixture)].sum(axis=1).median()) if mixture else 1.0
    terms = Limits.of(factors, (), mixture, total).model(model)
    blocks, labels = pd.factorize(table[block], sort=True) if block else (np.zeros(len(table), int), [""])
    block_names = [f"{block}[{label}]" for label in labels[1:]]
    return assess(terms, model, coded, blocks, block_names, Signal.of(effect, noise))


def check_unconditional(factors: Sequence[Factor]) -> None:
    """Refuse factors whose existence or range depends on others."""
    for factor in factors:
        if factor.when or factor.bounds:
            cause = f"exists only when {factor.when}" if factor.when else "has bounds that depend on other factors"
            raise DesignError(
                f"factor {factor.name!r} {cause}, but a design sets every factor freely in every run. Plan each case "
                "on its own, give linear limits as constraints, or tune with a budget, whose search allows for this",
                factor=factor.name,
            )


def assess(
    terms: Model, kind: str, coded: np.ndarray, blocks: np.ndarray, block_names: Sequence[str], signal: Signal
) -> Quality:
    """The quality of coded runs, as `check` gives it. Blocks count from 0, and each but the first has a name."""
    plain, shifts = terms.matrix(coded), block_columns(blocks)
    matrix, size = np.hstack([plain, shifts]), plain.shape[1]
    names = [terms.names[0], *block_names, *terms.names[1:]]
    confounded = confounded_terms(np.hstack([plain[:, :1], shifts, plain[:, 1:]]), names)  # a term takes the blame
    effect_names, effects = _effects(Model.of(terms.factors, "linear"), coded)
    efficiency, vif, partial, power = 0.0, np.inf, 0.0, {}
    if not confounded:
        root = np.linalg.inv(np.linalg.qr(matrix, mode="r"))
        covariance = (root @ root.T)[:size, :size]
        information = 2 * np.linalg.slogdet(np.linalg.qr(_less_block_shifts(plain, blocks), mode="r"))[1]
        efficiency = 100 * np.exp(information / size) / len(coded)
        vif = np.nan if terms.components else (np.diag(covariance) * len(coded) * plain.var(axis=0)).max()
        power = power_by_term(terms, coded, covariance, len(coded) - matrix.shape[1], signal)
        if kind == "linear" and len(effect_names) >= size and not terms.components:
            bias = np.linalg.lstsq(matrix, effects[:, size - 1 :], rcond=None)[0]
            partial = round(float(abs(bias[1:size]).max()), 9)
    return Quality(
        model=kind,
        runs=len(coded),
        coefficients=matrix.shape[1],
        df_pure_error=len(coded) - len(np.unique(np.column_stack([coded, blocks]), axis=0)),
        confounded=confounded,
        aliases={} if terms.components else _aliases(effect_names, effects),
        largest_partial_alias=partial,
        d_efficiency=float(efficiency),
        largest_vif=float(vif),
        effect=signal.effect,
        noise=signal.noise,
        power=power,
    )


def _less_block_shifts(columns: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """The columns as they would be if every block had their overall mean."""
    means = np.array([columns[blocks == block].mean(axis=0) for block in range(blocks.max() + 1)])
    return columns - means[blocks] + columns.mean(axis=0)


def _effects(linear: Model, coded: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Main effects, then the interactions of factors that have one column each."""
    single = [index for index, columns in enumerate(linear.base_of) if len(columns) == 1]
    model = Model(linear.factors, linear.terms + tuple((a, b) for a in single for b in single if a < b))
    return model.names[1:], model.matrix(coded)[:, 1:]


def _aliases(names: list[str], effects: np.ndarray) -> dict[str, list[str]]:
    centred = effects - effects.mean(axis=0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    same = np.triu(abs(centred.T @ centred) > 1 - 1e-9, 1)
    heads = np.flatnonzero(same.any(axis=1) & ~same.any(axis=0))
    return {names[head]: [names[other] for other in np.flatnonzero(same[head])] for head in heads}
