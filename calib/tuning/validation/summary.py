"""What a validation's runs show: the gain, a row for each instance, and a paired test."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from calib.analysis.comparison.rank_tests import ALPHA, instances_needed, leans_negative, wilcoxon
from calib.errors import JobError, some
from calib.tuning.evidence.comparison import INSTANCES_AS_UNITS, Comparison
from calib.tuning.evidence.costs import blocks_of
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import mean_by
from calib.tuning.runs.target import STATUSES, Point
from calib.tuning.study.settings import Settings
from calib.tuning.verdict import warnings
from calib.tuning.verdict.gain import Allowances, gain_of

RECOMMENDED = "recommended"


def summary(evidence: Evidence, points: Sequence[Point]) -> dict[str, Any]:
    """The figures of a validation. `points` are the recommendation and the reference, or one setting if it is both."""
    settings, rows = evidence.settings, [0, len(points) - 1]
    if np.isnan(evidence.costs().measured).all():
        raise JobError("no run of the validation gave a cost, so there is nothing to compare")
    comparison = Comparison(evidence, evidence.history.stages[:1], points)
    gain = gain_of(comparison, rows[0], rows[1], settings, Allowances())
    instances, test, measures = (
        _instance_rows(evidence, rows),
        _paired_test(comparison, rows, settings.sign),
        _measures(evidence, rows),
    )
    return {
        "response": settings.response_name,
        "maximize": settings.maximize,
        "objective": settings.objective,
        "relative": settings.relative and comparison.logarithmic,
        "gain_percent": gain.percent.mean,
        "gain_percent_interval": [gain.percent.ci_low, gain.percent.ci_high],
        "gain": asdict(gain),
        "test": test,
        "instances": instances,
        "measures": measures,
        "target_calls": evidence.history.calls_made,
        "warnings": [
            *_failure_warnings(instances, settings.reference_name),
            *warnings.penalties(evidence),
            *_limit_warnings(settings, comparison),
            *_size_warnings(test, instances),
        ],
    }


def run_rows(evidence: Evidence, names: Sequence[str]) -> Iterator[list[Any]]:
    """The header of validation.csv, and a row for each run. A run without a cost has an empty cell."""
    costs = evidence.costs()
    calls = costs.runs.calls
    yield ["instance", "algorithm", "seed", "cost"]
    for k in np.lexsort((calls.point, calls.replicate, calls.instance)).tolist():
        instance = calls.instances[calls.instance[k]].name or f"seed {calls.seed[k]}"
        yield [instance, names[calls.point[k]], int(calls.seed[k]), float(costs.measured[k])]


def _by_setting(evidence: Evidence, values: np.ndarray, rows: list[int]) -> np.ndarray:
    """A value for each run, laid out by setting, replicate and instance."""
    return values.reshape(len(set(rows)), -1, len(evidence.settings.instances))[rows]


def _paired_means(values: np.ndarray) -> np.ndarray:
    """Each setting's mean on each instance, over the seeds on which both have a value."""
    paired = ~np.isnan(values).any(axis=0)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(paired, values, 0).sum(axis=1) / paired.sum(axis=0))


def _instance_rows(evidence: Evidence, rows: list[int]) -> list[dict[str, Any]]:
    """A row for each instance.

    Where the settings have no seed in common with a cost, each shows the mean of its own runs.
    """
    settings, costs = evidence.settings, evidence.costs().without_rounding(blocks_of(evidence.runs))
    measured, status = _by_setting(evidence, costs.measured, rows), _by_setting(evidence, costs.runs.status, rows)
    paired, lacking = _paired_means(measured), np.isnan(measured)
    cut_short = _by_setting(evidence, costs.censored, rows).any(axis=1)
    means = np.where(np.isnan(paired), [_paired_means(own[None])[0] for own in measured], paired)
    means[cut_short] = np.nan  # the runs that finished are the quick ones, so their mean would flatter
    gain = np.where(cut_short.any(axis=0), np.nan, settings.sign * (paired[1] - paired[0]))
    return [
        {
            "instance": instance.name,
            "mean": float(means[0, k]),
            "reference_mean": float(means[1, k]),
            "gain": float(gain[k]),
            "gain_percent": float(100 * gain[k] / (abs(paired[1, k]) or math.nan)),
            "pairs": int((~lacking[:, :, k].any(axis=0)).sum()),
            "failures": _counts(status[0, lacking[0, :, k], k]),
            "reference_failures": _counts(status[1, lacking[1, :, k], k]),
        }
        for k, instance in enumerate(settings.instances)
    ]


