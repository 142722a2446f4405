"""The named measures that a target may return, and which of them is the cost."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from calib.errors import some
from calib.tuning.runs.alarms import alarms_in
from calib.tuning.runs.target import LARGEST_COST, Outcome

COST, SECONDS, EVALUATIONS = "cost", "seconds", "evaluations"
MOST_MEASURES = 50


def outcome_of_measures(values: Mapping[Any, Any], seconds: float) -> Outcome:
    """A call that returned named measures. Entries that are not finite numbers are left out.

    It has no cost until `WantedMeasures.applied` picks one, and heeds its alarms. A measure named `seconds` replaces
    the measured time.
    """
    numbers = [(str(name), finite_number(value)) for name, value in values.items()]
    measures = {name: number for name, number in numbers if not math.isnan(number)}
    alarms = alarms_in(values)
    if not 0 < len(measures) <= MOST_MEASURES:
        if alarms:
            return Outcome(alarms[0].status, math.nan, seconds, detail=alarms[0].cause)
        cause = (
            f"it returned {len(measures)} measures that are finite numbers, but it must return from 1 to "
            f"{MOST_MEASURES}"
        )
        return Outcome("bad_output", math.nan, seconds, detail=f"{cause}: {values!r:.200}")
    if (seconds := measures.pop(SECONDS, seconds)) < 0 or seconds > LARGEST_COST:
        cause = "negative" if seconds < 0 else "impossible"
        return Outcome("bad_output", math.nan, 0.0, detail=f"it returned {seconds:g} seconds, which is {cause}")
    return Outcome("ok", math.nan, seconds, measures, alarms=alarms)


def finite_number(value: Any) -> float:
    """What a target returned, as a number; NaN for all that is not a finite one."""
    try:
        number = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


@dataclass(frozen=True)
class WantedMeasures:
    """What a study needs of every call.

    Attributes:
        first_objective: The measure that is the cost, if the study has `objectives`.
        response_name: What the study calls its cost otherwise.
        others: The measures that a second objective or a limit names.
    """

    first_objective: str = ""
    response_name: str = COST
    others: tuple[str, ...] = ()

    def applied(self, outcome: Outcome) -> Outcome:
        """The outcome with the wanted measure as its cost; a failure if it lacks one, or says that it failed.

        A target that returns a plain number returns the first objective, unless that names a measure of its own.
        A study that limits or optimises an entry such as `feasible` judges the runs by that entry itself.
        """
        if outcome.status != "ok":
            return outcome
        plain = not math.isnan(outcome.cost)
        values = {**outcome.measures, SECONDS: outcome.seconds}
        if plain and self.first_objective not in values:
            cost_name = self.first_objective or self.response_name
            values[cost_name] = outcome.cost
        else:
            values |= {COST: outcome.cost} if plain else {}
            cost_name = self.first_objective or (self.response_name if self.response_name in values else COST)
        used = values.keys() & {cost_name, *self.others}
        if outcome.alarms and not any(name in used for name, _, _ in outcome.alarms):
            _, status, cause = outcome.alarms[0]
            return Outcome(status, values.get(cost_name, math.nan), outcome.seconds, detail=cause)
        if missing := [name for name in (cost_name, *self.others) if name not in values]:
            cause = f"it returned no finite value for the measure {missing[0]!r}, only for {some(list(values), 10)}"
            advice = "The study's objectives and limits must name measures that the target returns"
            return Outcome("bad_output", math.nan, outcome.seconds, detail=f"{cause}. {advice}")
        measures = {name: value for name, value in values.items() if name not in (cost_name, SECONDS)}
        return outcome._replace(cost=values[cost_name], measures=measures)
