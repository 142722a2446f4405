"""Which old runs can be used, and why the others cannot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from calib.tuning.evidence.costs import penalised
from calib.tuning.runs.target import Instance
from calib.tuning.study.settings import Settings
from calib.tuning.warm_start.model import REACH, as_runs
from calib.tuning.warm_start.trials import Trials, is_number
from designs import DesignError, Factor


class Exclusion(NamedTuple):
    """Runs that are left out for one reason.

    Attributes:
        reason: It completes a sentence that begins with a number of runs.
        rows: Their indices.
        name: The parameter that is the cause; "" for the instance, and None for the outcome.
    """

    reason: str
    rows: np.ndarray
    name: str | None


def screen(trials: Trials, settings: Settings) -> tuple[np.ndarray, list[Exclusion]]:
    """The indices of the usable runs, and the others under the first reason that applies to each."""
    usable, exclusions = np.ones(len(trials), bool), []
    for reason, unfit, name in _checks(trials, settings):
        if (unfit & usable).any():
            exclusions.append(Exclusion(reason, np.flatnonzero(unfit & usable), name))
            usable &= ~unfit
    return np.flatnonzero(usable), exclusions


def _checks(trials: Trials, settings: Settings) -> Iterator[tuple[str, np.ndarray, str | None]]:
    held_out = {name: _is_held_out(name, trials.fingerprints.get(name, ""), settings) for name in set(trials.instance)}
    yield "ran on an instance that is now held out", np.array([held_out[name] for name in trials.instance], bool), ""
    yield "failed or did not finish", ~trials.finished, None
    yield "had no cost", np.isnan(trials.cost), None
    if settings.max_failure_rate < 1:
        yield "returned a penalty in place of a cost", penalised(as_runs(trials), settings.sign), None
    for factor in settings.factors:
        name = factor.name
        present = np.array([name in point for point in trials.points], bool)
        if not present.any():
            continue
        if not (factor.when or factor.bounds):
            yield f"had no value for {name}", ~present, name
        for reason, among_present in _value_checks(factor, trials.values(name)):
            unfit = np.zeros(len(trials), bool)
            unfit[present] = among_present
            yield reason, unfit, name


def _value_checks(factor: Factor, values: Sequence[Any]) -> Iterator[tuple[str, np.ndarray]]:
    name = factor.name
    if factor.categorical:
        yield f"had a level of {name} that the study lacks", np.array([not _is_level(factor, x) for x in values])
        return
    numbers = np.array([value if is_number(value) else np.nan for value in values], float)
    yield f"had a value of {name} that is not a number", np.isnan(numbers)
    codable = numbers > 0 if factor.log else ~np.isnan(numbers)
    far = ~codable
    far[codable] = abs(factor.code(numbers[codable])) > REACH
    yield f"had {name} far outside its range of {factor.low:g} to {factor.high:g}", far


def _is_level(factor: Factor, value: Any) -> bool:
    try:
        factor.position(value)
    except DesignError:
        return False
    return True


def _is_held_out(name: str, fingerprint: str, settings: Settings) -> bool:
    """Whether an old instance is held out now.

    By its contents where they are known, and by its name. In doubt it counts as held out, so that none leaks.
    """
    if not name or not settings.held_out:
        return False
    if any(own.name == name and fingerprint in ("", own.fingerprint) for own in settings.instances):
        return False
    if fingerprint and any(own.fingerprint == fingerprint for own in settings.held_out):
        return True
    if fingerprint and any(own.fingerprint == fingerprint for own in settings.instances):
        return False
    path = "/" + name.replace("\\", "/").removeprefix("./")
    return any(_may_name(path, own) for own in settings.held_out)


def _may_name(path: str, instance: Instance) -> bool:
    """Whether a path, with a slash before it, is the instance's with more or fewer folders, or without its ending."""
    whole = "/" + (instance.data if isinstance(instance.data, str) else instance.name).replace("\\", "/")
    own_name = f"/{instance.name}"
    without_ending = whole.removesuffix(PurePosixPath(whole).suffix)
    return path.endswith(own_name) or any(own.endswith(path) for own in (own_name, whole, without_ending))
