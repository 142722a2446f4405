"""A table for LaTeX, with the packages booktabs and longtable."""

from __future__ import annotations

import re
import unicodedata

from calib.rendering.document import ReportTable

_SPECIAL = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "°": r"\textdegree{}",
}


def _character(character: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    name = greek[2].lower().replace("lamda", "lambda") if greek else ""
    if greek and greek[1] == "SMALL" and name != "omicron":
        return f"$\\{name}$"
    if name in ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega"):
        return f"$\\{name.title()}$"
    return _SPECIAL.get(character, character)


def _words(text: str) -> str:
    pieces = re.split(r"\^(\d)(?=:|$)", text)  # text, a power, text, ...
    return "".join(f"$^{piece}$" if k % 2 else "".join(map(_character, piece)) for k, piece in enumerate(pieces))


def _figure(text: str) -> str:
    if figure := re.fullmatch(r"((?:= |<)?-?[\d.]+)(?:e([+-]\d+))?", text):
        return f"${figure[1]} \\times 10^{{{int(figure[2])}}}$" if figure[2] else f"${text}$"
    return _words(text)


def as_latex(table: ReportTable) -> str:
    """A longtable, with users' text escaped and figures set as mathematics."""
    rows = [[(_words if k < table.left else _figure)(cell) for k, cell in enumerate(row)] for row in table.rows]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,longtable}",
            f"\\begin{{longtable}}{{{'l' * table.left}{'r' * (len(table.header) - table.left)}}}",
            r"\toprule",
            " & ".join(map(_words, table.header)) + r" \\",
            r"\midrule",
            r"\endhead",
            *(" & ".join(row) + r" \\" for row in rows),
            r"\bottomrule",
            "\\end{longtable}\n",
        ]
    )
