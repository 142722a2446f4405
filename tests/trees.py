"""Random small BOMs, and answers for them that owe nothing to the solver."""

import itertools

import numpy as np
import oracle
from hypothesis import strategies as st

from solver import Bom, Item, LeadTime


@st.composite
def lead_times(draw):
    if draw(st.booleans()):
        shortest = draw(st.integers(0, 3))
        return LeadTime.uniform(shortest, shortest + draw(st.integers(0, 2)))
    weights = draw(st.dictionaries(st.integers(0, 4), st.integers(1, 9), min_size=1, max_size=3))
    return LeadTime.from_probabilities({v: w / sum(weights.values()) for v, w in weights.items()})


@st.composite
def boms(draw, most_items=7):
    """Any shape, any costs (zero too), gaps in the distributions, rows in any order."""
    count = draw(st.integers(2, most_items))
    items = [
        Item(f"p{n}", f"p{draw(st.integers(0, n - 1))}" if n else None, draw(st.integers(0, 40)), draw(lead_times()))
        for n in range(count)
    ]
    return Bom(draw(st.permutations(items)), draw(st.integers(0, 200)), draw(st.integers(0, 30)))


def as_oracle(bom):
    return oracle.Bom(
        root=bom.product,
        children={a.name: [b.name for b in bom.items if b.parent == a.name] for a in bom.items},
        holding={item.name: item.holding_cost for item in bom.items},
        lead={i.name: dict(zip(i.lead_time.values, i.lead_time.probabilities, strict=True)) for i in bom.items},
        backlog=bom.backlog_cost,
        due=bom.due_date,
    )


def enumerated_optimum(bom, service_level=0.0, today=None):
    """The least cost over every plan in a range far wider than any box, and every joint outcome."""
    model = as_oracle(bom)
    outcomes = np.array(list(itertools.product(*model.lead.values())))
    chance = np.prod(list(itertools.product(*(pmf.values() for pmf in model.lead.values()))), axis=1)
    drawn = dict(zip(model.lead, outcomes.T, strict=True))
    reach = sum(max(pmf) for pmf in model.lead.values()) + 2
    dates = range(-reach, 2) if today is None else range(today - bom.due_date, max(today - bom.due_date + reach, 2))
    plans = np.array(list(itertools.product(dates, repeat=len(model.leaves))))
    release = dict(zip(model.leaves, plans.T[:, :, None], strict=True))

    def arrive(item):
        below = {child: arrive(child) for child in model.children[item]}
        start = np.max([date for date, _ in below.values()], axis=0) if below else release[item]
        waited = sum(cost + model.holding[child] * (start - date) for child, (date, cost) in below.items())
        return start + drawn[item], waited

    finish, cost = arrive(model.root)
    cost = cost + np.where(finish > 0, model.backlog, -model.holding[model.root]) * finish
    return (cost @ chance)[(finish <= 0) @ chance >= service_level - 1e-12].min(initial=np.inf)
