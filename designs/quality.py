"""What a plan can estimate, and how well."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from designs.errors import DesignError
from designs.factors import Factor, code
from designs.model import Model, block_columns


@dataclass(frozen=True)
class Quality:
    """`confounded` maps each term that cannot be estimated to the terms it is a mix of.

    `aliases` maps a main effect or interaction to the interactions that it cannot be told from, in the model or not.
    `largest_partial_alias` is the largest share of a left-out interaction that biases a fitted effect.
    """

    model: str
    runs: int
    coefficients: int
    df_pure_error: int
    confounded: dict[str, list[str]]
    aliases: dict[str, list[str]]
    largest_partial_alias: float
    d_efficiency: float  # 100 det(X'X)^(1/p) / runs, in coded units
    largest_vif: float

    @property
    def estimable(self) -> bool:
        return not self.confounded

    @property
    def df_resid(self) -> int:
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
    shares = np.linalg.lstsq(reduced[:, kept], reduced[:, lost], rcond=None)[0].T
    return {
        names[index]: [names[kept[k]] for k in np.flatnonzero(abs(share) > 1e-6)]
        for index, share in zip(lost, shares, strict=True)
    }


def describe_confounding(confounded: dict[str, list[str]], most: int = 8) -> str:
    parts = []
    for term, others in list(confounded.items())[:most]:
        named = ["the constant" if other == "1" else other for other in others[:4]] + ["others"] * (len(others) > 4)
        parts.append(f"{term} cannot be told from {', '.join(named)}" if others else f"{term} never varies")
    return "; ".join(parts) + (f"; and {len(confounded) - most} more" if len(confounded) > most else "")


def check(
    table: pd.DataFrame, factors: Sequence[Factor], model: str = "quadratic", block: str | None = None
) -> Quality:
    """Assess any plan: a table with a column for each factor, in natural units."""
    if missing := [name for name in [*(f.name for f in factors), block] if name and name not in table]:
        raise DesignError(f"the plan has no column {missing[0]!r}")
    terms, coded = Model.of(factors, model), code(factors, table)
    blocks, labels = pd.factorize(table[block], sort=True) if block else (np.zeros(len(table), int), [""])
    plain = terms.matrix(coded)
    matrix = np.hstack([plain[:, :1], block_columns(blocks), plain[:, 1:]])
    confounded = confounded_terms(matrix, ["1", *(f"{block}[{label}]" for label in labels[1:]), *terms.names[1:]])
    efficiency, vif, partial = 0.0, np.inf, 0.0
    names, effects = _effects(Model.of(factors, "linear"), coded)
    if not confounded:
        inverse = np.linalg.inv(matrix.T @ matrix)[len(labels) :, len(labels) :]
        efficiency = 100 * np.exp((np.log(len(table)) - np.linalg.slogdet(inverse)[1]) / plain.shape[1]) / len(table)
        vif = (np.diag(inverse) * len(table) * plain[:, 1:].var(axis=0)).max()
        if model == "linear" and len(names) >= plain.shape[1]:
            bias = np.linalg.lstsq(matrix, effects[:, plain.shape[1] - 1 :], rcond=None)[0]
            partial = round(float(abs(bias[len(labels) :]).max()), 9)
    return Quality(
        model=model,
        runs=len(table),
        coefficients=matrix.shape[1],
        df_pure_error=len(table) - len(np.unique(np.column_stack([coded, blocks]), axis=0)),
        confounded=confounded,
        aliases=_aliases(names, effects),
        largest_partial_alias=partial,
        d_efficiency=float(efficiency),
        largest_vif=float(vif),
    )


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
