"""`calib.augment`: the next runs of an experiment, below the table of those so far."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from calib.analysis.tables.experiments import Experiment, read_experiment
from calib.analysis.tables.roles import Roles
from calib.errors import InputError, nearest, some
from calib.io.tables import Format
from designs import Factor, Plan
from designs.feasible.limits import Limits
from designs.kinds.exchange import Earlier
from designs.plans.augmentation import AUGMENTATION_KINDS, Augmentation
from designs.plans.power import Signal
from designs.plans.quality import check_unconditional
from designs.plans.request import as_tuple, check_counts, check_seed
from designs.plans.result import error_notes

FOLDOVER = "foldover"
_OFF_CENTRE = 0.1  # in coded units
_NEAR_GEOMETRIC_MEAN = 0.02  # as a fraction of it


def augment(
    table: pd.DataFrame | str | Path,
    response: str | Sequence[str] = (),
    factors: Sequence[str | Factor] | None = None,
    *,
    kind: str | None = None,
    runs: int | None = None,
    model: str | None = None,
    alpha: str | float | None = None,
    centre_points: int | None = None,
    fold: Sequence[str] = (),
    constraints: str | Sequence[str] = (),
    effect: float | None = None,
    noise: float | None = None,
    seed: int = 0,
    shuffle: bool = True,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    block: str | None = None,
    integer: Sequence[str] = (),
    log: Sequence[str] = (),
    categorical: Sequence[str] = (),
    ignore: Sequence[str] = (),
    mixture: Sequence[str] | None = None,
    file_format: Format | None = None,
) -> Plan:
    """Add the next runs to an experiment, as a new block.

    Args:
        table: A DataFrame or a file, as `fit` takes it. It need have no responses yet.
        response: The responses' columns. By default, the measured ones at the table's end.
        factors: Column names, or Factors with their ranges. By default they are judged as `fit` judges them.
        kind: `axial`, `d-optimal` or `foldover`. By default axial points, if they complete a two-level design for the
            quadratic model and `runs` is not given; otherwise D-optimal runs.
        runs: How many runs to add. By default, D-optimal ones are a few more than the model needs.
        model: What all runs together must estimate. By default the richest that they can.
        alpha: The axial distance: `face` (the default), `rotatable`, `orthogonal` or a number.
        centre_points: How many to add to the new block. By default 2 beside axial points, and otherwise none.
        fold: The factors whose levels a fold-over swaps. By default, all.
        constraints: Linear limits on the new runs, such as `"A + 2*B <= 10"`.
        effect: The change in the mean response for which the check gives the power. By default, twice the noise.
        noise: The standard deviation of one run. By default 1.
        seed: Of the new runs' order, and of the search.
        shuffle: Whether to randomise that order.
        ranges: For some factors, the low and high value of D-optimal runs. By default, those that were run.
        block: The column of the blocks. By default, one named block or blocks, which is added if there is none.
        integer: Factors that are whole numbers.
        log: Factors on a log scale.
        categorical: Factors whose values are labels, even if numbers.
        ignore: Columns that are no factors. They are kept.
        mixture: The components of a mixture. By default they are noticed; `[]` says that there are none.
        file_format: The decimal mark, encoding and sheet, where a file cannot say.

    Returns:
        A plan whose table has the earlier rows with all their columns, and then the new runs with empty responses.

    Raises:
        InputError: If the table cannot be read, or the options contradict each other.
        DesignError: If no such runs would make the model estimable.
    """
    kind = kind.lower() if kind else None
    _check_options(kind, {"runs": runs, "alpha": alpha, "centre_points": centre_points, "fold": fold or None})
    check_counts(1, runs=runs)
    check_counts(0, centre_points=centre_points)
    check_seed(seed)
    signal, rng = Signal.of(effect, noise), np.random.default_rng(seed)
    if isinstance(table, pd.DataFrame) and factors is None:
        taken = {*as_tuple(response), block, *as_tuple(ignore), "block", "blocks"}
        typed = [str(name) for name in table.select_dtypes("category") if taken.isdisjoint([name, str(name).lower()])]
        categorical = [*as_tuple(categorical), *typed]
    roles = Roles(
        factors=factors,
        ranges=ranges or {},
        block=block,
        integer=as_tuple(integer),
        log=as_tuple(log),
        categorical=as_tuple(categorical),
        ignore=as_tuple(ignore),
        mixture=None if mixture is None else as_tuple(mixture),
        responses=as_tuple(response),
        literal=True,
    )
    experiment = read_experiment(table, roles, file_format)
    augmentation = _augmentation(experiment, as_tuple(constraints), model)
    if kind is None:
        kind = "axial" if alpha is not None else _usual_kind(augmentation, runs)
        augmentation.defaults["kind"] = kind
    if kind == FOLDOVER:
        new = augmentation.mirror(experiment.runs.coded, _folded(experiment, as_tuple(fold)))
    elif kind == "axial":
        new = augmentation.axial(alpha, centre_points, runs)
    else:
        new = augmentation.optimal(runs, centre_points, rng)
        spans = [f"{f.name} {f.low:g} to {f.high:g}" for f in augmentation.limits.factors if not f.categorical]
        if spans:
            augmentation.notes.append(f"The new runs lie within {some(spans)}. Use --range to change a range.")
    quality = augmentation.check(new, signal)
    extended, columns = experiment.extended(rng.permutation(new) if shuffle else new)
    limits = augmentation.limits
    return Plan(
        kind=kind,
        factors=limits.factors,
        table=extended,
        quality=quality,
        notes=(
            *experiment.notes,
            *_scale_notes(experiment),
            *augmentation.notes,
            *error_notes(quality, can_replicate=False),
        ),
        columns=columns,
        defaults=augmentation.defaults,
        mixture=tuple(limits.factors[index].name for index in limits.components),
        constraints=tuple(constraint.text for constraint in limits.constraints),
        earlier_runs=len(experiment.done),
    )


def _check_options(kind: str | None, options: Mapping[str, object]) -> None:
    takers = {"runs": AUGMENTATION_KINDS, "alpha": ("axial",), "centre_points": AUGMENTATION_KINDS, "fold": (FOLDOVER,)}
    if kind not in (None, *AUGMENTATION_KINDS, FOLDOVER):
        raise InputError(f"runs that are added to a table are axial, d-optimal or foldover, not {kind!r}")
    for name, value in options.items():
        if value is not None and kind not in takers[name] and (kind or name == "fold"):
            other = f", not {kind}" if kind else ""
            raise InputError(f"the option {name.replace('_', ' ')} is for kind {' or '.join(takers[name])}{other}")


def _augmentation(experiment: Experiment, constraints: Sequence[str], model: str | None) -> Augmentation:
    runs = experiment.runs
    check_unconditional(runs.factors)
    limits = Limits.of(runs.factors, constraints, [runs.factors[index].name for index in runs.components], runs.total)
    blocks = np.unique(runs.block[experiment.done], return_inverse=True)[1]
    return Augmentation(limits, Earlier(runs.coded[experiment.done], blocks), model)


def _usual_kind(augmentation: Augmentation, runs: int | None) -> str:
    if runs is not None or augmentation.model not in (None, "quadratic"):
        return "d-optimal"
    if obstacle := augmentation.obstacle_to_composite():
        augmentation.notes.append(f"The new runs are D-optimal, since {obstacle}.")
        return "d-optimal"
    return "axial"


def _folded(experiment: Experiment, names: Sequence[str]) -> list[int]:
    factors, table = experiment.runs.factors, experiment.table
    position = {table.column(factor.name): index for index, factor in enumerate(factors)}
    if unknown := [name for name in names if table.find(name) not in position]:
        raise InputError(f"--fold: there is no factor {unknown[0]!r}; {nearest(unknown[0], (f.name for f in factors))}")
    return [position[table.column(name)] for name in names] or list(range(len(factors)))


def _scale_notes(experiment: Experiment) -> list[str]:
    """A table does not say that a factor was planned on a log scale, but its middle value may show it."""
    names = []
    for factor, coded in zip(experiment.runs.factors, experiment.runs.coded.T, strict=True):
        if not factor.categorical and not factor.log and factor.low > 0 and len(levels := np.unique(coded)) == 3:
            low, middle, high = factor.decode(levels)
            if abs(levels[1]) > _OFF_CENTRE and abs(middle / (low * high) ** 0.5 - 1) < _NEAR_GEOMETRIC_MEAN:
                names.append(factor.name)
    if not names:
        return []
    return [f"The middle value of {some(names)} is a geometric mean. If you want a log scale, give --log."]
