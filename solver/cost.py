"""The exact expected cost (Propositions 1 and 2), written plainly. `kernels.pricing` is its fast twin."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solver.bom import Bom, to_dates, to_offsets
from solver.display import html_table
from solver.random_dates import starts_and_arrivals


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What a plan costs, in expectation, and when it finishes.

    Attributes:
        release_dates: The period in which each purchased item is ordered.
        component_holding: The cost of parts that wait for other parts.
        product_holding: The cost of finishing early.
        backlog: The cost of finishing late.
        on_time_probability: The chance of finishing by the due date.
        finish_probabilities: The chance of finishing in each period.
    """

    release_dates: dict[str, int]
    component_holding: float
    product_holding: float
    backlog: float
    on_time_probability: float
    finish_probabilities: dict[int, float]

    @property
    def expected_cost(self) -> float:
        """The sum of the three costs."""
        return self.component_holding + self.product_holding + self.backlog

    def _summary(self) -> str:
        return (
            f"{len(self.release_dates):,} release dates, expected cost {self.expected_cost:.6g}, "
            f"on time {self.on_time_probability:.2%}"
        )

    def __repr__(self) -> str:
        """One line, without the dates."""
        return f"<{type(self).__name__}: {self._summary()}>"

    def _repr_html_(self) -> str:
        earliest_first = sorted(self.release_dates.items(), key=lambda pair: pair[1])
        return html_table(self._summary(), ["item", "release date"], earliest_first)


def evaluate(bom: Bom, release_dates: Mapping[str, int]) -> Evaluation:
    """Compute the expected cost of a plan exactly.

    Args:
        bom: The bill of materials.
        release_dates: A period for every purchased item.

    Returns:
        The expected costs, and the distribution of the finish date.
    """
    tree, offsets = bom.tree, to_offsets(bom, release_dates)
    starts, arrivals = starts_and_arrivals(tree, offsets)
    component_holding = 0.0
    for node in reversed(range(len(tree.names))):
        origin = starts[node].first
        mean_start = starts[node].mean_from(origin)
        for child in tree.children[node]:
            component_holding += tree.holding[child] * max(0.0, mean_start - arrivals[child].mean_from(origin))
    chance = arrivals[0].pmf.clip(0)
    lateness = arrivals[0].first + np.arange(len(chance))
    finish = zip((lateness + bom.due_date).tolist(), chance.tolist(), strict=True)
    return Evaluation(
        release_dates=to_dates(bom, offsets),
        component_holding=component_holding,
        product_holding=tree.holding[0] * float(chance @ np.maximum(-lateness, 0)),
        backlog=tree.backlog * float(chance @ np.maximum(lateness, 0)),
        on_time_probability=float(chance[lateness <= 0].sum() / chance.sum()),
        finish_probabilities={date: p for date, p in finish if p > 0},
    )
