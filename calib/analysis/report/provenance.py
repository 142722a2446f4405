"""What a report says of its origin, so that its reader can repeat it."""

from __future__ import annotations

import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from calib.io.digests import file_digest
from calib.rendering.document import Code, Heading, Part, ReportTable
from calib.rendering.spelling import span
from designs import Factor

_PACKAGES = ("hga-calib", "numpy", "scipy", "statsmodels", "pydoe")


def how_to_repeat(command: str, text: str, factors: Sequence[Factor] = ()) -> list[Part]:
    """A report's last section: the command, a `text` on the data, the versions and any factors."""
    parts: list[Part] = [Heading("To repeat this"), *([Code(command)] if command else []), f"{text} {versions()}"]
    return [*parts, factor_table(factors)] if factors else parts


def named_file(source: str) -> str:
    """A table's name, with its checksum if it is a file."""
    path = Path(source)
    return f"{source} (SHA-256 {file_digest(path)}…)" if path.is_file() else source


def versions() -> str:
    """A sentence with the versions of Python and of the libraries that a result depends on."""
    named = ", ".join(f"{name} {metadata.version(name)}" for name in _PACKAGES)
    return f"This report was made with {named} on Python {platform.python_version()}."


def factor_table(factors: Sequence[Factor]) -> ReportTable:
    """Each factor's range and type."""
    return ReportTable(["factor", "range", "type"], [[own.name, span(own), _kind(own)] for own in factors], left=3)


def _kind(factor: Factor) -> str:
    if factor.categorical:
        words = ["ordered levels" if factor.ordered else "category"]
    else:
        words = ["whole number" if factor.integer else "real"]
    if factor.log:
        words.append("log scale")
    if factor.step:
        words.append(f"in steps of {factor.step:g}")
    if factor.bounds:
        words.append(f"from {factor.bounds[0]} to {factor.bounds[1]}")
    if factor.when:
        words.append(f"when {factor.when}")
    return ", ".join(words)
