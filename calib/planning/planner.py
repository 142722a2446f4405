"""From a BOM to a schedule: what `calib solve` and `calib evaluate` do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import solver
from calib.errors import InputError, warn
from calib.planning.checks import check_risks
from calib.planning.histories import PREDICTIVE
from calib.planning.readers.boms import FileBom, read_bom
from calib.planning.readers.calendars import When, period_or_date
from calib.planning.schedule import Schedule
from solver.simulation import check_samples

# Predictive lead times are wide, so a search among thousands of them is slow, and its first descent gains nearly all.
_MANY_HISTORIES = 2000  # items
_SECONDS_FOR_MANY_HISTORIES = 20.0


def plan(
    bom: solver.Bom | str | Path,
    method: str | None = None,
    *,
    today: When | None = None,
    service_level: float | None = None,
    time_limit: float | None = None,
    parameters: solver.HgaParameters | None = None,
    release_dates: Mapping[str, When] | None = None,
    simulate: int | None = None,
    seed: int = 0,
) -> Schedule:
    """Plan an order, or price a plan of your own.

    Args:
        bom: A bill of materials from `read_bom` or `solver`, or the path of a file that needs none of `read_bom`'s
            options.
        method: "auto", "exact", "hga" or "heuristic". By default "auto", or "hga" with `parameters`.
        today: No order is released before this time. It is a date if the due date is one, and otherwise a period.
        service_level: The lowest acceptable probability of finishing on time, such as 0.95.
        time_limit: The time limit of the search, in seconds. For "auto" it is 240, or 20 with over 2,000 predictive
            lead times.
        parameters: The parameters of the hybrid genetic algorithm (HGA).
        release_dates: A period or date for each purchased item, as from `read_plan`. These dates are then priced, and
            no search is made.
        simulate: How many orders to simulate, as a check of the cost and the largest savings.
        seed: The seed for all random numbers.

    Returns:
        The dates, costs and risks. Each of its `plan_warnings` is also issued as a `CalibWarning`.

    Raises:
        InputError: If a file or a date cannot be read.
        solver.SolverError: If the arguments do not suit the method, or the service level is out of reach.
    """
    bom = bom if isinstance(bom, solver.Bom) else read_bom(bom)
    first = None if today is None else _today(bom, today)
    if simulate is not None:
        check_samples(bom, simulate)
    priced: solver.Evaluation
    if release_dates is None:
        method = method or ("hga" if parameters else "auto")
        if method == "auto" and time_limit is None and _has_many_predictive_lead_times(bom):
            time_limit = _SECONDS_FOR_MANY_HISTORIES
        priced = solver.solve(
            bom,
            method,
            seed=seed,
            parameters=parameters,
            service_level=service_level,
            time_limit=time_limit,
            today=first,
        )
    elif any(option is not None for option in (method, service_level, time_limit, parameters)):
        raise InputError(
            "release_dates are priced as they are, so give no method, service level, time limit or parameters with them"
        )
    else:
        priced = solver.evaluate(bom, {item: _period(bom, date, repr(item)) for item, date in release_dates.items()})
    schedule = Schedule(bom, priced, service_level, today=first)
    if simulate is not None:
        schedule = replace(
            schedule,
            simulation=solver.simulate(bom, priced.release_dates, simulate, seed),
            risk_checks=check_risks(bom, priced, schedule.risks, simulate, seed),
        )
    for warning in schedule.plan_warnings:
        warn(warning)
    return schedule


def _has_many_predictive_lead_times(bom: solver.Bom) -> bool:
    return isinstance(bom, FileBom) and bom.history == PREDICTIVE and len(bom.deliveries) > _MANY_HISTORIES


def _today(bom: solver.Bom, today: When) -> int:
    if isinstance(bom, FileBom) and bom.calendar and isinstance(period_or_date(today, "--today"), int):
        raise InputError(f"--today must be a date such as 2027-03-01, since the due date is one; got {today}")
    return _period(bom, today, "--today")


def _period(bom: solver.Bom, given: When, what: str) -> int:
    if isinstance(when := period_or_date(given, what), int):
        return when
    if not (isinstance(bom, FileBom) and bom.calendar):
        raise InputError(
            f"{what} is a date, but the order is due in period {bom.due_date}; give a date with --due-date"
        )
    return bom.calendar.period(when)
