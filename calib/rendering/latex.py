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
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "\N{MINUS SIGN}": "$-$",
}
# Beyond ASCII, pdflatex's default fonts have Latin letters with these accents, and these symbols.
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_LAST_LATIN_LETTER = "\u017f"
_SYMBOLS = "ßæÆøØœŒłŁ±²³µ·£€§©…\N{MULTIPLICATION SIGN}\N{EN DASH}\N{EM DASH}\u2018\u2019\u201c\u201d\u0131"


def _is_available(character: str) -> bool:
    letter, *accents = list(unicodedata.normalize("NFD", character))
    accented = character <= _LAST_LATIN_LETTER and letter.isascii() and all(mark in _ACCENTS for mark in accents)
    return accented or character in _SYMBOLS


def _character(character: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    greek = greek if "\u0391" <= character <= "\u03c9" else None  # LaTeX has no names for the archaic letters
    name = greek[2].lower().replace("lamda", "lambda") if greek else ""
    if greek and greek[1] == "SMALL" and name != "omicron":
        return f"$\\{name}$"
    if name in ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega"):
        return f"$\\{name.title()}$"
    if character in _SPECIAL:
        return _SPECIAL[character]
    code = f"{{[}}U+{ord(character):04X}{{]}}"
    if not character.isprintable():
        return " " if character.isspace() else code
    # Only XeLaTeX and LuaLaTeX define \Umathchar. They set any character, where pdflatex would stop.
    return character if _is_available(character) else f"\\ifx\\Umathchar\\undefined{code}\\else {character}\\fi{{}}"


def _words(text: str) -> str:
    pieces = re.split(r"\^([0-9])(?=:|$)", unicodedata.normalize("NFC", text))  # text, a power, text, ...
    words = "".join(f"$^{piece}$" if k % 2 else "".join(map(_character, piece)) for k, piece in enumerate(pieces))
    return re.sub("-(?=-)", "-{}", words)  # two hyphens would become a dash


def _figure(text: str) -> str:
    if figure := re.fullmatch(r"((?:= |<)?-?[\d.]+)(?:e([+-]\d+))?", text, re.ASCII):
        return f"${figure[1]} \\times 10^{{{int(figure[2])}}}$" if figure[2] else f"${text}$"
    if (ends := text.split(" to "))[1:] and all(re.fullmatch(r"-?[0-9.]+(e[+-][0-9]+)?", end) for end in ends):
        return " to ".join(map(_figure, ends))
    return _words(text)


def as_latex(table: ReportTable) -> str:
    """A longtable, with users' text escaped and figures set as mathematics."""
    rows = [[(_words if k < table.left else _figure)(cell) for k, cell in enumerate(row)] for row in table.rows]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,longtable}. Compile twice, so that the header lines up with the rows.",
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
