"""Which points are feasible: those within the factors' ranges that meet linear constraints and a mixture's total.

`constraints` reads the rules, and `polytope` has their geometry. Three jobs build on those two: `limits` places the
runs of a design, `ties` mends the settings of a search, and `region` bounds the optimum of a fit.
"""
