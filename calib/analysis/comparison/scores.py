"""The results on a scale that can be compared across instances, and the choices that this takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.analysis.comparison.means import ResultTable
from calib.analysis.comparison.request import CompareRequest
from calib.analysis.tables import column_names as names
from calib.analysis.tables.scales import relative_deviation, without_rounding
from calib.errors import InputError, some
from calib.io.notes import note

UNITS = {
    "rpd": "percentage points of RPD",
    "log": "natural logarithms of the results",
    "rank": "ranks within each instance",
    "none": "the results' own units",
}
_IF_FAILED = "If a missing result means a failure, this favours the algorithm, so give --missing worst."
_RESULT_DIGITS = 14  # fewer than a float has, so that means which differ by rounding alone are tied
_SMALLEST_ROUNDED = 1e-280  # below this, the power of ten that rounding needs would overflow
_MOST_DROPPED = 0.2  # of the instances; where more lack some result, each pair keeps those that it has
_LEAST_PART = 0.25  # of the instances; an algorithm that has fewer may be a misspelt name, and could lead by luck
_SUSPECT_RATIO = 100  # a column so far from the others on most instances may measure something else


@dataclass(frozen=True, eq=False)
class Scores:
    """Each frame has a row for each instance that is used, and a column for each algorithm.

    Attributes:
        values: The results. A missing one is not a number.
        setbacks: The share of the runs that failed or were stopped. A larger one loses, whatever the results. It is
            not a number where an algorithm takes no part on an instance.
        ranks: The ranks on each instance, from 1 for the best, among the algorithms that take part.
        rpd: Their relative percentage deviations, or None where those have no meaning.
        losses: The results on the scale of the pairwise tests, on which lower is better.
        scale: The name of that scale, a key of `UNITS`.
        maximize: Whether higher results are better.
        missing: For each algorithm that lacks results, the instances concerned.
        notes: What was decided.
        warnings: What may make the comparison misleading.
    """

    values: pd.DataFrame
    setbacks: pd.DataFrame
    ranks: pd.DataFrame
    rpd: pd.DataFrame | None
    losses: pd.DataFrame
    scale: str
    maximize: bool
    missing: dict[str, list[str]]
    notes: Sequence[str]
    warnings: Sequence[str]

    @property
    def is_incomplete(self) -> bool:
        """Whether some algorithm takes no part on some instance."""
        return bool(self.setbacks.isna().any(axis=None))

    @property
    def measured(self) -> pd.DataFrame:
        """What the means are taken of: any RPD, or else the results, on the `averaged` instances."""
        return (self.values if self.rpd is None else self.rpd)[self.averaged]

    def on(self, instances: pd.Index) -> Scores:
        """The scores on some of the instances, of the algorithms that take part there, on the same scale."""
        rows = self.values.index.isin(instances)
        names = self.setbacks.columns[self.setbacks[rows].notna().any()]
        frames = {name: getattr(self, name) for name in ("values", "setbacks", "ranks", "rpd", "losses")}
        missing = {name: [own for own in lacking if own in instances] for name, lacking in self.missing.items()}
        return replace(
            self,
            **{name: frame.loc[rows, names] for name, frame in frames.items() if frame is not None},
            missing={name: lacking for name, lacking in missing.items() if lacking},
        )

    @property
    def averaged(self) -> pd.Series:
        """The instances that the means cover: those with a result for every algorithm that takes part."""
        return (self.values.notna() | self.setbacks.isna()).all(axis=1)


def rounded(values: np.ndarray, digits: int) -> np.ndarray:
    """The values, rounded to so many significant digits."""
    power = 10.0 ** (digits - 1 - np.floor(np.log10(np.maximum(abs(values), _SMALLEST_ROUNDED))))
    return np.round(values * power) / power


def scores_of(table: ResultTable, request: CompareRequest) -> Scores:
    """Settle the direction, the missing results and the scale."""
    maximize = _direction(table)
    absent = table.means.isna() & (table.setbacks == 0)
    missing = {name: list(absent.index[absent[name]]) for name in absent.columns[absent.any()]}
    setbacks, warnings = _usable(table, absent, missing, request.missing)
    used = table.means.loc[setbacks.index]
    instance = np.indices(used.shape)[0].ravel()
    tied = without_rounding(rounded(used.to_numpy(), _RESULT_DIGITS).ravel(), instance)
    values = pd.DataFrame(tied.reshape(used.shape), used.index, used.columns)
    ranks = _ranks(values, setbacks, maximize)
    reference, remarks = _reference(table, values, maximize)
    obstacle = _obstacle_to_rpd(table, values, reference, request)
    rpd = None if obstacle else relative_deviation(values, reference.to_numpy()[:, None], maximize)
    scale = request.normalize or ("none" if obstacle else "rpd")
    if scale == "rpd" and obstacle:
        raise InputError(f"{table.source}: RPD cannot be used, since {obstacle}; give --normalize none or rank")
    if scale == "log" and (values <= 0).any(axis=None):
        raise InputError(f"{table.source}: --normalize log needs results above 0; give --normalize none or rank")
    losses = {"rpd": rpd, "rank": ranks.where(values.notna())}.get(scale)
    if losses is None:
        losses = (np.log(values) if scale == "log" else values) * (-1 if maximize else 1)
    direction = table.direction
    notes = [] if direction.is_in_doubt else [direction.reason]
    notes += [f"No RPD is given, since {obstacle}." if obstacle else _rpd_note(table), _scale_note(scale)]
    warnings = [*([direction.reason] if direction.is_in_doubt else []), *_failure_warning(table, values), *warnings]
    warnings += [*remarks, *_odd_columns(table, values, request)]
    return Scores(values, setbacks, ranks, rpd, losses, scale, maximize, missing, [*notes, *_ties(values)], warnings)


def _direction(table: ResultTable) -> bool:
    """Whether higher is better. To assume lower against the response's title would turn the whole ranking round."""
    if table.direction.is_in_doubt and names.names_gain(table.response):
        raise InputError(
            f"{table.source}: the name {table.response!r} suggests that higher is better; "
            "give --maximize if it is, or --minimize if it is not"
        )
    return table.direction.maximize


