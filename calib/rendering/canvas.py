"""The look of all figures, and saving them."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from calib.io.output import replacing
from calib.rendering.document import Picture
from calib.rendering.fonts import FAMILIES, families_for_pdf

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#8a94a3"  # told apart by the colour-blind

_TALLEST = 6.5  # inches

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
    "hatch.color": GREY,
    "hatch.linewidth": 0.4,
}


# These tell lines apart in black and white. The first twenty combinations of a dash and a marker all differ.
_COLOURS, _DASHES, _MARKERS = (BLUE, ORANGE, GREEN, "#cc79a7", "#000000"), ("-", "--", "-.", ":"), "os^Dv"
MOST_LINES = len(_DASHES) * len(_MARKERS)


class Drawing(Figure):
    """A figure that shows itself in a notebook, even one that has not imported pyplot."""

    def _repr_png_(self) -> bytes:
        with drawing():
            self.savefig(png := io.BytesIO(), format="png", dpi=110)
        return png.getvalue()


def line_style(place: int) -> dict[str, Any]:
    """The look of one of several lines."""
    return {
        "color": _COLOURS[place % len(_COLOURS)],
        "linestyle": _DASHES[place % len(_DASHES)],
        "marker": _MARKERS[place % len(_MARKERS)],
        "markersize": 4,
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
    figure, axes = Drawing((across, down)), []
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


def error_bar(value: float, low: float, high: float) -> np.ndarray:
    """The lengths below and above a value, as `errorbar` takes them. An end that is not finite gets none."""
    return np.asarray(np.nan_to_num([[value - low], [high - value]], posinf=0.0)).clip(0)


def interval_plot(
    names: Sequence[str], estimates: ArrayLike, label: str, marked: Sequence[bool] | None = None
) -> tuple[Figure, Any]:
    """A row for each name, from a row of `estimates`: a value and its interval's two ends.

    A dot is hollow where `marked` is false. Returns the figure and its axes.
    """
    labels = distinct_labels(names)
    figure, (axes,) = panels(1, 1, 4.4, min(0.26 * len(names) + 0.3, _TALLEST), left=label_room(labels))
    for row, (value, low, high) in enumerate(np.asarray(estimates, float)):
        reach = error_bar(value, low, high)
        face = BLUE if marked is None or marked[row] else "white"
        axes.errorbar(value, row, xerr=reach, fmt="o", color=BLUE, markerfacecolor=face, capsize=3)
    axes.set_yticks(range(len(names)), labels)
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=label)
    return figure, axes


def distinct_labels(names: Iterable[str], most: int = 36) -> list[str]:
    """Labels for some names, which are shortened unless that makes two of them equal."""
    names = list(names)
    labels = [short(name, most) for name in names]
    return labels if len(set(labels)) == len(set(names)) else names


def remove_figures(folder: Path, names: Iterable[str]) -> None:
    """Remove the files of figures that an earlier result may have left. A name may be a pattern."""
    for name in names:
        for stale in [*folder.glob(f"{name}.svg"), *folder.glob(f"{name}.pdf")]:
            stale.unlink(missing_ok=True)


def picture(figure: Figure, name: str, caption: str, folder: Path | None) -> Picture:
    """A figure as a part of a report. With a folder, it is also saved there as SVG and PDF."""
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
