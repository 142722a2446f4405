"""The look of all figures, and saving them."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import matplotlib
from matplotlib.figure import Figure

from calib.io.output import replacing
from calib.rendering.document import Picture
from calib.rendering.fonts import FAMILIES, families_for_pdf

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#8a94a3"  # told apart by the colour-blind

_STYLE: Any = {
    "font.size": 9,
    "font.sans-serif": FAMILIES,
    "text.parse_math": False,  # a dollar sign in a name is text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "calib",
    "pdf.fonttype": 42,
    "figure.autolayout": False,  # any of these three in a user's settings would draw each file twice
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # saves measuring every label
    "axes.formatter.limits": (-4, 7),
    "legend.frameon": False,
}


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    """The context in which figures are made and saved."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(
    count: int, columns: int, width: float, height: float, left: float = 0.85, gap: float = 0.85, top: float = 0.2
) -> tuple[Figure, list[Any]]:
    """A grid of axes. Sizes are in inches and fixed, since automatic layout would draw everything twice."""
    columns = min(columns, count)
    rows = -(-count // columns)
    across, down = left + columns * (width + gap) - gap + 0.3, top + rows * (height + 0.7) - 0.15
    figure, axes = Figure((across, down)), []
    for row, column in (divmod(index, columns) for index in range(count)):
        corner = (left + column * (width + gap)) / across, (down - top - height - row * (height + 0.7)) / down
        axes.append(figure.add_axes((*corner, width / across, height / down)))
        axes[-1].locator_params(nbins=4 if width < 3 else 7)
        axes[-1].xaxis.set_label_coords(0.5, -0.32 / height)
    return figure, axes


def short(text: object, most: int = 28) -> str:
    """A label, without its middle if it is too long."""
    text = str(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def label_room(labels: list[str]) -> float:
    """The inches that these labels need beside an axis."""
    return 0.35 + 0.078 * max(map(len, labels), default=1)


def picture(figure: Figure, name: str, caption: str, folder: Path | None) -> Picture:
    """With a folder, also save it there as SVG and PDF."""
    figure.savefig(
        svg := io.BytesIO(),
        format="svg",
        dpi=200,
        metadata={"Date": None, "Creator": None, "Format": None, "Type": None},
    )
    if folder is not None:
        with replacing(folder / f"{name}.svg") as file:
            file.write(svg.getvalue())
        with replacing(folder / f"{name}.pdf") as file:
            _save_pdf(figure, file)
    return Picture(name, caption, svg.getvalue())


def warm_up() -> None:
    """Load the fonts and the modules that the first figure would wait for."""
    with drawing():
        figure, _ = panels(1, 1, 1.0, 1.0)
        picture(figure, "", "", None)
        _save_pdf(figure, io.BytesIO())


def _save_pdf(figure: Figure, file: IO[bytes]) -> None:
    with matplotlib.rc_context({"font.sans-serif": families_for_pdf(figure)}):
        figure.savefig(file, format="pdf", dpi=300, metadata={"CreationDate": None})
