"""How often a test at 5% rejects a true null hypothesis, in synthetic experiments with instances or whole plots.

    python -m benchmarks.analysis.error_rates [TABLES]

Each table is fitted as `calib fit` fits it once it is read, with the default model, and the p-values are those of its
table by term. No factor has an effect on average, so every rejection is false. A case's rate is over all its terms, and
its standard error is over its tables. Rows are printed as they are finished. Rates outside 3% to 7% are marked, and the
exit status is 1 if one is outside by more than two standard errors.
"""

from __future__ import annotations

import itertools
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.common import header, row
from calib.analysis.fitting import fit_observations
from calib.analysis.tables.observations import Grouping, Observations
from designs import Factor

LEVEL, LEAST, MOST = 0.05, 0.03, 0.07
_TABLES = 120
_MORE_FOR_SPLIT_PLOTS = 3  # times as many tables, since each has fewer tests
_FACTORS = (Factor("x", -1, 1), Factor("method", levels=("a", "b", "c")), Factor("z", -1, 1))
_SETTINGS = np.array(list(itertools.product([-1, 0, 1], range(3), [-1, 1])), float)

Draw = Callable[[np.random.Generator, int | tuple[int, ...]], np.ndarray]
DRAWS: dict[str, Draw] = {  # each has a mean of 0 and a variance of 1
    "normal": lambda rng, size: rng.normal(size=size),
    "t3": lambda rng, size: rng.standard_t(3, size) / 3**0.5,
    "log-normal": lambda rng, size: (rng.lognormal(size=size) - np.e**0.5) / (np.e**2 - np.e) ** 0.5,
}


def on_instances(rng: np.random.Generator, draw: Draw, count: int, varying: bool, kept: float) -> Observations:
    """Two seeds of 18 settings on each instance, of which a random part is kept.

    With `varying`, each instance has its own effect for each value of each factor, and for each setting.
    """
    instance, setting, _ = np.indices((count, len(_SETTINGS), 2)).reshape(3, -1)
    y = 10 * draw(rng, count)[instance] + draw(rng, len(instance))
    if varying:
        y += 0.5 * draw(rng, (count, len(_SETTINGS)))[instance, setting]
        for column in _SETTINGS.T:
            y += draw(rng, (count, 3))[instance, np.unique(column, return_inverse=True)[1][setting]]
    own = rng.permutation(len(y))[: round(kept * len(y))]
    return _observations(_SETTINGS[setting[own]], y[own], instances=_grouping("instance", instance[own]))


def split_plot(rng: np.random.Generator, draw: Draw, count: int, plot_sd: float, kept: float) -> Observations:
    """x is set once for each whole plot, in which the six settings of the other factors are run."""
    plot, setting = np.indices((count, 6)).reshape(2, -1)
    y = plot_sd * draw(rng, count)[plot] + draw(rng, len(plot))
    own = rng.permutation(len(y))[: round(kept * len(y))]
    coded = _SETTINGS[6 * (plot % 3) + setting]
    return _observations(coded[own], y[own], whole_plots=_grouping("plot", plot[own]))


def _grouping(name: str, labels: np.ndarray) -> Grouping:
    distinct, codes = np.unique(labels, return_inverse=True)
    return Grouping(name, [*map(str, distinct)], codes)


def _observations(coded: np.ndarray, y: np.ndarray, **strata: Grouping) -> Observations:
    return Observations(_FACTORS, coded, y, "y", range(len(y)), np.zeros(len(y), int), **strata)


def cases() -> Iterator[tuple[str, Callable[..., Observations], Callable[[str], bool]]]:
    """Each case's name, its tables, and which terms count."""
    for count, varying, kept in itertools.product((5, 10, 30), (True, False), (1.0, 0.4)):
        name = f"{count} instances, effects {'vary' if varying else 'do not vary'}, {kept:.0%} of the runs"
        yield name, partial(on_instances, count=count, varying=varying, kept=kept), lambda term: True
    for (count, kept), plot_sd in itertools.product([(6, 1.0), (12, 0.8)], (1.0, 0.0)):
        name = f"{count} whole plots with SD {plot_sd:g}, {kept:.0%} of the runs"
        tables = partial(split_plot, count=count, plot_sd=plot_sd, kept=kept)
        yield f"{name}: whole-plot terms", tables, lambda term: term in ("x", "x^2")
    tables = partial(split_plot, count=12, plot_sd=1.0, kept=0.8)
    yield "12 whole plots with SD 1, 80% of the runs: other terms", tables, lambda term: term not in ("x", "x^2")


def rejections(data: Observations, counts: Callable[[str], bool]) -> float:
    """The part of a table's tests that reject."""
    tests = fit_observations(data, None).anova_by_term.iloc[:-1]
    return float((tests.p[tests.source.map(counts)] < LEVEL).mean())


def main(tables: int) -> int:
    """Print the rates, and say whether any is clearly outside the target."""
    header("case", *DRAWS)
    missed = False
    for number, (name, simulate, counts) in enumerate(cases()):
        cells, count = [], tables * (_MORE_FOR_SPLIT_PLOTS if "whole plots" in name else 1)
        for kind, draw in enumerate(DRAWS.values()):
            rng = np.random.default_rng([number, kind])
            rates = [rejections(simulate(rng, draw), counts) for _ in range(count)]
            rate, error = np.mean(rates), stats.sem(rates)
            missed |= not LEAST - 2 * error <= rate <= MOST + 2 * error
            cells.append(f"{100 * rate:.1f} ± {100 * error:.1f}{'' if LEAST <= rate <= MOST else ' (outside)'}")
        row(name, *cells)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else _TABLES))