def _counts(status: np.ndarray) -> dict[str, int]:
    return {STATUSES[own]: int(count) for own, count in zip(*np.unique(status, return_counts=True), strict=True)}


def _paired_test(comparison: Comparison, rows: list[int], sign: float) -> dict[str, Any]:
    """Wilcoxon's signed-rank test. A setting that is cut short more often, or alone has no cost, loses by the most."""
    unit = comparison.instance if comparison.by_instance else np.arange(len(comparison.instance))
    measured = comparison.measured[rows]
    own, theirs = (mean_by(unit, costs) for costs in np.where(np.isnan(measured).any(axis=0), np.nan, measured))
    if comparison.logarithmic:
        own, theirs = (np.sign(means) * np.log(abs(means)) for means in (own, theirs))
    lead = sign * (theirs - own)
    cut_short = np.array([np.bincount(unit, cut) for cut in comparison.censored[rows]])
    without_cost = np.array([np.isnan(mean_by(unit, costs)) for costs in measured], float)
    forfeit = np.where(cut_short[0] != cut_short[1], cut_short[1] - cut_short[0], without_cost[1] - without_cost[0])
    lead = np.where(forfeit, np.sign(forfeit) * (2 * np.fmax.reduce(abs(lead), initial=0.0) + 1), lead)
    lead = lead[~np.isnan(lead)]
    p_value = float(wilcoxon(lead[None])[0]) if len(lead) else math.nan
    better = None
    if p_value < ALPHA:
        better = "reference" if leans_negative(lead[None])[0] else RECOMMENDED
    return {
        "name": "Wilcoxon signed-rank",
        "paired_by": "instance" if comparison.by_instance else "run",
        "scale": "log" if comparison.logarithmic else "cost",
        "wins": int((lead > 0).sum()),
        "losses": int((lead < 0).sum()),
        "ties": int((lead == 0).sum()),
        "p_value": p_value,
        "better": better,
    }


def _measures(evidence: Evidence, rows: list[int]) -> dict[str, dict[str, Any]]:
    """Each setting's mean of the seconds and of every further measure, on the runs that gave a cost."""
    runs, found = evidence.runs, {}
    by_instance = len(evidence.settings.instances) >= INSTANCES_AS_UNITS
    for name in ["seconds", *runs.measures]:
        values = _by_setting(evidence, np.where(runs.ok, runs.measure(name), np.nan), rows)
        units = [_paired_means(own[None])[0] if by_instance else own.ravel() for own in values]
        own, theirs = (asdict(Estimate.of(unit[~np.isnan(unit)])) for unit in units)
        found[name] = {RECOMMENDED: own, "reference": theirs}
    return found


def _failure_warnings(instances: list[dict[str, Any]], reference: str) -> list[str]:
    found = []
    for key, name in (("failures", "recommended setting"), ("reference_failures", reference)):
        if where := [row["instance"] for row in instances if row[key]]:
            count = sum(sum(row[key].values()) for row in instances)
            place = f", on {some(where, 5)}" if where[0] else ""
            found.append(f"{count:,} of the {name}'s runs gave no cost{place}.")
    if found:
        found[-1] += " The gain uses only the seeds on which both settings gave a cost, so it does not count failures."
    return found


def _limit_warnings(settings: Settings, comparison: Comparison) -> list[str]:
    found = []
    for limit in settings.all_limits:
        if comparison.excess_over(limit)[0]:
            plain, means = comparison.against(limit, ALPHA)
            bound = f", and the limit is {plain.value:.5g}" if limit.relative else ""
            found.append(
                f"On these instances the recommended setting breaks the limit {limit}: its mean is "
                f"{means[0].mean:.5g}{bound}."
            )
    return found


def _size_warnings(test: dict[str, Any], instances: list[dict[str, Any]]) -> list[str]:
    found, count, needed = [], test["wins"] + test["losses"] + test["ties"], instances_needed(1)
    if test["paired_by"] == "run" and instances[0]["instance"]:
        found.append(
            f"With fewer than {INSTANCES_AS_UNITS} instances, the interval and the test compare runs, and hold only "
            "for these instances. Give more instances with --instances."
        )
    if count < needed:
        option = "--runs" if test["paired_by"] == "run" else "--instances"
        found.append(f"The test needs {needed} pairs to find any difference, and has {count}. Give more with {option}.")
    return found
