"""The files of a comparison: the page, the tables and the figures."""

from __future__ import annotations

import hashlib
import platform
from importlib import metadata
from pathlib import Path

from calib.analysis.comparison import parts
from calib.analysis.comparison.findings import Findings
from calib.analysis.comparison.methods import comparison_methods
from calib.analysis.comparison.plots import plots
from calib.analysis.report.folder import check_folder
from calib.errors import InputError
from calib.io.output import json_text, write_csv, write_text
from calib.rendering.canvas import drawing, picture
from calib.rendering.citations import METHODS_FILE, methods_text
from calib.rendering.document import Code, Heading, Part, Warnings
from calib.rendering.latex import as_latex
from calib.rendering.page import as_html


def write_files(found: Findings, out: Path, command: str) -> Path:
    """Write them all into a folder, and return the path of the page."""
    source = Path(found.table.source)
    check_folder(out, found.table.source)
    tables = {"algorithms.csv": found.algorithms.reset_index(), "pairs.csv": found.pairs}
    if source.resolve() in [(out / name).resolve() for name in tables]:
        raise InputError(f"writing to {out} would replace your table {source.name}; give another folder")
    version = metadata.version("hga-calib")
    write_text(out / "result.json", json_text(found.to_dict() | {"calib_version": version}))
    for name, frame in tables.items():
        write_csv(out / name, list(frame), frame.to_numpy().tolist())
    write_text(out / METHODS_FILE, methods_text(comparison_methods(found)))
    stamp = f"% Made by calib {version}\n"
    write_text(out / "algorithms.tex", stamp + as_latex(parts.ranking_table(found)))
    pairs = parts.shown_pairs(found, parts.MOST_PAIRS_ON_PAGE)
    write_text(out / "pairs.tex", stamp + as_latex(parts.pairs_table(pairs)))
    with drawing():
        pictures = [
            picture(plot.draw(found), name, plot.caption, out / "figures") for name, plot in plots(found).items()
        ]
    page = [*parts.answer(found), Warnings(found.warnings), Heading("Plots"), *pictures]
    page += [*parts.pairwise(found, parts.MOST_PAIRS_ON_PAGE), *parts.decisions(found), *_provenance(source, command)]
    write_text(out / "report.html", as_html("Comparison of algorithms", page))
    return out / "report.html"


def _provenance(source: Path, command: str) -> list[Part]:
    checksum = f" (SHA-256 {hashlib.sha256(source.read_bytes()).hexdigest()[:16]}…)" if source.is_file() else ""
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("hga-calib", "numpy", "scipy", "statsmodels"))
    made = f"The results were read from {source}{checksum}. "
    made += f"This report was made with {versions} on Python {platform.python_version()}."
    return [Heading("To repeat this"), *([Code(command)] if command else []), made]
