"""Print coating.csv: a synthetic lab experiment, with a known surface and normal noise of SD 0.6."""

import numpy as np

from calib import Factor, design

factors = [
    Factor("Temp (°C)", 140, 180),
    Factor("Time (min)", 10, 30, integer=True),
    Factor("Primer", levels=["epoxy", "zinc"]),
]
table = design(factors, centre_points=2, blocks=2, seed=1).table
heat, time, zinc = (table["Temp (°C)"] - 160) / 20, (table["Time (min)"] - 20) / 10, table["Primer"] == "zinc"
adhesion = 42 + 2.5 * heat + 1.5 * time - 4 * heat**2 - 2 * time**2 - 1.5 * heat * time + zinc * (2 + heat)
table["Adhesion"] = (
    adhesion - 1.2 * (table["block"] == 2) + np.random.default_rng(1).normal(0, 0.6, len(table))
).round(1)
print(table.to_csv(index=False), end="")
