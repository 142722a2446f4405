"""Planning as if every lead time took its mean: what safety times and savings are measured against."""

from __future__ import annotations

import math

from solver.bom import Bom


def mean_lead_times(bom: Bom) -> dict[str, float]:
    """The mean time from each order to the finished product.

    Args:
        bom: The bill of materials.

    Returns:
        For each purchased item, its mean lead time plus those of the assemblies above it.
    """
    tree, total = bom.tree, [bom.tree.lead[0].mean]
    for node in range(1, len(tree.names)):
        total.append(total[tree.parent[node]] + tree.lead[node].mean)
    return {tree.names[leaf]: round(total[leaf], 9) for leaf in tree.leaves}


def mean_plan(bom: Bom) -> dict[str, int]:
    """The plan that takes no account of uncertainty.

    Args:
        bom: The bill of materials.

    Returns:
        For each purchased item, the due date minus its mean total lead time, rounded to the nearest period. A tie goes
            to the earlier period.
    """
    return {leaf: bom.due_date - math.floor(mean + 0.5) for leaf, mean in mean_lead_times(bom).items()}
