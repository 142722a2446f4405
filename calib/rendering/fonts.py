"""A small copy of the figures' font, for PDFs.

Each PDF embeds the letters that it uses. Cutting them out of the whole of DejaVu Sans takes longer than drawing the
figure, so Latin and Greek text takes them from a copy that holds nothing else. It lives in matplotlib's cache folder.
"""

from __future__ import annotations

import functools
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from calib.errors import CalibError
from calib.io.output import replacing

FAMILIES = ["DejaVu Sans", "Verdana", "Arial"]
_SMALL_FAMILY = "DejaVu Sans for calib"
_SMALL_FILE = f"calib-latin-greek-{matplotlib.__version__}.ttf"  # rename it when the letters change
_LETTERS = frozenset(
    map(chr, [*range(0x20, 0x7F), *range(0xA0, 0x180), *range(0x391, 0x3A2), *range(0x3A3, 0x3CA)])
) | frozenset("–—‘’“”…−≈≤≥∞→€\n")


def families_for_pdf(figure: Figure) -> list[str]:
    """The sans-serif families for a figure that has been drawn once, so that its ticks have their labels."""
    if all(map(_is_plain, figure.findobj(Text))) and _register_small_font():
        return [_SMALL_FAMILY, *FAMILIES]
    return FAMILIES


def _is_plain(text: Text) -> bool:
    upright = text.get_fontweight() in ("normal", 400) and text.get_fontstyle() == "normal"
    return upright and _LETTERS.issuperset(text.get_text())


@functools.cache
def _register_small_font() -> bool:
    """False if the copy can be neither made nor read; the whole font then serves."""
    path = Path(matplotlib.get_cachedir(), _SMALL_FILE)
    try:
        if not path.exists():
            _write_small_font(path)
        font_manager.get_font(path)
    except (CalibError, OSError, RuntimeError):
        return False
    entry = font_manager.FontEntry(fname=str(path), name=_SMALL_FAMILY, size="scalable")
    font_manager.fontManager.ttflist.append(entry)
    return True


def _write_small_font(path: Path) -> None:
    from fontTools import subset

    options = subset.Options(glyph_names=True, legacy_kern=True, notdef_outline=True, name_IDs=["*"])
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    with subset.load_font(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text="".join(_LETTERS))
        subsetter.subset(font)
        with replacing(path) as file:
            font.save(file)
