"""What to beware of in a fit, in plain words."""

from __future__ import annotations

import numpy as np
from scipy import stats

from calib.analysis.optimum import Optimum
from calib.analysis.surface import Surface
from calib.errors import some


def cautions(surface: Surface, optimum: Optimum, lack_of_fit: dict[str, float] | None, logged: bool) -> list[str]:
    found = [
        _no_noise(surface),
        _no_signal(surface),
        _lack_of_fit(lack_of_fit),
        _unequal_variance(surface, logged),
        _outliers(surface),
        _boundary(surface, optimum),
        _extrapolation(surface, optimum),
        None if optimum.proven else "The search for the optimum was cut short, so a better point may exist.",
    ]
    return [caution for caution in found if caution]


def _no_noise(surface: Surface) -> str | None:
    if np.isnan(surface.total_ss):
        return "The response is the same in every run, so no factor has an effect and every point is an optimum."
    if not surface.df_resid:
        return "There are as many coefficients as rows, so there are no intervals or p-values. Add replicates."
    return "The model fits exactly, so intervals and p-values mean nothing." if surface.exact else None


def _no_signal(surface: Surface) -> str | None:
    if surface.exact:
        return None
    own = slice(1, len(surface.terms))
    effects = surface.estimates[own]
    explained = effects @ np.linalg.solve(surface.unscaled[own, own], effects) / max(1, len(effects))
    if len(effects) and stats.f.sf(explained / surface.residual_sd**2, len(effects), surface.df_resid) < 0.05:
        return None
    return "The factors together explain no more than noise would, so the optimum means little. Add replicates."


def _lack_of_fit(test: dict[str, float] | None) -> str | None:
    if not test or test["p"] >= 0.05:
        return None
    return (
        f"Lack of fit (F = {test['f']:.3g}): the surface misses the runs by more than their own noise explains. "
        "Confirm its optimum by running it, or narrow the ranges."
    )


def _unequal_variance(surface: Surface, logged: bool) -> str | None:
    """Koenker's form of the Breusch-Pagan test, against the factors and the fitted value.

    Where every point is run three times or more it uses pure error, which lack of fit cannot blur.
    """
    from statsmodels.stats.diagnostic import het_breuschpagan

    usable = surface.leverage < 1 - 1e-9
    fitted = surface.y - surface.residuals
    drivers = np.column_stack([surface.model.base(surface.data.coded), (fitted - fitted.mean()) / (fitted.std() or 1)])
    left, singular, _ = np.linalg.svd(drivers[usable] - drivers.mean(axis=0), full_matrices=False)
    drivers = np.column_stack([np.ones(usable.sum()), left[:, singular > 1e-8]])
    if surface.exact or surface.robust or surface.df_resid < 2 * drivers.shape[1]:
        return None
    deviations, repeats = surface.pure_error
    errors, leverage = (deviations, 1 / repeats) if repeats.min() > 2 else (surface.residuals, surface.leverage)
    scaled = errors[usable] / np.sqrt(1 - leverage[usable]) / surface.residual_sd
    if np.ptp(scaled**2) < 1e-9 or not (p := het_breuschpagan(scaled, drivers)[1]) < 0.01:
        return None
    logarithm = ", or --log-response if the noise grows with the response" * bool(not logged and surface.y.min() > 0)
    return (
        f"Unequal variance (Breusch-Pagan p = {p:.2g}): some settings are noisier than others, so intervals and "
        f"p-values may be off. Try calib fit with --robust{logarithm}."
    )


def _outliers(surface: Surface) -> str | None:
    """Externally studentised residuals, with Bonferroni's correction."""
    if surface.exact or surface.df_resid < 3:
        return None
    share = surface.residuals**2 / np.maximum(1 - surface.leverage, 1e-9)
    rest = np.maximum(surface.residual_ss - share, 1e-300) / (surface.df_resid - 1)
    far = np.flatnonzero(share > rest * stats.t.isf(0.025 / len(share), surface.df_resid - 1) ** 2)
    if not len(far):
        return None
    return (
        f"Possible outliers in {surface.data.source}, far from what the other runs predict: row "
        f"{some([surface.data.rows[k] for k in far.tolist()])}. "
        "They were kept in the fit; check them."
    )


def _boundary(surface: Surface, optimum: Optimum) -> str | None:
    edges = [
        f"{factor.name} ({'high' if coded > 0 else 'low'})"
        for factor, coded in zip(surface.model.factors, optimum.coded[2], strict=True)
        if not factor.categorical and abs(coded) > 1 - 1e-6
    ]
    return f"The optimum is on the boundary for {some(edges)}: a better one may lie beyond it." if edges else None


def _extrapolation(surface: Surface, optimum: Optimum) -> str | None:
    run = surface.data.coded
    outside = (optimum.coded[2] < run.min(axis=0) - 1e-6) | (optimum.coded[2] > run.max(axis=0) + 1e-6)
    names = [factor.name for factor, beyond in zip(surface.model.factors, outside, strict=True) if beyond]
    return f"The optimum lies beyond the values that were run for {some(names)}." if names else None
