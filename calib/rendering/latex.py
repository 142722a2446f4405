"""Text, figures and terms in LaTeX. Users' text stays text, and only a checked symbol is mathematics."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections.abc import Mapping

from calib.rendering.document import Best, Formula, formula
from designs.symbols import plain_symbol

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
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "²": "$^2$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "\N{MINUS SIGN}": "$-$",
}
# Beyond ASCII, pdflatex's default fonts have Latin letters with these accents, and these symbols.
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_LAST_LATIN_LETTER = "\u017f"
_SYMBOLS = "ßæÆøØœŒłŁ±²³µ·£€§©…\N{MULTIPLICATION SIGN}\N{EN DASH}\N{EM DASH}\u2018\u2019\u201c\u201d\u0131"
# Upper bounds on the widths of characters in Computer Modern, in ems. They are what keeps a table within its page.
_WIDTHS = {
    **dict.fromkeys(" ,.:;!'|[]ijlf-", 0.34),
    **dict.fromkeys("()rstI", 0.4),
    **dict.fromkeys('0123456789aceogz/$*_{}?\\^~"', 0.5),
    **dict.fromkeys("bdhknpquvxy", 0.56),
    **dict.fromkeys("mMW%#—…", 1.03),
}
_OTHER_WIDTH = 0.8
_CODE_WIDTH = 5.5  # of a character that is shown by its code, as [U+4E2D]
_MINUS, _TIMES_TEN = 0.45, 1.7  # what these add as mathematics
_BOLD, _IN_MATHEMATICS = 1.16, 1.08  # times as wide
LONGEST_WORD = 16.0  # ems; a longer word of a paragraph may be broken
_PIECE = 3.0  # ems between the places at which such a word may be broken
_MARKS = "_/.:,-"  # after which it is broken if possible
_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?)(?:e([+-]\d+))?(?![\w.])", re.ASCII)
_FIGURES = re.compile(r"(?:= |<)?-?[\d.]+(?:e[+-]\d+)?", re.ASCII)


def _is_available(character: str) -> bool:
    letter, *accents = list(unicodedata.normalize("NFD", character))
    accented = character <= _LAST_LATIN_LETTER and letter.isascii() and all(mark in _ACCENTS for mark in accents)
    return accented or character in _SYMBOLS


@functools.lru_cache(maxsize=1024)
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


def width(text: str) -> float:
    """The most ems that a cell or a word takes."""
    if isinstance(text, Formula):
        return _IN_MATHEMATICS * width(_as_seen(text.latex))
    plain = sum(map(_character_width, unicodedata.normalize("NFC", text)))
    signs = sum(_MINUS * number.startswith("-") + _TIMES_TEN * bool(power) for number, power in _NUMBER.findall(text))
    return (plain + signs) * (_BOLD if isinstance(text, Best) else 1.0)


def _as_seen(latex: str) -> str:
    """Plain text that is about as wide as some LaTeX."""
    seen = re.sub(r"\\(?:penalty500|allowbreak|math[a-z]+|hat|bar|tilde|dot|vec)(?![A-Za-z])", "", latex)
    seen = re.sub(r"\\(max|min|log|ln|exp)(?![A-Za-z])", r"\1", seen)
    seen = re.sub(r"\\[A-Za-z]+|[-+=<>]", "W", seen)
    return re.sub(r"[${}^\\]|(?<!\\)_", "", seen)


def lines_taken(text: str, room: float) -> int:
    """The most lines that a text takes, if it is broken at spaces and after the marks in a long name."""
    if width(text) <= room:
        return 1
    lines, used = 1, 0.0
    for word in text.split(" "):
        pieces = re.findall(f".*?[{_MARKS}]|.+", word) if width(word) > room else [word]
        for size in map(width, pieces):
            if used and used + size > room:
                lines, used = lines + 1, 0.0
            further = math.ceil(size / (room - _PIECE)) - 1 if size > room else 0
            lines, used = lines + further, used + size
        used += width(" ")
    return max(lines, 2)


@functools.lru_cache(maxsize=1024)
def _character_width(character: str) -> float:
    return _WIDTHS.get(character, _CODE_WIDTH if "U+" in _character(character) else _OTHER_WIDTH)


def words(text: str, longest: float = LONGEST_WORD) -> str:
    """Text as it is. A word that is wider than `longest` may be broken at the end of a line."""
    if isinstance(text, Formula):
        return text.latex
    pieces = re.split(r"\^([0-9])(?=:|$)", unicodedata.normalize("NFC", text))  # text, a power, text, ...
    escaped = (f"$^{piece}$" if k % 2 else _breakable(piece, longest) for k, piece in enumerate(pieces))
    return re.sub("-(?=-)", "-{}", "".join(escaped))  # two hyphens would become a dash


def _breakable(text: str, longest: float) -> str:
    return " ".join(_in_pieces(word) if width(word) > longest else _escaped(word) for word in text.split(" "))


def _escaped(word: str) -> str:
    return "".join(map(_character, word))


def _in_pieces(word: str) -> str:
    """A long name, which TeX breaks after a punctuation mark if it can, and else within a run of letters."""
    escaped, unbroken = "", 0.0
    for character in word:
        if unbroken + width(character) > _PIECE:
            escaped, unbroken = escaped + r"\penalty500{}", 0.0
        escaped += _character(character)
        unbroken += width(character)
        if character in _MARKS:
            escaped, unbroken = escaped + r"\allowbreak{}", 0.0
    return escaped


def _mathematics(number: re.Match[str]) -> str:
    return f"{number[1]} \\times 10^{{{int(number[2])}}}" if number[2] else number[1]


def figures(text: str, longest: float = LONGEST_WORD) -> str:
    """A cell of figures, such as "-1.5 (-2 to 1e-07)", with its numbers set as mathematics."""
    if isinstance(text, Formula):
        return text.latex
    if _FIGURES.fullmatch(text):
        cell = f"${_NUMBER.sub(_mathematics, text)}$"
    else:
        cell = " ".join(_figure_or_word(word, longest) for word in text.split(" "))
    return rf"{{\bfseries\boldmath {cell}}}" if isinstance(text, Best) else cell


def is_range(text: str) -> bool:
    """Whether a cell is such as "-1 to 2.5"."""
    ends = text.split(" to ")
    return len(ends) == 2 and all(map(_NUMBER.fullmatch, ends))


def _figure_or_word(word: str, longest: float) -> str:
    number = word.strip("()%")
    if not (found := _NUMBER.fullmatch(number)):
        return words(word, longest)
    before, _, after = word.partition(number)
    return f"{_escaped(before)}${_mathematics(found)}${_escaped(after)}"


def term(name: str, symbols: Mapping[str, str]) -> str:
    """A model's term, such as `a:b^2` or `log(a):mode[fast]`, as a cell that uses those factors' symbols that exist."""
    if name in symbols:
        return formula(name, f"${plain_symbol(symbols[name])}$")
    parts = [_part_of_term(part, symbols) for part in name.split(":")]
    if not any(parts):
        return name
    if all(part and part.count("$") == 2 and part.endswith("$") for part in parts):
        return formula(name, "$" + " ".join(part.strip("$") for part in parts) + "$")
    mixed = [part or words(plain, _PIECE) for part, plain in zip(parts, name.split(":"), strict=True)]
    return formula(name, r" $\times$ ".join(mixed))


def _part_of_term(part: str, symbols: Mapping[str, str]) -> str:
    """One factor of a term in LaTeX; empty if it has no symbol."""
    found = re.fullmatch(r"(?:log\((?P<log>.+)\)|(?P<name>.+?))(?P<level>\[.*\])?(?:\^(?P<power>\d))?", part)
    if not found or (found["log"] or found["name"]) not in symbols:
        return ""
    symbol = plain_symbol(symbols[found["log"] or found["name"]])
    is_compound = bool(re.search(r"[-+/^']", symbol))
    symbol = f"({symbol})" if is_compound else symbol
    if found["log"]:
        symbol = rf"(\log {symbol})" if found["power"] else rf"\log {symbol}"
    power = f"^{{{found['power']}}}" if found["power"] else ""
    return f"${symbol}{power}${words(found['level'] or '', _PIECE)}"