def _ranks(values: pd.DataFrame, setbacks: pd.DataFrame, maximize: bool) -> pd.DataFrame:
    """Ranks by the share of runs that failed, and then by the result. Algorithms whose runs all failed tie."""
    by_result = values.where(setbacks < 1).rank(axis=1, ascending=not maximize).fillna(0)
    return (setbacks.rank(axis=1, method="dense") * (values.shape[1] + 1) + by_result).rank(axis=1)


def _failure_warning(table: ResultTable, values: pd.DataFrame) -> list[str]:
    failures = table.failures()
    lost = (failures["failed"] + failures["stopped"]).sort_values(ascending=False, kind="stable")
    if not lost.any():
        return []
    what = " or ".join(
        words for kind, words in (("failed", "failed"), ("stopped", "timed out")) if failures[kind].any()
    )
    listed = some([f"{count:,} of {failures['runs'][name]:,} for {name}" for name, count in lost[lost > 0].items()])
    text = f"Some runs {what}: {listed}. On each instance, an algorithm ranks behind those that lost fewer runs."
    if failures["stopped"].any():
        text += " The means use any value of a run that timed out, which makes them too favourable."
    if (values.isna() & (table.setbacks.loc[values.index] > 0)).any(axis=None):
        text += " The means leave out the instances on which an algorithm has no result."
    return [text]


def _usable(
    table: ResultTable, absent: pd.DataFrame, missing: dict[str, list[str]], rule: str
) -> tuple[pd.DataFrame, list[str]]:
    """The setbacks on the instances that the rule for missing results keeps, and a warning on what is missing."""
    if not missing:
        return table.setbacks, []
    complete, total = ~absent.any(axis=1), len(absent)
    if rule == "drop":
        all_take_part = (~absent).sum().min() >= max(2, _LEAST_PART * total)
        rule = "pairs" if (~complete).mean() > _MOST_DROPPED and all_take_part and absent.shape[1] > 2 else "complete"
    if rule == "complete":
        used = table.setbacks[complete]
        treatment = (
            f"Only the {len(used):,} of {total:,} instances on which every algorithm has a result are used. Give "
            f"--missing pairs to test each pair on all that it shares. {_IF_FAILED}"
        )
    elif rule == "pairs":
        used = table.setbacks.mask(absent)[(~absent).sum(axis=1) > 1]
        treatment = (
            "Each pair is tested on the instances that both have, and each algorithm's means cover its own. Give "
            f"--missing complete to use only the {complete.sum():,} that all have. {_IF_FAILED}"
        )
    else:
        used = table.setbacks.mask(absent, 1.0)[~absent.all(axis=1)]
        treatment = (
            "Each counts as worse than any result on its instance, as --missing worst asks. The mean results and mean "
            f"RPD cover only the {complete.sum():,} instances on which every algorithm has a result."
        )
        treatment += " Instances without any result were left out." if len(used) < total else ""
    worst_first = sorted(missing, key=lambda name: -len(missing[name]))
    listed = some([f"{name} (on {some(missing[name], 5)})" for name in worst_first], 6)
    if len(used) < 2 or used.isna().all().any():
        raise InputError(
            f"{table.source}: fewer than two instances can be used, since results are missing for {listed}. "
            "Leave an algorithm out with --ignore, or count a missing result as the worst with --missing worst"
        )
    return used, [f"Results are missing for {listed}. {treatment}"]


