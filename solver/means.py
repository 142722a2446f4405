"""Planning as if every lead time took its mean: what safety times and savings are measured against."""

from __future__ import annotations

import math

from solver.bom import Bom


def mean_lead_times(bom: Bom) -> dict[str, float]:
    """For each purchased item, its mean lead time plus those of the assemblies above it."""
    tree, total = bom._tree, [bom._tree.lead[0].mean]
    for node in range(1, len(tree.names)):
        total.append(total[tree.parent[node]] + tree.lead[node].mean)
    return {tree.names[leaf]: round(total[leaf], 9) for leaf in tree.leaves}


def mean_plan(bom: Bom) -> dict[str, int]:
    """Release each item its mean total lead time before the due date, to the nearest period (a half: earlier)."""
    return {leaf: bom.due_date - math.floor(mean + 0.5) for leaf, mean in mean_lead_times(bom).items()}
