"""The files for a paper: paper.tex, and the methods, references, tables and figures that it inputs."""

from __future__ import annotations

import itertools
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from calib.errors import warn
from calib.io.output import write_text
from calib.rendering.citations import METHODS_FILE, cited_in, methods_text, software
from calib.rendering.document import ReportTable
from calib.rendering.latex import words
from calib.rendering.latex_tables import as_latex

PAPER, _METHODS, _REFERENCES = "paper.tex", "methods.tex", "references.bib"
_STAMP = re.compile(r"% Made by calib \S+ \((?P<job>[\w ]+), checksum (?P<checksum>\w+)\)\n(?P<text>.*)", re.DOTALL)
_RELEASED_TABLE = re.compile(r"(% Made by calib \S+\n)?% Needs \\usepackage\{booktabs,longtable\}")  # has no checksum
_NUMBER_WITH_SIGN = re.compile(r"(?<=[ (])-(?=\d)")
_QUOTED = re.compile(r'"([\w =]+)"')
_SQUARE = re.compile(r"\^2(?=[,.: ])")  # of a term that a sentence names
_AT_MOST_AS_WIDE = r"\resizebox{\ifdim\width>345pt 345pt\else\width\fi}{!}"  # as the text of an article is
_AT_MOST_AS_TALL = r"\resizebox{!}{\ifdim\height>0.7\textheight 0.7\textheight\else\height\fi}"
_PREAMBLE = r"""\documentclass{article}
\usepackage{booktabs,graphicx,natbib}
\begin{document}
"""


@dataclass(frozen=True)
class Exhibit:
    """A table or a figure of a paper.

    Attributes:
        name: The name of its file and of its label. A figure's PDF is in the folder `figures`.
        caption: Its caption.
        text: What the paper says of it, as the words that follow "Table 1" or "Figure 1". Without any, the paper
            leaves it out, and only its file is written.
        table: The table; None for a figure.
    """

    name: str
    caption: str
    text: str
    table: ReportTable | None = None

    @property
    def stem(self) -> str:
        """The path of its LaTeX file, without the suffix."""
        return self.name if self.table else f"figures/{self.name}"

    @property
    def label(self) -> str:
        """The exhibit's label in LaTeX."""
        return f"{'tab' if self.table else 'fig'}:{self.name}"


def write_paper(out: Path, job: str, methods: Sequence[str], exhibits: Sequence[Exhibit]) -> None:
    """Write paper.tex with its parts, and methods.md, in place of those of an earlier result of the same job.

    `job` is the title of the section, and `methods` are sentences, with "" between their paragraphs in LaTeX.
    A LaTeX file that is the user's own, or that they have edited, is kept.
    """
    remove_paper(out, job)
    write_text(out / METHODS_FILE, methods_text(methods))
    paragraph = " ".join(" ".join(methods).split())

    def write(name: str, text: str) -> str:
        return _write_unless_users(out / name, job, text).relative_to(out).with_suffix("").as_posix()

    runs = (list(own) for is_text, own in itertools.groupby(methods, bool) if is_text)
    paragraphs = "\n".join(_loosely(_with_citations(" ".join(sentences))) for sentences in runs)
    own_methods = write(_METHODS, "\\providecommand{\\citep}{\\cite}\n" + paragraphs)
    references = write(_REFERENCES, "".join(f"{source.bibtex}\n" for source in cited_in(paragraph)))
    results = _loosely(" ".join(_mention(own) for own in exhibits if own.text))
    files = [(own, write(f"{own.stem}.tex", _exhibit(own))) for own in exhibits]
    inputs = "".join(f"{'' if own.text else '% '}\\input{{{file}}}\n" for own, file in files)
    blocks = [f"{_PREAMBLE}\\section{{{job}}}\n", f"\\input{{{own_methods}}}\n", results, inputs]
    blocks.append(f"\\clearpage\n\\bibliographystyle{{apalike}}\n\\bibliography{{{references}}}\n\\end{{document}}\n")
    write(PAPER, "\n".join(blocks))


def remove_paper(out: Path, job: str) -> None:
    """Remove the files that a job has written for a paper, but none that the user has edited."""
    (out / METHODS_FILE).unlink(missing_ok=True)
    for path in [*out.glob("*.tex"), *out.glob("*.bib"), *out.glob("figures/*.tex")]:
        if _job_of(path) in (job, ""):
            path.unlink()


def _job_of(path: Path) -> str | None:
    """The job that wrote a file, or "" if it does not say. None if it is not calib's, or has been changed since."""
    try:
        text = path.read_text("utf-8")
    except (OSError, ValueError):
        return None
    if _RELEASED_TABLE.match(text):
        return ""
    found = _STAMP.fullmatch(text)
    return found["job"] if found and _checksum(found["text"]) == found["checksum"] else None


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def _write_unless_users(path: Path, job: str, text: str) -> Path:
    """Write a file, under another name if the user's own is there, and return its path."""
    if path.exists() and _job_of(path) is None:
        theirs, path = path, path.with_name(f"calib-{path.name}")
        warn(f"{theirs} is your own or has been edited, so it was kept. calib's version is {path.name}.")
    write_text(path, f"% Made by {software()} ({job}, checksum {_checksum(text)})\n{text}")
    return path


def _prose(text: str) -> str:
    return _NUMBER_WITH_SIGN.sub("$-$", words(_QUOTED.sub(r"“\1”", " ".join(text.split()))))


def _with_citations(text: str) -> str:
    latex = _prose(text)
    for source in cited_in(text):
        latex = latex.replace(" " + words(f"({source})"), f"~\\citep{{{source.value}}}")
    return latex


def _loosely(latex: str) -> str:
    """A paragraph with a line for each sentence. It is set loosely, since a narrow column may hold long names."""
    lines = re.sub(r"(?<=[a-z0-9})]\.) (?=[A-Z])", "\n", latex)
    return f"\\begin{{sloppypar}}\n{lines}\n\\end{{sloppypar}}\n"


def _mention(exhibit: Exhibit) -> str:
    return f"{'Table' if exhibit.table else 'Figure'}~\\ref{{{exhibit.label}}} {_prose(_SQUARE.sub('²', exhibit.text))}"


def _exhibit(exhibit: Exhibit) -> str:
    caption = _prose(exhibit.caption)
    if exhibit.table:
        return "% It needs the package booktabs.\n" + as_latex(exhibit.table, exhibit.label, caption)
    return (
        "% It needs the package graphicx.\n\\begin{figure*}[!htp]\n\\centering\n"
        f"{_AT_MOST_AS_TALL}{{%\n{_AT_MOST_AS_WIDE}{{\\includegraphics{{{exhibit.stem}.pdf}}}}}}\n"
        f"\\caption{{{caption}}}\\label{{{exhibit.label}}}\n\\end{{figure*}}\n"
    )
