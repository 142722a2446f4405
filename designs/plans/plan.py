"""From factors to a checked run plan: points, centre points, replicates, blocks and run order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from designs.errors import DesignError
from designs.factors import Factor, code, decode, runnable
from designs.kinds import points
from designs.kinds.fractions import Fraction
from designs.model import Model
from designs.plans.blocking import assign_blocks
from designs.plans.power import Signal
from designs.plans.quality import assess, describe_confounding
from designs.plans.recipes import MAX_SEARCHED_RUNS, Recipe
from designs.plans.request import KIND_TABLE, DesignRequest, as_tuple
from designs.plans.result import Plan, error_notes

KINDS = tuple(KIND_TABLE)


def design(
    factors: Sequence[Factor] = (),
    kind: str | None = None,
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
    generators: str | Sequence[str] = (),
    mixture: Sequence[str] = (),
    total: float | None = None,
    degree: int | None = None,
    constraints: str | Sequence[str] = (),
    effect: float | None = None,
    noise: float | None = None,
    criterion: str | None = None,
) -> Plan:
    """Plan an experiment.

    Args:
        factors: What to vary. A mixture's components need be here only if they have limits.
        kind: One of `KINDS`. By default a composite; with `generators` a fraction; with `mixture` a lattice; and
            D-optimal with `constraints`, or with a mixture that has `runs` or upper limits.
        model: What the plan must estimate: `linear`, `interactions` or `quadratic`; for a mixture also
            `special-cubic`. The default suits the kind.
        alpha: A composite's axial distance: `face` (the default), `rotatable`, `orthogonal`, `inscribed` or a number.
        resolution: The lowest resolution that a fractional factorial may have. By default 5, unless `runs` is given.
        levels: The number of levels of each numeric factor in a factorial (by default 2) or in an orthogonal array (by
            default 3).
        runs: The size of a fractional, Plackett-Burman, Taguchi, Latin hypercube, Sobol or optimal design. Centre
            points and replicates add to it.
        centre_points: How many to add to each block of each replicate. The default suits the kind.
        replicates: How many times the whole design is run.
        blocks: How many blocks the runs are split into.
        seed: The random seed for the run order and for any search.
        shuffle: Whether to randomise the order within blocks.
        generators: The generators of your own fraction, or of a composite's cube, such as `["E=ABC", "F=-BCD"]`.
        mixture: The names of the factors that are components of a mixture.
        total: The sum of the components. By default 1, or 100 if a range goes above 1.
        degree: A lattice's proportions are multiples of 1/degree; a centroid design blends up to this many components.
        constraints: Linear limits in natural units, such as `"A + 2*B <= 10"`.
        effect: The change in the mean response for which the check gives the power. By default, twice the noise.
        noise: The standard deviation of one run. By default 1, so that `effect` counts in standard deviations.
        criterion: The criterion of a search for optimal runs. `D` estimates the coefficients best, and `I` predicts
            best on average.

    Returns:
        The runs, with their check.

    Raises:
        DesignError: If no such plan exists, or it could not estimate the model.
    """
    request = DesignRequest(
        factors=factors,
        kind=kind,
        model=model,
        alpha=alpha,
        resolution=resolution,
        levels=levels,
        runs=runs,
        centre_points=centre_points,
        replicates=replicates,
        blocks=blocks,
        seed=seed,
        shuffle=shuffle,
        generators=as_tuple(generators),
        mixture=as_tuple(mixture),
        total=total,
        degree=degree,
        constraints=as_tuple(constraints),
        effect=effect,
        noise=noise,
        criterion=criterion,
    )
    return plan_for(request)


def plan_for(request: DesignRequest, fraction: Fraction | None = None) -> Plan:
    """The plan that a request asks for. A `fraction` takes the place of the one that would be chosen."""
    notes: list[str] = []
    limits, signal = request.limits(notes), Signal.of(request.effect, request.noise)
    request, kind = request.with_kind(limits)
    recipe = Recipe(request, kind, limits, notes=notes, fraction=fraction)
    factors, rng = recipe.factors, np.random.default_rng(request.seed)
    split = 1 if request.replicates % request.blocks == 0 else request.blocks  # or whole replicates make the blocks
    parts = recipe.parts(two_blocks=split == 2, rng=rng)
    if broken := limits.first_broken(np.vstack(parts)):
        raise DesignError(f"in this {kind} plan, {broken}. Use kind d-optimal, which respects constraints")
    parts = _split(recipe.model, parts, split, rng)
    if recipe.centre_points:
        middle = runnable(factors, points.centre(factors, limits.middle))
        points.check_runs(len(middle) * recipe.centre_points)
        parts = [np.vstack([part, np.tile(middle, (recipe.centre_points, 1))]) for part in parts]
    table = _table(factors, parts, request.replicates, request.blocks, rng if request.shuffle else None)

    block = table["block"].to_numpy() - 1 if request.blocks > 1 else np.zeros(len(table), int)
    block_names = [f"block[{number}]" for number in range(2, request.blocks + 1)]
    quality = assess(recipe.model, recipe.model_name, code(factors, table), block, block_names, signal=signal)
    if not quality.estimable:
        raise DesignError(
            f"this {kind} plan of {len(table)} runs cannot estimate the {recipe.model_name} model: "
            f"{describe_confounding(quality.confounded)}. Choose a simpler model, more runs or centre points, "
            "fewer blocks, wider whole-number ranges, or kind d-optimal"
        )
    if request.runs and request.runs != len(table):
        notes.append(
            f"Centre points and replicates add {len(table) - request.runs:,} runs to the {request.runs:,} that you "
            "asked for."
        )
    if outside := [f.name for f in factors if not f.categorical and not table[f.name].between(f.low, f.high).all()]:
        notes.append(
            f"Axial points lie outside the range of {', '.join(outside)}. Use --alpha inscribed to keep them inside."
        )
    roles = {"run": "ignored", "block": "block", "replicate": "ignored"}
    return Plan(
        kind=kind,
        factors=factors,
        table=table,
        quality=quality,
        notes=(*notes, *error_notes(quality)),
        columns={name: roles.get(name, "factor") for name in table},
        defaults=recipe.defaults,
        generators=recipe.generators,
        resolution=int(recipe.fraction.resolution) if recipe.fraction and recipe.generators else None,
        mixture=tuple(factors[index].name for index in limits.components),
        constraints=tuple(constraint.text for constraint in limits.constraints),
    )


def _split(terms: Model, parts: list[np.ndarray], blocks: int, rng: np.random.Generator) -> list[np.ndarray]:
    """A composite in two blocks keeps its cube and its axial points apart; other splits are searched for."""
    coded = np.vstack(parts)
    if blocks == 1:
        return [coded]
    if blocks == len(parts):
        return parts
    if not 2 * blocks <= len(coded) <= MAX_SEARCHED_RUNS:
        raise DesignError(
            f"{len(coded):,} points cannot be split into {blocks} blocks: a block needs 2 points or more, and at most "
            f"{MAX_SEARCHED_RUNS:,} points can be split. Make the number of replicates a multiple of the number of "
            "blocks instead"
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
