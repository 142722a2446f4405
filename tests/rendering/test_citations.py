"""Users' text in a methods paragraph and in LaTeX."""

import pytest
from typesetting import HOSTILE, faults

from calib.rendering.citations import Reference, methods_text
from calib.rendering.document import ReportTable
from calib.rendering.latex_tables import as_latex


def test_only_the_cited_sources_are_listed_and_names_stay_text():
    text = methods_text(["The cost\n\n# <b>*x*</b> had p < 0.01", f"({Reference.HOLM})."])
    _, paragraph, heading, entry = text.strip().split("\n\n")
    assert paragraph == r"The cost # \<b\>\*x\*\</b\> had p < 0.01 (Holm, 1979)."
    assert heading == "## References" and entry.startswith("Holm, S. (1979).")


@pytest.mark.slow
def test_a_table_compiles_with_any_character(tmp_path):
    characters = "".join(map(chr, [*range(0x500), *range(0x2000, 0x2070), *range(0x2200, 0x2270)]))
    cells = [HOSTILE, "a\n\nb", "-1e-07 to 2", *(characters[k : k + 8] for k in range(0, len(characters), 8))]
    table = as_latex(ReportTable([HOSTILE] * 2, [[cell] * 2 for cell in cells]), "tab:any", "Any character.")
    source = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{table}\end{{document}}"
    assert faults(tmp_path, source, with_references=False) == []


def test_a_source_is_cited_and_listed_from_its_bibtex_entry():
    assert [f"{own}" for own in (Reference.SIDAK, Reference.BOX_WILSON, Reference.BEN_AMMAR)] == [
        "Šidák, 1967",
        "Box and Wilson, 1951",
        "Ben-Ammar et al., 2020",
    ]
    assert Reference.MONTGOMERY.entry == "Montgomery, D. C. (2017). Design and Analysis of Experiments, 9th ed. Wiley."
    assert Reference.BEN_AMMAR.entry.endswith("lead times. Computers & Industrial Engineering 149, 106794.")
    assert all(own.value.endswith(f"{own}"[-4:]) and own.entry for own in Reference)
