"""What to beware of in a fit, in plain words. After a tuning run (`tuned`), advice names no option of `calib fit`."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import scipy

from calib.analysis.diagnostics.checks import Checks
from calib.analysis.models.modelling import Lead
from calib.analysis.models.surface import FULL_LEVERAGE, Surface
from calib.analysis.models.transforms import NONE, name_of_power
from calib.analysis.optimum.optimum import differs, pressed_edges
from calib.analysis.tables.direction import is_of_a_study
from calib.errors import some
from designs.feasible.region import Region, Sphere, design_sphere, graded
from designs.model import active_factors

LACK_OF_FIT = "lack of fit"
AVOIDED_FAILURES = (
    "The surface is best where runs failed or were stopped. So the optimum is instead the setting with the best "
    "prediction among those that ran reliably."
)
_WORTHWHILE = 2.0  # a transformation is named if it divides the lack of fit by this
_LEAST_RATIO = 2.0  # of the largest response to the smallest; below it a power changes little


def model_warnings(checks: Checks, tuned: bool, lead: Lead | None = None) -> list[str]:
    """The warnings on the model and its residuals. `lead` is what a simpler model finds, if this one finds nothing."""
    found = [
        f"{lead.text} Fit that model before you use this optimum." if lead else _no_noise(checks),
        _identical(checks.surface),
        None if lead else _no_signal(checks, tuned),
        _curvature(checks, tuned),
        *residual_warnings(checks, tuned).values(),
    ]
    if not tuned:
        found += [_omitted(checks), _power(checks), *_groupings(checks.surface)]
    return [warning for warning in found if warning]


def residual_warnings(checks: Checks, tuned: bool) -> dict[str, str]:
    """The warnings that say how well the surface describes the runs, by their kind."""
    is_own = tuned or is_of_a_study(Path(checks.surface.data.source))  # nobody mistyped a run that calib made
    found = {
        LACK_OF_FIT: _lack_of_fit(checks, tuned),
        "unequal variance": _unequal_variance(checks, tuned),
        "outliers": None if is_own else _outliers(checks.surface),
    }
    return {kind: warning for kind, warning in found.items() if warning}


def _no_noise(checks: Checks) -> str | None:
    surface = checks.surface
    if np.isnan(surface.total_ss):
        return "The response is the same in every run, so no factor has an effect and every point is an optimum."
    if surface.df_resid:
        return (
            "The model fits exactly, so the surface's intervals and p-values mean nothing." if surface.exact else None
        )
    if checks.lenth:
        return None
    if surface.data.scale == "sn":
        return "There are as many coefficients as signal-to-noise ratios, so there are no intervals or p-values."
    return "There are as many coefficients as rows, so there are no intervals or p-values. Add replicates."


def _identical(surface: Surface) -> str | None:
    if not surface.identical:
        return None
    shifted = ", apart from a shift between blocks" if len(surface.data.block_labels) > 1 else ""
    return (
        f"Repeats of a point are identical{shifted}, so each point counts once. Intervals and p-values measure the "
        "surface's lack of fit, since there is no noise."
    )


def _no_signal(checks: Checks, tuned: bool) -> str | None:
    if not checks.only_noise:
        return None
    if not checks.whole.df_resid and checks.lenth and checks.lenth.beyond(checks.lenth.margin):
        return (
            "The largest of so many effects often passes Lenth's margin by chance, so these may be no more than "
            "noise. Add replicates."
        )
    advice = "" if tuned else " Add replicates, or widen the ranges."
    return f"The factors together explain no more than noise would, so the surface's optimum means little.{advice}"


def _curvature(checks: Checks, tuned: bool) -> str | None:
    if not (checks.curved and (test := checks.curvature)):
        return None
    remedy = "A composite design would show" if tuned else "Add axial points to learn"
    return (
        f"Curvature is significant (F = {test.f:.4g}). The centre points lie {abs(test.difference):.3g} "
        f"{'above' if test.difference > 0 else 'below'} the mean of the corners, so the optimum may lie inside. "
        f"{remedy} which factors cause it."
    )


def _lack_of_fit(checks: Checks, tuned: bool) -> str | None:
    if not (checks.lacks_fit and (test := checks.lack_of_fit)):
        return None
    if checks.surface.identical:
        finding = (
            f"Lack of fit is large: the surface misses the runs by {checks.relative_rmse:.0%} of the response's spread"
        )
    else:
        finding = (
            f"Lack of fit is significant (F = {test['f']:.4g}): the surface misses runs by more than repeats differ"
        )
    if tuned:
        return f"{finding}. Its plots and effects are only a rough guide, but the gain was measured by separate runs."
    if (
        not checks.curved
        and (shifted := checks.lack_of_fit_if_shifted) is not None
        and _WORTHWHILE * shifted < test["f"]
    ):
        return (
            f"{finding}, so its intervals may be wrong. The response seems to level off near its best, so try "
            f"--transform shifted-log, which lowers F to {shifted:.3g}."
        )
    if checks.curved or checks.omitted:
        return f"{finding}."
    return f"{finding}, so its intervals may be wrong. Confirm its optimum by running it, or narrow the ranges."


def _omitted(checks: Checks) -> str | None:
    if not checks.omitted:
        return None
    named = []
    for term in checks.omitted:
        name, same = checks.surface.model.term_name(term), checks.alias_names(term)
        named.append(f"{name} (aliased with {some(same, 6)})" if same else name)
    verb = "is" if len(named) == 1 else "are"
    return f"{some(named)} {verb} large, but not in the model, so the optimum may be wrong. Use --terms or --select."


def _unequal_variance(checks: Checks, tuned: bool) -> str | None:
    """Koenker's form of the Breusch-Pagan test, against the factors and the fitted value.

    Where every point is run three times or more it uses pure error, which lack of fit cannot blur. Tests against
    the variation between instances do not assume equal variances, so they get no warning.
    """
    surface, repeats = checks.surface, checks.surface.repeats
    if surface.exact or surface.robust or surface.identical or surface.data.instances:
        return None
    own = repeats if repeats.counts.min() > 2 else surface
    errors = repeats.deviations if own is repeats else surface.residuals
    usable, fitted = own.leverage < FULL_LEVERAGE, surface.y - surface.residuals
    drivers = np.column_stack([surface.model.base(surface.data.coded), (fitted - fitted.mean()) / (fitted.std() or 1)])
    left, singular, _ = np.linalg.svd(drivers[usable] - drivers[usable].mean(axis=0), full_matrices=False)
    drivers = np.column_stack([np.ones(usable.sum()), left[:, singular > 1e-8]])
    scaled = errors[usable] / np.sqrt(1 - own.leverage[usable]) / surface.residual_sd
    if not 2 <= drivers.shape[1] <= surface.df_resid / 2 or np.ptp(scaled**2) < 1e-9:
        return None
    from statsmodels.stats.diagnostic import het_breuschpagan

    if not (p := het_breuschpagan(scaled, drivers)[1]) < 0.01:
        return None
    finding = (
        f"Unequal variance was found (Breusch-Pagan p = {max(p, 1e-300):.2g}). Some settings are noisier than others, "
        "so the surface's intervals and p-values may be wrong."
    )
    if tuned:
        return finding
    if checks.transform.name != NONE or surface.y.min() <= 0 or surface.data.scale != "none":
        return f"{finding} Try --robust."
    return f"{finding} Try --robust, or --log-response if the noise grows with the response."


def _outliers(surface: Surface) -> str | None:
    """Externally studentised residuals, with Bonferroni's correction. Each instance is judged by its own noise.

    statsmodels' `outlier_test` gives the same, but refits once for each row: a second for the 395 rows of the
    paper's experiment, and growing with the square of the rows.
    """
    if surface.exact or surface.identical or surface.df_resid < 3:
        return None
    share = surface.residuals**2 / np.maximum(1 - surface.leverage, 1e-9)
    sum_sq, df = np.full(len(share), surface.residual_ss), np.full(len(share), surface.df_resid)
    if instances := surface.data.instances:
        codes = instances.codes
        sum_sq, df = np.bincount(codes, surface.residuals**2)[codes], np.bincount(codes)[codes] - 1
        share = surface.residuals**2 * (df + 1) / df.clip(1)
    others = (df - 1).clip(1)
    rest = np.maximum(sum_sq - share, 1e-300) / others
    far = np.flatnonzero((df >= 3) & (share > rest * scipy.stats.t.isf(0.025 / len(share), others) ** 2))
    if not len(far):
        return None
    return (
        f"Possible outliers in {surface.data.source} lie far from what the other runs predict: row "
        f"{some([surface.data.rows[k] for k in far.tolist()])}. They were kept in the fit, so check them."
    )


def _power(checks: Checks) -> str | None:
    found, response = checks.box_cox, checks.surface.data.response
    if (
        checks.surface.data.scale != "none"
        or not found
        or found.p >= 0.01
        or response.max() < _LEAST_RATIO * response.min()
    ):
        return None
    if checks.surface.data.instances and found.suggested != 0:  # no other power puts the instances on one scale
        return None
    ways = {0.0: "Try --log-response" if checks.transform.name == NONE else "Try --transform log"}
    ways[1.0] = f"Try it without {'--log-response' if checks.logged else '--transform'}"
    return (
        f"Box-Cox analysis favours {power_name(found.suggested)} over {power_name(checks.transform.power or 0.0)}. "
        f"{ways.get(found.suggested, f'Try --transform {name_of_power(found.suggested)}')}."
    )


def power_name(power: float) -> str:
    """A power of the response, in words."""
    names = {1.0: "the response itself", 0.0: "the logarithm", 0.5: "the square root", -1.0: "the reciprocal"}
    return names.get(power, f"the power {power:g}")


def _groupings(surface: Surface) -> list[str]:
    """Ignored columns, such as the replicate, whose groups differ in their residuals."""
    found = []
    for name, groups in surface.data.groupings.items():
        sizes = np.bincount(groups)
        between = float((np.bincount(groups, surface.residuals) ** 2 / sizes.clip(1)).sum())
        df = np.count_nonzero(sizes) - 1
        if surface.exact or surface.identical or not 0 < df < surface.df_resid:
            continue
        rest = max(surface.residual_ss - between, 1e-12 * between)
        if scipy.stats.f.sf(between / df / (rest / (surface.df_resid - df)), df, surface.df_resid - df) < 0.005:
            found.append(
                f"The column {name!r} was ignored, but explains {between / surface.residual_ss:.0%} of what the model "
                "misses, and may hide a lack of fit. If its runs share a seed or a day, name it with --block. If it "
                "is a factor, name the factors with --factors."
            )
    return found


def boundary(surface: Surface, region: Region, point: np.ndarray, subject: str, among: list[int]) -> str | None:
    """Does the edge hold a coded point back in any of some factors? `subject` is what the sentence calls it."""
    edges = [
        f"{region.factors[index].name} ({'high' if point[index] > 0 else 'low'})"
        for index in pressed_edges(surface, region, point, among)
    ]
    if edges:
        return f"{subject} is on the boundary for {some(edges)}, so a better one may lie beyond it."
    if on_sphere(surface, region, point):
        return f"{subject} is on the boundary of the sphere that was run, so a better one may lie beyond it."
    return None


def on_sphere(surface: Surface, region: Region, point: np.ndarray) -> bool:
    """Is a coded point on the region's sphere, with the surface still changing on the way out to it?"""
    sphere = region.sphere
    if sphere is None or sphere.distance(point[None])[0] < 1 - 1e-6:
        return False
    inward = point.copy()
    inward[sphere.axes] = sphere.centre + 0.9 * (point[sphere.axes] - sphere.centre)
    return bool(differs(surface, point, inward[None])[0])


def extrapolation(surface: Surface, point: np.ndarray, subject: str) -> str | None:
    """Does a coded point lie beyond the runs? The corners of their box may do so too."""
    data = surface.data
    outside = (point < data.coded.min(axis=0) - 1e-6) | (point > data.coded.max(axis=0) + 1e-6)
    outside &= active_factors(point[None], data.nested)[0]
    if names := [factor.name for factor, beyond in zip(data.factors, outside, strict=True) if beyond]:
        return f"{subject} lies beyond the values that were run for {some(names)}, so its prediction extrapolates."
    if data.components or len(axes := graded(data.factors, data.coded)) < 2:
        return None
    distance = Sphere.around(data.coded, axes).distance(point[None])[0]
    if distance <= (1.01 if design_sphere(data.coded, axes) else 1.25):
        return None
    return (
        f"{subject} lies beyond the runs, {distance:.2f} times as far from their centre as any of them, so its "
        "prediction extrapolates. Use --region sphere to keep the optimum among them."
    )
