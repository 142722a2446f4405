"""Saving figures."""

import re

import pytest

from calib.rendering import fonts
from calib.rendering.canvas import drawing, panels, picture


@pytest.mark.slow
@pytest.mark.parametrize(
    ("label", "weight", "small"),
    [("coût, R² − α…", "normal", True), ("стоимость", "normal", False), ("cost", "bold", False)],
)
def test_a_pdf_embeds_a_font_that_has_its_letters(tmp_path, caplog, label, weight, small):
    with drawing():
        figure, (axes,) = panels(1, 1, 2, 2)
        axes.set_xlabel(label, fontweight=weight)
        svg = picture(figure, "plot", "", tmp_path).svg
        assert (fonts.families_for_pdf(figure) != fonts.FAMILIES) == small
    pdf = (tmp_path / "plot.pdf").read_bytes()
    assert svg == (tmp_path / "plot.svg").read_bytes() and label.encode() in svg and b"for calib" not in svg
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and not caplog.records
    families = set(re.findall(rb"/BaseFont /(?:\w+\+)?([\w-]+)", pdf))
    assert families == ({b"DejaVuSans", b"DejaVuSans-Bold"} if weight == "bold" else {b"DejaVuSans"})


def test_the_small_font_has_every_letter_that_is_claimed_for_it(tmp_path):
    from fontTools.ttLib import TTFont

    fonts._write_small_font(tmp_path / "small.ttf")
    with TTFont(tmp_path / "small.ttf") as font:
        assert set(map(chr, font.getBestCmap())) >= fonts._LETTERS - {"\n"}
