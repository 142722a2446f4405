"""One entry to every method."""

from __future__ import annotations

import time
from dataclasses import dataclass

from solver.bom import Bom, to_dates
from solver.cost import Evaluation, evaluate
from solver.errors import SolverError
from solver.genetic import Hga, HgaParameters

METHODS = ("auto", "hga", "heuristic", "exact")
_TIME_LIMITS = {"auto": 240.0, "exact": 60.0}


@dataclass(frozen=True)
class Solution(Evaluation):
    """A priced plan. No plan that meets the service level costs less than `lower_bound`, where one is known."""

    method: str
    proven_optimal: bool
    lower_bound: float | None

    @property
    def gap(self) -> float | None:
        """The most that a better plan could save, as a share of this one's cost."""
        if self.lower_bound is None:
            return None
        return 1 - self.lower_bound / self.expected_cost if self.expected_cost else 0.0


def solve(
    bom: Bom,
    method: str = "auto",
    *,
    seed: int = 0,
    parameters: HgaParameters | None = None,
    service_level: float | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Release dates for a BOM.

    `parameters` are for "hga". `service_level` (the least on-time probability) and `time_limit` (seconds) are for
    "auto" and "exact".
    """
    _check(method, seed, parameters, service_level, time_limit)
    bound, proven = None, False
    if method == "hga":
        dates = Hga(bom).run(parameters, seed).release_dates
    elif method == "heuristic":
        from solver.heuristic import heuristic

        dates = to_dates(bom, heuristic(bom._tree))
    else:
        from solver.auto import load_kernels, optimise

        load_kernels()
        seconds = time_limit or _TIME_LIMITS[method]
        proof = optimise(bom._tree, seed, service_level or 0.0, time.monotonic() + seconds, prove=method == "exact")
        dates, proven = to_dates(bom, proof.dates), proof.complete
        bound = proof.lower_bound if method == "exact" else None
    priced = evaluate(bom, dates)
    bound = priced.expected_cost if proven else bound
    return Solution(**vars(priced), method=method, proven_optimal=proven, lower_bound=bound)


def _check(
    method: str, seed: int, parameters: HgaParameters | None, service_level: float | None, time_limit: float | None
) -> None:
    if method not in METHODS:
        raise SolverError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if seed < 0:
        raise SolverError(f"a seed cannot be negative, got {seed}")
    if parameters is not None and method != "hga":
        raise SolverError(f"tuned parameters are for the method hga, not {method}")
    if method not in _TIME_LIMITS and (service_level is not None or time_limit is not None):
        raise SolverError(f"a service level or time limit needs the method auto or exact, not {method}")
    if service_level is not None and not 0 < service_level <= 1:
        raise SolverError(f"a service level is a probability above 0 and up to 1, such as 0.95; got {service_level:g}")
    if time_limit is not None and not time_limit > 0:
        raise SolverError(f"a time limit must be above 0 seconds, got {time_limit:g}")
