"""Which random effects a table has, and their columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calib.analysis.models.strata.groups import Groups
from calib.analysis.tables.observations import Grouping, Observations
from calib.errors import InputError
from designs.model import Model, usual_order

MAX_GROUP_CELLS = 10_000_000  # groups times squared coefficients: 80 MB for each of the few arrays of that size


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """Each group has a random coefficient of its own for each column, and the groups are independent.

    Attributes:
        groups: The instances, or else the whole plots.
        plots: The whole plots, or else the instances.
        cells: The repeats of one setting within a plot, where they share a random effect; otherwise single rows.
        columns: At the observations.
        component: For each column, the position of its variance component.
        names: Of those variance components.
        to_columns: Turns the model's columns into the first of `columns`. The rest mark whole plots within instances.
        by_instance: Whether the groups are instances.
    """

    groups: Groups
    plots: Groups
    cells: Groups
    columns: np.ndarray
    component: np.ndarray
    names: list[str]
    to_columns: np.ndarray
    by_instance: bool

    @property
    def has_cells(self) -> bool:
        """Is there a variance component for the instance by the setting?"""
        return len(self.cells) < len(self.columns)


def strata_of(data: Observations) -> list[Grouping]:
    """The instances, then the whole plots. A single group is no stratum, nor are groups of one row each."""
    given = [grouping for grouping in (data.instances, data.whole_plots) if grouping]
    return [grouping for grouping in given if 1 < len(np.unique(grouping.codes)) < len(grouping.codes)]


def plot_codes(data: Observations) -> np.ndarray:
    """A column of codes for each stratum."""
    return np.array([grouping.codes for grouping in strata_of(data)]).reshape(-1, len(data.coded)).T


def random_effects(model: Model, data: Observations, coefficients: int) -> RandomEffects | None:
    """A level for each group and plot, and for each instance an effect of each term. None without strata."""
    if not (strata := strata_of(data)):
        return None
    outer, inner = strata[0], strata[-1]
    groups, plots, rows = Groups(outer.codes), Groups(inner.codes), len(data.coded)
    if len(Groups.crossing(plot_codes(data))) > len(plots):
        raise InputError(
            f"{data.source}: a whole plot of {inner.name!r} holds runs of several instances of {outer.name!r}, and "
            "each whole plot must lie within one instance. Name one of the two columns with --block instead"
        )
    marks = _plot_marks(groups, plots) if len(plots) > len(groups) else np.zeros((rows, 0))
    _check_size(data, outer, len(groups), coefficients + marks.shape[1])
    terms, by_instance = model.matrix(data.coded), outer is data.instances
    to_columns, labels = _orthogonal_columns(model, terms, groups)
    names = [f"{outer.name}:{label}" if label else outer.name for label in labels]
    points = Groups.crossing(data.coded)
    cells = Groups.crossing(np.column_stack([plots.codes, points.codes]))
    saturated = len(points) <= len(names)  # the terms then describe every difference between the settings
    if not by_instance:
        names = names[:1]
    elif saturated and len(cells) == rows and len(names) > 1:  # without repeats, the last term's is the residual
        names = [name for name in names if name != names[-1]]
    to_columns = to_columns[:, : len(names)]
    names += [inner.name] * marks.shape[1]
    distinct = list(dict.fromkeys(names))
    return RandomEffects(
        groups=groups,
        plots=plots,
        cells=cells if by_instance and not saturated else Groups(np.arange(rows)),
        columns=np.hstack([terms @ to_columns, marks]),
        component=np.array([distinct.index(name) for name in names]),
        names=distinct,
        to_columns=to_columns,
        by_instance=by_instance,
    )


def without_error(model: Model, data: Observations, blocks: np.ndarray) -> dict[str, list[str]]:
    """The column, if any, that uses up the last difference between the groups of a stratum, with the stratum's name.

    It could be estimated, but nothing would be left to show how much the groups differ by chance.
    """
    for grouping in strata_of(data):
        groups, matrix = Groups(grouping.codes), np.hstack([blocks, model.matrix(data.coded)])

        def spare(count: int, groups: Groups = groups, matrix: np.ndarray = matrix) -> int:
            own = matrix[:, : blocks.shape[1] + count]
            return len(groups) - (own.shape[1] - groups.rank_within(own))

        fixed, size = len(model.fixed_terms), len(model.names)
        if len(groups) <= matrix.shape[1] and spare(size) <= 0 < spare(fixed):
            last = next(count for count in range(fixed, size) if spare(count + 1) <= 0)
            return {model.names[last]: [grouping.name]}
    return {}


def _orthogonal_columns(model: Model, terms: np.ndarray, groups: Groups) -> tuple[np.ndarray, list[str]]:
    """The change from the model's columns to uncorrelated ones with a mean square of 1, and the term of each.

    The constant comes first, without a name. Each later column is freed of the lower terms, so that the variance
    components are those of the classical analysis of variance, whatever the factors' coding. A term that is constant
    within every group is left out.
    """
    order = sorted(range(terms.shape[1]), key=lambda column: usual_order(model.column_terms[column]))
    varies = np.linalg.norm(groups.centred(terms), axis=0) > 1e-8 * np.linalg.norm(terms, axis=0)
    constant = [model.columns_of[term][0] for term in model.fixed_terms]  # these columns add up to 1
    kept = [constant[0], *(column for column in order if varies[column] and column != constant[0])]
    chosen = np.eye(terms.shape[1])[:, kept]
    chosen[constant, 0] = 1
    root = np.asarray(np.linalg.qr(terms @ chosen, mode="r")) / np.sqrt(len(terms))
    return chosen @ np.linalg.inv(root), ["", *(model.term_name(model.column_terms[column]) for column in kept[1:])]


def _plot_marks(groups: Groups, plots: Groups) -> np.ndarray:
    """A column for the first whole plot of every instance, one for the second, and so on."""
    owners = Groups(groups.codes[plots.first])
    place = np.empty(len(plots), int)
    place[np.argsort(owners.codes, kind="stable")] = np.concatenate([np.arange(size) for size in owners.sizes])
    return (place[plots.codes, None] == np.arange(owners.sizes.max())).astype(float)


def _check_size(data: Observations, grouping: Grouping, groups: int, coefficients: int) -> None:
    if groups * coefficients**2 > MAX_GROUP_CELLS:
        raise InputError(
            f"{data.source}: with the {groups:,} groups of {grouping.name!r}, a fit is limited to "
            f"{int((MAX_GROUP_CELLS / groups) ** 0.5):,} coefficients, and this one has {coefficients:,}; "
            "choose a simpler model or fewer blocks"
        )
