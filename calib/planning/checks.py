"""A check of a plan's risk figures by simulation, which shares no formula with them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import solver
from solver.risk import Risk

MOST_ERRORS = 4  # standard errors, within which a simulation agrees
_ITEMS_CHECKED = 3
_MOST_SAMPLES = 100_000


class RiskCheck(NamedTuple):
    """An item's `steady_saving` and `sole_cause`, from simulated orders.

    Attributes:
        item: Its key.
        steady_saving: The plan's expected cost, less the mean cost of orders with a steady supplier.
        std_error: Of that mean.
        sole_cause: The share of orders on time with the item in stock, less the plan's on-time probability.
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
    """For the few items whose steadiness saves the most."""
    dearest = sorted(risks, key=lambda item: -risks[item].steady_saving)[:_ITEMS_CHECKED]
    samples = min(samples, _MOST_SAMPLES)
    return tuple(_check(bom, plan, item, risks[item], samples, seed) for item in dearest if risks[item].steady_saving)


def _check(bom: solver.Bom, plan: solver.Evaluation, item: str, risk: Risk, samples: int, seed: int) -> RiskCheck:
    items = [
        replace(own, lead_time=solver.LeadTime.fixed(own.lead_time.whole_mean)) if own.name == item else own
        for own in bom.items
    ]
    steady_bom = solver.Bom(items, bom.backlog_cost, bom.due_date)
    steady = solver.simulate(steady_bom, plan.release_dates | {item: risk.steady_release_date}, samples, seed)
    never_late, _ = solver.newsboy_box(bom)[item]
    in_stock = solver.simulate(bom, plan.release_dates | {item: never_late}, samples, seed)
    saving = plan.expected_cost - steady.mean_cost
    sole_cause = in_stock.on_time_share - plan.on_time_probability
    on_time = min(1.0, plan.on_time_probability + risk.sole_cause)
    share_error = (on_time * (1 - on_time) / samples) ** 0.5
    return RiskCheck(
        item=item,
        steady_saving=saving,
        std_error=steady.std_error,
        sole_cause=sole_cause,
        agrees=abs(saving - risk.steady_saving) <= MOST_ERRORS * steady.std_error + 1e-9 * plan.expected_cost
        and abs(sole_cause - risk.sole_cause) <= MOST_ERRORS * share_error + 1 / samples,
    )
