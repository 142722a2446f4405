"""The expected cost by a plain recursion, with no tables: our reconstruction of the paper's Definition 1.

The paper gives equations 3 to 5 in terms of a recursive function Q+, and cites Q+ itself from an earlier paper. We take
Q+(item, s) to be P(the item starts by period s), found from its parts each time that it is needed. Its time grows
exponentially with the levels, so it serves only for Figure 4. It is compiled, like the form that it is compared with.
"""

from __future__ import annotations

from typing import NamedTuple

import numba
import numpy as np

from solver.bom import Tree

_ITEM = np.dtype(
    [
        ("parent", np.int64),
        ("end", np.int64),  # its subtree runs from itself up to here
        ("release", np.int64),  # of a purchased item
        ("first_outcome", np.int64),  # its lead times are the outcomes from here up to end_outcome
        ("end_outcome", np.int64),
        ("holding", np.float64),
        ("mean_lead_time", np.float64),
    ]
)
_OUTCOME = np.dtype([("periods", np.int64), ("chance", np.float64)])


class RecursionInput(NamedTuple):
    """A BOM with its release dates, depth first, with the due date at 0."""

    items: np.ndarray
    outcomes: np.ndarray
    backlog: float
    earliest: int  # nothing starts before this period,
    latest: int  # and nothing ends after this one


def as_plan(tree: Tree, offsets: np.ndarray) -> RecursionInput:
    """A plan, from a tree and the release dates of its leaves with the due date at 0."""
    items = np.zeros(len(tree.names), _ITEM)
    items["parent"], items["holding"] = tree.parent, tree.holding
    items["release"][tree.leaves] = offsets
    items["mean_lead_time"] = [lead.mean for lead in tree.lead]
    items["end_outcome"] = np.cumsum([len(lead.values) for lead in tree.lead])
    items["first_outcome"][1:] = items["end_outcome"][:-1]
    latest = items["release"].copy()
    for node in reversed(range(len(items))):
        items["end"][node] = node + 1
        if parts := tree.children[node]:
            items["end"][node], latest[node] = items["end"][parts[-1]], latest[parts].max()
        latest[node] += tree.lead[node].longest
    outcomes = [pair for lead in tree.lead for pair in zip(lead.values, lead.probabilities, strict=True)]
    return RecursionInput(items, np.array(outcomes, _OUTCOME), float(tree.backlog), int(offsets.min()), int(latest[0]))


@numba.njit
def _arrived(items: np.ndarray, outcomes: np.ndarray, item: int | np.int64, s: int) -> float:
    """P(the item has arrived by s): for each lead time, Q+ at the period in which it must then have started."""
    own, total = items[item], 0.0
    for outcome in outcomes[own.first_outcome : own.end_outcome]:
        start = s - outcome.periods
        if own.end == item + 1:
            started = 1.0 if own.release <= start else 0.0
        else:
            started, part = 1.0, item + 1
            while part < own.end:
                started *= _arrived(items, outcomes, part, start)
                part = items[part].end
        total += outcome.chance * started
    return total


@numba.njit
def _mean_start(plan: RecursionInput, item: int) -> float:
    """Equation 3, in which Q+ is the chance that all the parts have arrived."""
    items = plan.items
    if items[item].end == item + 1:
        return items[item].release
    mean = float(plan.earliest)
    for s in range(plan.earliest, plan.latest):
        started, part = 1.0, item + 1
        while part < items[item].end:
            started *= _arrived(items, plan.outcomes, part, s)
            part = items[part].end
        mean += 1.0 - started
    return mean


@numba.njit
def recursive_cost(plan: RecursionInput) -> float:
    """Equation 10, from equations 3 to 5."""
    items, cost = plan.items, 0.0
    starts = [_mean_start(plan, item) for item in range(len(items))]
    for part in range(1, len(items)):
        cost += items[part].holding * (starts[items[part].parent] - starts[part] - items[part].mean_lead_time)
    for s in range(min(plan.earliest, 0), max(plan.latest, 0)):
        finished = _arrived(items, plan.outcomes, np.int64(0), s)
        cost += items[0].holding * finished if s < 0 else plan.backlog * (1.0 - finished)
    return cost
