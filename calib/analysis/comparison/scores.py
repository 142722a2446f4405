"""The results on a scale that can be compared across instances, and the choices that this takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.analysis.comparison import names
from calib.analysis.comparison.reader import ResultTable
from calib.analysis.comparison.request import CompareRequest
from calib.analysis.tables.scales import relative_deviation
from calib.errors import InputError, some

UNITS = {
    "rpd": "percentage points of RPD",
    "log": "natural logarithms of the results",
    "rank": "ranks within each instance",
    "none": "the results' own units",
}
_RESULT_DIGITS = 14  # fewer than a float has, so that means which differ by rounding alone are tied
_SMALLEST_ROUNDED = 1e-280  # below this, the power of ten that rounding needs would overflow
_SUSPECT_RATIO = 100  # a column so far from the others on most instances may measure something else


@dataclass(frozen=True, eq=False)
class Scores:
    """Each frame has a row for each instance that is used, and a column for each algorithm.

    Attributes:
        values: The results. A missing one is not a number.
        ranks: Their ranks on each instance, from 1 for the best. Missing results share the last ranks.
        rpd: Their relative percentage deviations, or None where those have no meaning.
        losses: The results on the scale of the pairwise tests, on which lower is better.
        scale: The name of that scale, a key of `UNITS`.
        maximize: Whether higher results are better.
        missing: For each algorithm that lacks results, the instances concerned.
        notes: What was decided.
        warnings: What may make the comparison misleading.
    """

    values: pd.DataFrame
    ranks: pd.DataFrame
    rpd: pd.DataFrame | None
    losses: pd.DataFrame
    scale: str
    maximize: bool
    missing: dict[str, list[str]]
    notes: Sequence[str]
    warnings: Sequence[str]


def rounded(values: np.ndarray, digits: int) -> np.ndarray:
    """To so many significant digits."""
    power = 10.0 ** (digits - 1 - np.floor(np.log10(np.maximum(abs(values), _SMALLEST_ROUNDED))))
    return np.round(values * power) / power


def scores_of(table: ResultTable, request: CompareRequest) -> Scores:
    """Settle the direction, the missing results and the scale."""
    maximize, direction = _direction(table, request)
    absent = table.means.isna()
    missing = {name: list(absent.index[absent[name]]) for name in absent.columns[absent.any()]}
    used, warnings = _usable(table, missing, request.missing)
    values = pd.DataFrame(rounded(used.to_numpy(), _RESULT_DIGITS), used.index, used.columns)
    ranks = values.rank(axis=1, ascending=not maximize, na_option="bottom")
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
    notes = [direction, f"No RPD is given, since {obstacle}." if obstacle else _rpd_note(table), _scale_note(scale)]
    warnings += [*remarks, *_reading_warnings(table, values, request)]
    return Scores(values, ranks, rpd, losses, scale, maximize, missing, [*notes, *_ties(values)], warnings)


def _direction(table: ResultTable, request: CompareRequest) -> tuple[bool, str]:
    if request.maximize is not None:
        return request.maximize, f"{'Higher' if request.maximize else 'Lower'} results are better, as you said."
    if table.study_maximizes:
        return True, "Higher results were taken to be better, as in the study. Give --minimize if lower ones are."
    if names.names_gain(table.response):
        raise InputError(
            f"{table.source}: the name {table.response!r} suggests that higher is better; "
            "give --maximize if it is, or --minimize if it is not"
        )
    return False, "Lower results were taken to be better. Give --maximize if higher ones are."


def _usable(table: ResultTable, missing: dict[str, list[str]], rule: str) -> tuple[pd.DataFrame, list[str]]:
    """The instances that the rule for missing results keeps, and a warning that names what is missing."""
    if not missing:
        return table.means, []
    used = table.means.dropna(how="any" if rule == "drop" else "all")
    worst_first = sorted(missing, key=lambda name: -len(missing[name]))
    listed = some([f"{name} (on {some(missing[name], 5)})" for name in worst_first], 6)
    if len(used) < 2:
        raise InputError(
            f"{table.source}: fewer than two instances can be used, since results are missing for {listed}. "
            "Leave an algorithm out with --ignore, or count a missing result as the worst with --missing worst"
        )
    if rule == "drop":
        treatment = (
            f"Only the {len(used):,} of {len(table.means):,} instances on which every algorithm has a result are "
            "used. If a missing result means a failure, this favours the algorithm, so give --missing worst."
        )
    else:
        treatment = (
            "Each counts as worse than any result on its instance, as --missing worst asks. The mean results and mean "
            f"RPD cover only the {len(used.dropna()):,} instances on which every algorithm has a result."
        )
        if len(used) < len(table.means):
            treatment += " Instances without any result were left out."
    return used, [f"Results are missing for {listed}. {treatment}"]


def _reference(table: ResultTable, values: pd.DataFrame, maximize: bool) -> tuple[pd.Series, list[str]]:
    """The value of each instance from which RPD is measured, and warnings about the best known values."""
    best = values.max(axis=1) if maximize else values.min(axis=1)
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
        return f"{start} the value in the column {table.layout.best_known.name!r}. Use --best-known to choose another."
    return f"{start} the best algorithm's result on its instance. Use --best-known to name a column of best values."


def _scale_note(scale: str) -> str:
    weight = "instances with larger results may weigh more" if scale == "none" else "large instances do not weigh more"
    return (
        f"The pairwise tests take differences in {UNITS[scale]}, so {weight}. "
        "Use --normalize to choose another scale: rpd, log, rank or none."
    )


def _ties(values: pd.DataFrame) -> list[str]:
    tied = list(values.index[values.nunique(axis=1) < values.count(axis=1)])
    if not tied:
        return []
    return [
        f"There are ties on {len(tied):,} of {len(values):,} instances ({some(tied, 5)}). Tied algorithms share their "
        "mean rank, Friedman's test is corrected for that, and Wilcoxon's test leaves out a pair's tied instances."
    ]


def _reading_warnings(table: ResultTable, values: pd.DataFrame, request: CompareRequest) -> list[str]:
    """Warnings about what a table does not say: the direction of its results, and what its columns measure."""
    warnings = []
    if request.maximize is None and not table.response:
        warnings.append(
            "A wide table does not say which way is better, so lower was assumed. Give --maximize or --minimize."
        )
    if not table.response and not request.only:
        sizes = values.abs().median()
        far = sizes[(sizes > _SUSPECT_RATIO * sizes.median()) | (sizes * _SUSPECT_RATIO < sizes.median())]
        if len(far):
            warnings.append(
                f"The values of {some(list(far.index))} are far larger or smaller than the rest. "
                "If they are not an algorithm's results, leave them out with --ignore."
            )
    return warnings
