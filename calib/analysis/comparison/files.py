"""The files of a comparison: the page, the tables and the figures."""

from __future__ import annotations

from importlib import metadata
from pathlib import Path

import pandas as pd

from calib.analysis.comparison import parts
from calib.analysis.comparison.exhibits import JOB, exhibits
from calib.analysis.comparison.findings import Findings
from calib.analysis.comparison.methods import comparison_methods
from calib.analysis.comparison.plots import plots
from calib.analysis.report.folder import check_folder
from calib.analysis.report.provenance import how_to_repeat, named_file
from calib.errors import InputError
from calib.io.output import json_text, write_csv, write_text
from calib.rendering.canvas import drawing, picture, remove_figures
from calib.rendering.document import Heading, Warnings
from calib.rendering.page import as_html
from calib.rendering.paper import write_paper


def write_files(found: Findings, out: Path, command: str) -> Path:
    """Write them all into a folder, and return the path of the page."""
    source = Path(found.table.source)
    check_folder(out, found.table.source)
    tables = {"algorithms.csv": found.algorithms.reset_index(), "pairs.csv": found.pairs}
    results = found.scores.values[found.algorithms.index].rename_axis("instance")
    tables["by_instance.csv"] = results.reset_index(allow_duplicates=True)
    if found.groups:
        by_class = pd.concat({name: own.algorithms for name, own in found.groups.items()}, names=["class"])
        tables["by_class.csv"] = by_class.reset_index()
    if source.resolve() in [(out / name).resolve() for name in tables]:
        raise InputError(f"writing to {out} would replace your table {source.name}; give another folder")
    version = metadata.version("hga-calib")
    write_text(out / "result.json", json_text(found.to_dict() | {"calib_version": version}))
    for name, frame in tables.items():
        write_csv(out / name, list(frame), frame.to_numpy().tolist())
    write_paper(out, JOB, comparison_methods(found), exhibits(found))
    remove_figures(out / "figures", ["means_by_class"])
    with drawing():
        pictures = [
            picture(plot.draw(found), name, plot.caption, out / "figures") for name, plot in plots(found).items()
        ]
    page = [*parts.answer(found), Warnings(found.warnings), *parts.classes(found), Heading("Plots"), *pictures]
    page += [*parts.pairwise(found, parts.MOST_PAIRS_ON_PAGE), *parts.decisions(found)]
    page += how_to_repeat(command, f"The results were read from {named_file(found.table.source)}.")
    write_text(out / "report.html", as_html(JOB, page))
    return out / "report.html"
