"""One self-contained HTML page. Jinja escapes all text, and figures are embedded as images, where nothing can run."""

from __future__ import annotations

import base64
from collections.abc import Iterable

import jinja2

from calib.io.output import FORMAT_VERSION
from calib.rendering.document import Part


def as_html(title: str, parts: Iterable[Part]) -> str:
    """A whole page."""
    return _render("page.html", parts, title=title, format_version=FORMAT_VERSION)


def as_fragment(parts: Iterable[Part]) -> str:
    """The parts alone, without styles, for a notebook."""
    return _render("parts.html", parts)


def _render(template: str, parts: Iterable[Part], **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("calib.rendering"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["kind"] = lambda part: type(part).__name__
    return environment.get_template(template).render(parts=parts, **values)