def _reference(table: ResultTable, values: pd.DataFrame, maximize: bool) -> tuple[pd.Series, list[str]]:
    """The value of each instance from which RPD is measured, and warnings about the best known values."""
    finished = values.where(table.setbacks.loc[values.index] < 1)
    best, at_least = (own.max(axis=1) if maximize else own.min(axis=1) for own in (finished, values))
    best = best.fillna(at_least)
    if table.best_known is None:
        return best, []
    known, warnings = table.best_known.reindex(values.index), []
    known = pd.Series(rounded(known.to_numpy(), _RESULT_DIGITS), known.index)
    if unknown := list(known.index[known.isna()]):
        warnings.append(f"The best known value is missing for {some(unknown)}, so the best result stands in for it.")
    if beaten := list(known.index[best > known if maximize else best < known]):
        warnings.append(f"A result is better than the best known value on {some(beaten)}, so its RPD is negative.")
    return known.fillna(best), warnings


def _obstacle_to_rpd(table: ResultTable, values: pd.DataFrame, reference: pd.Series, request: CompareRequest) -> str:
    """Why a percentage of the best value would mislead; empty if it would not."""
    if names.names_relative(table.response) and request.normalize != "rpd":
        return f"the name {table.response!r} suggests that the results are relative already"
    if zero := list(reference.index[reference == 0]):
        return f"the best value is 0 on {some(zero, 3)}"
    if request.normalize != "rpd" and (values < 0).any(axis=None) and (values > 0).any(axis=None):
        return "some results are negative and others positive"
    return ""


def _rpd_note(table: ResultTable) -> str:
    start = "RPD, the relative percentage deviation, is the percentage by which a result is worse than"
    if table.layout.best_known:
        best, change = f"the value in the column {table.layout.best_known.name!r}", "choose another"
    else:
        best, change = "the best algorithm's result on its instance", "name a column of best values"
    return note(
        f"{start} {best}. Use --best-known to {change}.", f"RPD is the percentage behind {best} (--best-known)."
    )


def _scale_note(scale: str) -> str:
    weight = "instances with larger results may weigh more" if scale == "none" else "large instances do not weigh more"
    what = f"The pairwise tests take differences in {UNITS[scale]}"
    return note(
        f"{what}, so {weight}. Use --normalize to choose another scale: rpd, log, rank or none.",
        f"{what} (--normalize).",
    )


def _ties(values: pd.DataFrame) -> list[str]:
    tied = list(values.index[values.nunique(axis=1) < values.count(axis=1)])
    if not tied:
        return []
    text = (
        f"There are ties on {len(tied):,} of {len(values):,} instances ({some(tied, 5)}). Tied algorithms share their "
        "mean rank, Friedman's test is corrected for that, and Wilcoxon's test leaves out a pair's tied instances."
    )
    return [note(text, brief="")]


def _odd_columns(table: ResultTable, values: pd.DataFrame, request: CompareRequest) -> list[str]:
    """A warning about columns of a wide table that may measure something else."""
    warnings = []
    if not table.response and not request.only:
        sizes = values.abs().median()
        far = sizes[(sizes > _SUSPECT_RATIO * sizes.median()) | (sizes * _SUSPECT_RATIO < sizes.median())]
        if len(far):
            warnings.append(
                f"The values of {some(list(far.index))} are far larger or smaller than the rest. "
                "If they are not an algorithm's results, leave them out with --ignore."
            )
    return warnings
