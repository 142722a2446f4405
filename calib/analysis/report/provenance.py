"""The last section of a report: what is needed to repeat the fit."""

from __future__ import annotations

import platform
from importlib import metadata

from calib.analysis.results.fit_results import FitResults
from calib.rendering.document import Code, Heading, Part, ReportTable
from calib.rendering.spelling import span
from designs import Factor

_PACKAGES = ("hga-calib", "numpy", "scipy", "statsmodels", "pydoe")


def how_to_repeat(fit: FitResults, command: str, text: str) -> list[Part]:
    """The command, a `text` on the data, the versions and the factors."""
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _PACKAGES)
    parts: list[Part] = [Heading("To repeat this")]
    if command:
        parts.append(Code(command))
    rows = [[factor.name, span(factor), _kind(factor)] for factor in fit.factors]
    made = f"{text} This report was made with {versions} on Python {platform.python_version()}."
    return [*parts, made, ReportTable(["factor", "range", "type"], rows, left=3)]


def _kind(factor: Factor) -> str:
    if factor.categorical:
        return "category"
    kind = "whole number" if factor.integer else "real"
    return f"{kind}, log scale" if factor.log else kind
