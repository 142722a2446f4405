"""The groups that a table's runs came in: blocks, instances and whole plots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import Column, joint_groups
from calib.analysis.tables.factors import Messages, read_grouping
from calib.analysis.tables.observations import Grouping, Observations
from calib.analysis.tables.recognition import signs
from calib.analysis.tables.recognition.algorithms import known_numbers
from calib.analysis.tables.recognition.casting import Casting
from calib.analysis.tables.recognition.grouping import constant_in_stretches
from calib.errors import some
from calib.io.commands import shell


def with_groups(data: Observations, casting: Casting, run: np.ndarray, said: Messages) -> Observations:
    """The observations with their blocks, instances and whole plots. `run` is each one's place among the runs."""

    def groupings(role: str) -> list[Grouping]:
        found = []
        for column in casting.having(role):
            whole = read_grouping(column, said, slips=not casting.export)
            present, codes = np.unique(whole.codes[run], return_inverse=True)
            found.append(Grouping(whole.name, [whole.labels[code] for code in present], codes))
        return found

    blocks, instances, plots = groupings("block"), groupings("instance"), groupings("whole_plot")
    if not plots and not casting.given.literal:
        _point_out_nested_blocks(casting, said)
    if blocks:
        data = replace(data, block=blocks[0].codes, block_name=blocks[0].name, block_labels=blocks[0].labels)
    return replace(
        data,
        further_blocks=blocks[1:],
        instances=instances[0] if instances else None,
        whole_plots=_whole_plots(plots[0], blocks, data, _enclosing(casting, run), said) if plots else None,
        best_known=next((_best_known(column, said)[run] for column in casting.having("best_known")), None),
        groupings={
            column.name: column.groups[run]
            for column in casting.having("ignored")
            if column.word in names.GROUPS and 2 <= column.levels <= len(run) / 2
        },
    )


def _best_known(column: Column, said: Messages) -> np.ndarray:
    """The best known values, with none where a marker says that there is none."""
    column.checked_numbers()
    if np.isnan(values := known_numbers(column)).any():
        marker = column.numbers[np.isnan(values)][0]
        said.warn(f"{column.table.source}: {marker:g} in {column.name!r} means unknown, so the best result stands in.")
    return values


def _point_out_nested_blocks(casting: Casting, said: Messages) -> None:
    for column in casting.having("block"):
        if column.word in names.UNITS and (factor := signs.enclosing_factor(column, casting)):
            said.warn(
                f"{casting.table.source}: the groups in {column.name!r} seem to lie within the levels of "
                f"{factor.name!r}. They are then whole plots, and as blocks they make its effect look too sure. "
                f"If so, give {shell(['--whole-plot', column.name])} in place of --block."
            )


def _enclosing(casting: Casting, run: np.ndarray) -> list[Grouping]:
    """The factors at each of whose levels the labels of the whole plots may start again."""
    column, factors = casting.having("whole_plot")[0], casting.having("factor")
    if column.word not in names.UNITS | names.WHOLE_PLOTS:
        return []
    found: Sequence[Column | None] = constant_in_stretches(column, factors) or [signs.enclosing_factor(column, casting)]
    return [Grouping(own.name, (), own.groups[run]) for own in found if own]


def _whole_plots(
    plots: Grouping, blocks: Sequence[Grouping], data: Observations, enclosing: Sequence[Grouping], said: Messages
) -> Grouping:
    """Whole plots whose labels start again in each block, or at each level of a factor, are told apart by that."""
    codes = joint_groups([plots.codes, data.block])
    if len(plots.labels) <= codes.max() < len(codes) - 1:
        first = np.unique(codes, return_index=True)[1]
        labels = [f"{plots.labels[plots.codes[k]]} in {data.block_labels[data.block[k]]}" for k in first]
        plots = Grouping(plots.name, labels, codes)
        said.remarks.append(f"A label in {plots.name!r} names another whole plot in each block of {blocks[0].name!r}.")
    if any(joint_groups([plots.codes, values]).max() < len(plots.labels) for values in data.coded.T):
        return plots
    if enclosing:
        codes, within = joint_groups([plots.codes, *(own.codes for own in enclosing)]), [own.name for own in enclosing]
        said.remarks.append(f"A label in {plots.name!r} names another whole plot at each level of {some(within)}.")
        return Grouping(plots.name, [str(number + 1) for number in range(codes.max() + 1)], codes)
    said.warn(
        f"{data.source}: no factor is constant within the whole plots of {plots.name!r}. --whole-plot takes the "
        "column that numbers the plots, not the factor that was hard to change."
    )
    return plots
