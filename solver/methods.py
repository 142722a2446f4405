"""One entry to every method."""

from __future__ import annotations

import math
from dataclasses import dataclass

from solver.algorithms.deadline import Deadline
from solver.algorithms.genetic import Hga, HgaParameters, load_kernel
from solver.bom import Bom, to_dates
from solver.cost import Evaluation, evaluate
from solver.errors import SolverError
from solver.limits import MAX_DATE

METHODS = ("auto", "hga", "heuristic", "exact")
_TIME_LIMITS = {"auto": 240.0, "exact": 60.0}


@dataclass(frozen=True, repr=False)
class Solution(Evaluation):
    """A priced plan, with all the attributes of an `Evaluation`.

    Attributes:
        method: The method that found it.
        proven_optimal: Whether no plan that meets the constraints costs less.
        lower_bound: No such plan costs less than this; None where no bound is known.
        timed_out: Whether the time limit cut the search short.
    """

    method: str
    proven_optimal: bool
    lower_bound: float | None
    timed_out: bool = False

    @property
    def gap(self) -> float | None:
        """The most that a better plan could save, as a share of this one's cost."""
        if self.lower_bound is None:
            return None
        return 1 - self.lower_bound / self.expected_cost if self.expected_cost else 0.0

    def _summary(self) -> str:
        proof = "proven optimal" if self.proven_optimal else "not proven optimal"
        return f"{super()._summary()}, by {self.method}, {proof}"


def solve(
    bom: Bom,
    method: str = "auto",
    *,
    seed: int = 0,
    parameters: HgaParameters | None = None,
    service_level: float | None = None,
    time_limit: float | None = None,
    today: int | None = None,
) -> Solution:
    """Find release dates for a BOM.

    Args:
        bom: The bill of materials.
        method: "auto", "exact", or the paper's "hga" or "heuristic".
        seed: The seed for all random numbers.
        parameters: The parameters of the method "hga". The default is the paper's.
        service_level: The lowest acceptable probability of finishing on time, for "auto" and "exact".
        time_limit: The time limit in seconds, for "auto" (by default 240), "exact" (60) and "hga" (none).
        today: The first period in which an order can be released, for "auto" and "exact".

    Returns:
        The cheapest plan found, priced exactly.

    Raises:
        SolverError: If an argument does not suit the method, or the service level is out of reach from `today`.
    """
    _check(method, seed, parameters, service_level, time_limit, today)
    if method in _TIME_LIMITS:
        return _search(bom, method, seed, service_level or 0.0, time_limit or _TIME_LIMITS[method], today)
    timed_out = False
    if method == "hga":
        hga = Hga(bom)
        load_kernel((parameters or HgaParameters()).neighbourhood)
        deadline = Deadline(time_limit or math.inf)
        dates, timed_out = hga.run(parameters, seed, time_limit=time_limit).release_dates, deadline.passed
    else:
        from solver.algorithms.heuristic import heuristic

        dates = to_dates(bom, heuristic(bom.tree))
    priced = evaluate(bom, dates)
    return Solution(**vars(priced), method=method, proven_optimal=False, lower_bound=None, timed_out=timed_out)


def _search(bom: Bom, method: str, seed: int, service_level: float, seconds: float, today: int | None) -> Solution:
    from solver.algorithms.auto import load_kernels, optimise

    if today is not None and service_level:
        _check_within_reach(bom, today, service_level)
    load_kernels()
    deadline = Deadline(seconds)
    proof = optimise(
        bom.tree,
        deadline,
        prove=method == "exact",
        seed=seed,
        service_level=service_level,
        today=None if today is None else int(today) - bom.due_date,
    )
    timed_out = deadline.passed and not proof.complete
    priced = evaluate(bom, to_dates(bom, proof.dates))
    bound = proof.lower_bound if method == "exact" else None
    return Solution(
        **vars(priced),
        method=method,
        proven_optimal=proof.complete,
        lower_bound=priced.expected_cost if proof.complete else bound,
        timed_out=timed_out,
    )


def _check_within_reach(bom: Bom, today: int, service_level: float) -> None:
    most = evaluate(bom, dict.fromkeys(bom.leaves, today)).on_time_probability
    if most < service_level - 1e-12:
        raise SolverError(
            f"a service level of {service_level:g} is out of reach: with everything ordered today, the on-time "
            f"probability is {math.floor(most * 10_000) / 10_000:g}. Lower the level, or move the due date"
        )


def _check(
    method: str,
    seed: int,
    parameters: HgaParameters | None,
    service_level: float | None,
    time_limit: float | None,
    today: int | None,
) -> None:
    if method not in METHODS:
        raise SolverError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if seed < 0:
        raise SolverError(f"a seed cannot be negative, got {seed}")
    if parameters is not None and method != "hga":
        raise SolverError(f"tuned parameters are for the method hga, not {method}")
    if method not in _TIME_LIMITS and service_level is not None:
        raise SolverError(f"a service level needs the method auto or exact, not {method}")
    if method == "heuristic" and time_limit is not None:
        raise SolverError("a time limit needs the method auto, exact or hga, not heuristic")
    if method not in _TIME_LIMITS and today is not None:
        raise SolverError(f"planning from today needs the method auto or exact, not {method}")
    if today is not None and (not abs(today) <= MAX_DATE or today != int(today)):
        raise SolverError(f"today must be a whole number of periods up to {MAX_DATE:,}, got {today}")
    if service_level is not None and not 0 < service_level <= 1:
        raise SolverError(f"a service level is a probability above 0 and up to 1, such as 0.95; got {service_level:g}")
    if time_limit is not None and not time_limit > 0:
        raise SolverError(f"a time limit must be above 0 seconds, got {time_limit:g}")
