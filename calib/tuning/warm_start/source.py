"""What a study takes from one source of old runs, with its account of what it left and what it assumed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.errors import InputError, some
from calib.tuning.study.settings import Settings
from calib.tuning.surrogate.surrogate import MOST_OBSERVATIONS
from calib.tuning.warm_start.model import OldModel, settings_numbered
from calib.tuning.warm_start.screening import Exclusion, screen
from calib.tuning.warm_start.trials import Trials
from designs.factors import plain_level

_MOST_RUNS = 20_000  # of one source; further repeats would add time and barely any precision
_MOST_SCORED = 20_000  # settings among which the promising ones are sought, which bounds the time to read a source
_BEYOND_LIMIT = f"were beyond the limit of {MOST_OBSERVATIONS} settings and {_MOST_RUNS:,} runs for one source"
_NOTHING_VARIED = "did not differ in any of the study's factors"
_ROUNDING = 1e-9  # of a coded value


@dataclass(frozen=True, eq=False)
class Origin:
    """Where old runs came from.

    Attributes:
        name: As the user gave it.
        path: Its absolute path when it was read.
        digest: Of the file, or of the folder's journal, at that time.
    """

    name: str
    path: str
    digest: str


@dataclass(frozen=True, eq=False)
class Source:
    """The runs that were taken, how many were left out for each reason, and what was assumed."""

    origin: Origin
    trials: Trials
    left_out: Mapping[str, int]
    assumptions: Sequence[str]

    @property
    def found(self) -> int:
        """How many runs the source held."""
        return len(self.trials) + sum(self.left_out.values())

    def account(self) -> dict[str, Any]:
        """The source's account, as result.json holds it."""
        counts = {"found": self.found, "used": len(self.trials), "left_out": dict(self.left_out)}
        return {"source": self.origin.name, **counts, "assumptions": list(self.assumptions)}

    @property
    def use(self) -> str:
        """How many of its runs are used, as a sentence without its full stop."""
        return f"The warm start used {len(self.trials):,} of the {self.found:,} runs in {self.origin.name}"

    def __str__(self) -> str:
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in self.left_out.items())
        return " ".join([f"{self.use}.", *([f"Of the others, {reasons}."] if reasons else []), *self.assumptions])


def take(origin: Origin, trials: Trials, settings: Settings, *, required: bool = True) -> Source:
    """The runs that suit a study.

    Raises:
        InputError: If there are none, and they are `required`.
    """
    rows, exclusions = screen(trials, settings)
    left_out = {own.reason: len(own.rows) for own in exclusions}
    usable = trials.subset(rows)
    taken = usable.subset(_within_limits(usable, settings))
    if len(taken) < len(usable):
        left_out[_BEYOND_LIMIT] = len(usable) - len(taken)
    model = OldModel(taken, settings)
    if model.shared:
        return Source(origin, taken, left_out, [*trials.notes, *_assumptions(taken, model, settings)])
    if len(taken):
        left_out[_NOTHING_VARIED] = len(taken)
    if required:
        raise _unfit(origin, trials, exclusions, left_out)
    return Source(origin, taken.subset(rows[:0]), left_out, ())


def _unfit(origin: Origin, trials: Trials, exclusions: Sequence[Exclusion], left_out: Mapping[str, int]) -> InputError:
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items()) or "it holds no finished run"
    where = origin.name
    if exclusions:
        commonest = max(exclusions, key=lambda own: len(own.rows))
        row, name = int(commonest.rows[0]), commonest.name
        value = f" ({trials.points[row][name]!r:.60})" if name and name in trials.points[row] else ""
        where += f", {trials.place(row, name)}: this run {commonest.reason}{value}"
    return InputError(
        f"{where}. No run there can inform this study: {reasons}. Correct it, or leave it out of the warm start"
    )


def _within_limits(trials: Trials, settings: Settings) -> np.ndarray:
    """All the runs, or else those of an even pick of the settings and of the others that this pick predicts to be best.

    A pick by their own costs would keep the lucky runs.
    """
    setting = settings_numbered(trials)
    first_rows = np.unique(setting, return_index=True)[1]

    def runs_of(chosen: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(np.isin(setting, chosen))
        return rows[_evenly(len(rows), _MOST_RUNS)]

    chosen = _evenly(len(first_rows), MOST_OBSERVATIONS)
    if len(chosen) < len(first_rows) and (pilot := OldModel(trials.subset(runs_of(chosen)), settings)).shared:
        scores, scored = np.full(len(first_rows), np.inf), _evenly(len(first_rows), _MOST_SCORED)
        scores[scored] = pilot.scores_of(trials.subset(first_rows[scored]))
        even = _evenly(len(first_rows), MOST_OBSERVATIONS // 2)
        scores[even] = -np.inf
        chosen = np.argsort(scores, kind="stable")[:MOST_OBSERVATIONS]
    return runs_of(chosen)


def _evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _assumptions(trials: Trials, model: OldModel, settings: Settings) -> list[str]:
    found, shared = [], {factor.name for factor in model.shared}
    if added := [factor.name for factor in settings.factors if factor.name not in shared]:
        found.append(
            f"Those runs did not vary {some(added)}. It is assumed that what they show of the other factors holds at "
            "any value of an added factor, whose own effect is learnt from the new runs alone."
        )
    for name, value in model.held.items():
        why = "the value at which it is now fixed" if name in settings.space.fixed else "its usual value in them"
        found.append(
            f"They also varied {name}, which is no longer a factor. Their model is evaluated at {value!r}, {why}."
        )
    for factor in (factor for factor in settings.factors if factor.name in shared):
        coded = factor.code(trials.values(factor.name))
        if new := [plain_level(level) for position, level in enumerate(factor.levels) if position not in coded]:
            found.append(f"They never tried {factor.name} = {some(new)}, which is assumed to be average at first.")
        if not factor.categorical and (outside := int((abs(coded) > 1 + _ROUNDING).sum())):
            found.append(
                f"{outside:,} of them lie outside the current range of {factor.name}. They inform the model, but no "
                "new run goes there."
            )
    if settings.held_out and "" in trials.instance:
        found.append("They do not name their instances, and it is assumed that none ran on one that is now held out.")
    return found
