"""A check of a plan's risk figures by simulation, which shares no formula with them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import solver
from solver.risk import Risk
from solver.simulation import simulate_change

MOST_ERRORS = 4  # standard errors, within which a simulation agrees
_ITEMS_CHECKED = 3
_MOST_SAMPLES = 100_000


class RiskCheck(NamedTuple):
    """An item's `steady_saving` and `sole_cause`, from simulated orders.

    Attributes:
        item: Its key.
        steady_saving: By how much the same orders cost less with a steady supplier, on average.
        std_error: Of that mean.
        sole_cause: The share of orders that are late, but would be on time with the item in stock.
        agrees: Whether both are within four standard errors of the exact figures.
    """

    item: str
    steady_saving: float
    std_error: float
    sole_cause: float
    agrees: bool


def check_risks(
    bom: solver.Bom, plan: solver.Evaluation, risks: dict[str, Risk], samples: int, seed: int
) -> tuple[RiskCheck, ...]:
    """Check the risks of the few items whose steadiness saves the most."""
    dearest = sorted(risks, key=lambda item: -risks[item].steady_saving)[:_ITEMS_CHECKED]
    samples = min(samples, _MOST_SAMPLES)
    return tuple(_check(bom, plan, item, risks[item], samples, seed) for item in dearest if risks[item].steady_saving)


def _check(bom: solver.Bom, plan: solver.Evaluation, item: str, risk: Risk, samples: int, seed: int) -> RiskCheck:
    items = [
        replace(own, lead_time=solver.LeadTime.fixed(own.lead_time.whole_mean)) if own.name == item else own
        for own in bom.items
    ]
    dates, planned = plan.release_dates, (bom, plan.release_dates)
    steady_bom = solver.Bom(items, bom.backlog_cost, bom.due_date)
    steady = simulate_change(planned, (steady_bom, dates | {item: risk.steady_release_date}), samples, seed)
    never_late = bom.due_date - sum(own.lead_time.longest for own in bom.items)
    sole_cause = simulate_change(planned, (bom, dates | {item: never_late}), samples, seed).on_time_gain
    saving_allowed = MOST_ERRORS * steady.std_error + 1e-9 * plan.expected_cost
    share_allowed = MOST_ERRORS * (risk.sole_cause * (1 - risk.sole_cause) / samples) ** 0.5 + 1 / samples
    saving_agrees = abs(steady.saving - risk.steady_saving) <= saving_allowed
    return RiskCheck(
        item=item,
        steady_saving=steady.saving,
        std_error=steady.std_error,
        sole_cause=sole_cause,
        agrees=saving_agrees and abs(sole_cause - risk.sole_cause) <= share_allowed,
    )
