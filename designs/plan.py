"""From factors to a checked run plan: points, centre points, replicates, blocks and run order."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from designs import classical, points
from designs.errors import DesignError
from designs.exchange import assign_blocks, d_optimal
from designs.factors import Factor, decode, runnable
from designs.model import Model
from designs.quality import Quality, check, describe_confounding

# Each kind's default model and centre points, and the options that only it takes.
_KINDS = {
    "composite": ("quadratic", 1, {"alpha"}),
    "box-behnken": ("quadratic", 3, set()),
    "factorial": ("interactions", 0, {"levels"}),
    "fractional": ("interactions", 0, {"resolution", "runs"}),
    "plackett-burman": ("linear", 0, set()),
    "definitive-screening": ("linear", 1, set()),
    "latin-hypercube": ("quadratic", 0, {"runs"}),
    "d-optimal": ("quadratic", 0, {"runs"}),
}
_SHORT = {"ccd": "composite", "bbd": "box-behnken", "full": "factorial", "pb": "plackett-burman"}
_SHORT |= {"dsd": "definitive-screening", "lhs": "latin-hypercube"}
KINDS = tuple(_KINDS)
MAX_SEARCHED_RUNS = 2_000
_BOOKKEEPING = ("run", "replicate", "block")


@dataclass(frozen=True, eq=False)
class Plan:
    """`table` has a row for each run, in run order: `run`, `block` if there are blocks, `replicate`, the factors."""

    kind: str
    factors: tuple[Factor, ...]
    table: pd.DataFrame
    quality: Quality
    notes: tuple[str, ...]


def design(
    factors: Sequence[Factor],
    kind: str = "composite",
    *,
    model: str | None = None,
    alpha: str | float | None = None,
    resolution: int | None = None,
    levels: int | None = None,
    runs: int | None = None,
    centre_points: int | None = None,
    replicates: int = 1,
    blocks: int = 1,
    seed: int = 0,
    shuffle: bool = True,
) -> Plan:
    """A run plan that can estimate `model`, or a DesignError that says why not. docs/designs.md has the options."""
    kind, factors = kind.lower(), tuple(factors)
    if kind in classical.ALPHAS and alpha is None:
        kind, alpha = "composite", kind
    kind = _SHORT.get(kind, kind)
    _check_options(factors, kind, {"alpha": alpha, "resolution": resolution, "levels": levels, "runs": runs})
    _check_counts(replicates=(replicates, 1), blocks=(blocks, 1), centre_points=(centre_points, 0), runs=(runs, 1))
    if seed < 0:
        raise DesignError(f"a seed cannot be negative, got {seed}")
    usual_model, usual_centre, _ = _KINDS[kind]
    if kind == "fractional":
        resolution = _resolution(factors, resolution, runs)
        usual_model = "interactions" if resolution >= 5 else "linear"
    elif kind == "factorial" and (levels or 2) > 2:
        usual_model = "quadratic"
    elif kind == "definitive-screening" and any(len(factor.levels) == 2 for factor in factors):
        usual_centre = 0
    model, rng = model or usual_model, np.random.default_rng(seed)
    terms = Model.of(factors, model)
    centres = (usual_centre if centre_points is None else centre_points) if points.numeric(factors) else 0
    split = 1 if replicates % blocks == 0 else blocks  # otherwise whole replicates make the blocks

    if kind == "composite":
        parts = _composite(factors, "face" if alpha is None else alpha, centres, split == 2)
    else:
        parts = [_points(terms, kind, resolution or 5, 2 if levels is None else levels, runs, rng)]
    parts = _split(terms, [runnable(factors, part) for part in parts], split, rng)
    if centres:
        points.check_runs(len(middle := points.centre(factors)) * centres)
        parts = [np.vstack([part, *[middle] * centres]) for part in parts]
    table = _table(factors, parts, replicates, blocks, rng if shuffle else None)
    quality = check(table, factors, model, "block" if blocks > 1 else None)
    if not quality.estimable:
        raise DesignError(
            f"this {kind} plan of {len(table)} runs cannot estimate the {model} model: "
            f"{describe_confounding(quality.confounded)}. Choose a simpler model, more runs or centre points, "
            "fewer blocks, wider whole-number ranges, or kind d-optimal"
        )
    return Plan(kind, factors, table, quality, tuple(_notes(factors, table, quality)))


def _check_options(factors: Sequence[Factor], kind: str, options: dict[str, object]) -> None:
    if kind not in _KINDS:
        raise DesignError(f"unknown kind of design {kind!r}; choose from {', '.join(KINDS)}")
    for name, value in options.items():
        if value is not None and name not in _KINDS[kind][2]:
            takers = " or ".join(other for other, (_, _, own) in _KINDS.items() if name in own)
            raise DesignError(f"the option {name} is for kind {takers}, not {kind}")
    if taken := [factor.name for factor in factors if factor.name.casefold() in _BOOKKEEPING]:
        raise DesignError(f"a plan has a column {taken[0]!r} of its own; give that factor another name")


def _check_counts(**counts: tuple[int | None, int]) -> None:
    for name, (count, least) in counts.items():
        if count is not None and not least <= count <= points.MAX_RUNS:
            raise DesignError(f"{name.replace('_', ' ')} must be from {least} to {points.MAX_RUNS:,}, got {count}")


def _resolution(factors: Sequence[Factor], resolution: int | None, runs: int | None) -> int:
    """The one asked for, or the highest that fits in `runs`."""
    if runs is None:
        return 5 if resolution is None else resolution
    least = best = resolution or 3
    if (needed := len(points.screening(factors, "fractional", least))) > runs:
        raise DesignError(f"resolution {least} for these factors needs {needed} runs, not {runs}")
    with contextlib.suppress(DesignError):
        while best <= len(factors) and len(points.screening(factors, "fractional", best + 1)) <= runs:
            best += 1
    return 5 if 2 ** len(factors) <= runs and best < 5 else best


def _composite(factors: Sequence[Factor], alpha: str | float, centres: int, two_blocks: bool) -> list[np.ndarray]:
    if not (numeric := points.numeric(factors)):
        return [points.factorial(factors, 2)]
    parts = classical.composite(len(numeric), alpha, centres, two_blocks)
    return [points.cross(factors, numeric, part) for part in parts]


def _points(
    terms: Model, kind: str, resolution: int, levels: int, runs: int | None, rng: np.random.Generator
) -> np.ndarray:
    factors, size = terms.factors, len(terms.names)
    if kind == "box-behnken":
        return points.cross(factors, points.numeric(factors), classical.box_behnken(len(points.numeric(factors))))
    if kind == "factorial":
        return points.factorial(factors, levels)
    if kind not in ("latin-hypercube", "d-optimal"):
        return points.screening(factors, kind, resolution)
    if runs is not None and runs < size:
        raise DesignError(f"the model has {size} coefficients, so it needs at least {size} runs, not {runs}")
    if kind == "latin-hypercube":
        return points.latin_hypercube(factors, runs or 2 * size, rng)
    if (runs := runs or size + max(4, size // 4)) > MAX_SEARCHED_RUNS:
        raise DesignError(f"a D-optimal search is limited to {MAX_SEARCHED_RUNS:,} runs; use replicates for more")
    rival = None
    with contextlib.suppress(DesignError):
        rival = runnable(factors, np.vstack([*_composite(factors, "face", 1, False), points.centre(factors)]))[:runs]
    return d_optimal(terms, runs, rng, rival)


def _split(terms: Model, parts: list[np.ndarray], blocks: int, rng: np.random.Generator) -> list[np.ndarray]:
    """A composite in two blocks keeps its cube and its axial points apart; other splits are searched for."""
    coded = np.vstack(parts)
    if blocks == 1:
        return [coded]
    if blocks == len(parts):
        return parts
    if not 2 * blocks <= len(coded) <= MAX_SEARCHED_RUNS:
        raise DesignError(
            f"{len(coded):,} points cannot be split into {blocks} blocks: a block needs 2, and the limit is "
            f"{MAX_SEARCHED_RUNS:,} in all. Make the replicates a multiple of the blocks instead"
        )
    block = assign_blocks(terms.matrix(coded), blocks, rng)
    return [coded[block == index] for index in range(blocks)]


def _table(
    factors: Sequence[Factor], parts: list[np.ndarray], replicates: int, blocks: int, rng: np.random.Generator | None
) -> pd.DataFrame:
    count = sum(map(len, parts))
    points.check_runs(count * replicates)
    replicate = np.repeat(np.arange(replicates), count)
    if len(parts) > 1:
        block = np.tile(np.repeat(np.arange(blocks), list(map(len, parts))), replicates)
    else:
        block = replicate // (replicates // blocks)
    table = pd.DataFrame(decode(factors, np.vstack(parts)) * replicates)
    table.insert(0, "replicate", replicate + 1)
    if blocks > 1:
        table.insert(0, "block", block + 1)
    order = np.lexsort((rng.random(len(table)) if rng else np.arange(len(table)), block))
    table = table.iloc[order].reset_index(drop=True)
    table.insert(0, "run", np.arange(1, len(table) + 1))
    return table


def _notes(factors: Sequence[Factor], table: pd.DataFrame, quality: Quality) -> list[str]:
    notes = []
    if outside := [f.name for f in factors if not f.categorical and not table[f.name].between(f.low, f.high).all()]:
        notes.append(f"Axial points lie outside the range of {', '.join(outside)}; alpha 'inscribed' keeps them in.")
    if quality.df_resid == 0:
        notes.append("No run is left over to estimate the noise, so a fit needs replicates or centre points.")
    elif quality.df_pure_error == 0:
        notes.append("No point is repeated, so lack of fit cannot be tested; add replicates or centre points.")
    return notes
