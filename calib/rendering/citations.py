"""The sources that a methods paragraph may cite, and the file methods.md that holds such a paragraph."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable, Sequence
from enum import Enum
from importlib import metadata, resources

from calib.rendering.document import Heading, Part, as_markdown

METHODS_FILE = "methods.md"
_ENTRY = re.compile(r"^(@\w+\{(\w+),$.*?^\}$)", re.MULTILINE | re.DOTALL)
_FIELD = re.compile(r"^  (\w+) = \{(.*)\},$", re.MULTILINE)
_NEEDLESS_ESCAPE = re.compile(r"(?<= )\\(?=[<>&]=? )")  # as in "p < 0.01", which people copy from the plain text


class Reference(Enum):
    """A source, by its key in references.bib. In an f-string it gives its citation, such as "Holm, 1979"."""

    BELL_MCCAFFREY = "bell2002"
    BENAVOLI = "benavoli2016"
    BEN_AMMAR = "benammar2020"
    BOX_BEHNKEN = "box1960"
    BOX_WILSON = "box1951"
    DAULTON = "daulton2021"
    DERRINGER_SUICH = "derringer1980"
    FAWCETT_HOOS = "fawcett2016"
    FEDOROV = "fedorov1972"
    FRIEDMAN = "friedman1937"
    HODGES_LEHMANN = "hodges1963"
    HOLM = "holm1979"
    JANSEN = "jansen1999"
    JONES_NACHTSHEIM = "jones2011"
    KENNEDY_OHAGAN = "kennedy2000"
    KRAMER = "kramer1956"
    LENTH = "lenth1989"
    MACKINNON_WHITE = "mackinnon1985"
    MCKAY = "mckay1979"
    MEYER_NACHTSHEIM = "meyer1995"
    MONTGOMERY = "montgomery2017"
    PATTERSON_THOMPSON = "patterson1971"
    PLACKETT_BURMAN = "plackett1946"
    RASMUSSEN_WILLIAMS = "rasmussen2006"
    SATTERTHWAITE = "satterthwaite1946"
    SCOTT_BERGER = "scott2010"
    SIDAK = "sidak1967"
    SKILLINGS_MACK = "skillings1981"
    SOBOL = "sobol1967"
    TAGUCHI = "taguchi1986"
    THOMPSON = "thompson1933"
    WILCOXON = "wilcoxon1945"

    @property
    def bibtex(self) -> str:
        """The source's entry in references.bib."""
        return _bibliography()[self.value]

    @property
    def entry(self) -> str:
        """The source in plain text, for a list of references."""
        about = self._fields()
        if "journal" in about:
            issue = f"({about['number']})" if "number" in about else ""
            pages = f", {about['pages']}" if "pages" in about else ""
            title, place = about["title"], f"{about['journal']} {about['volume']}{issue}{pages}"
        else:
            edition = f", {about['edition']} ed" if "edition" in about else ""
            title, place = about["title"] + edition, about["publisher"]
        stop = "" if title.endswith("?") else "."
        return f"{listed(about['author'].split(' and '))} ({about['year']}). {title}{stop} {place}."

    def _fields(self) -> dict[str, str]:
        fields = _FIELD.findall(self.bibtex)
        return {name: re.sub(r"[{}\\]", "", value).replace("--", "-") for name, value in fields}

    def __str__(self) -> str:
        about = self._fields()
        surnames = [author.partition(",")[0] for author in about["author"].split(" and ")]
        authors = listed(surnames) if len(surnames) < 3 else f"{surnames[0]} et al."
        return f"{authors}, {about['year']}"


@functools.cache
def _bibliography() -> dict[str, str]:
    text = (resources.files("calib.rendering") / "references.bib").read_text("utf-8")
    return {key: entry for entry, key in _ENTRY.findall(text)}


def cited_in(text: str) -> list[Reference]:
    """The sources whose citations stand in a text, in brackets."""
    return [reference for reference in Reference if f"({reference})" in text]


def software() -> str:
    """The name and the version of this program, such as "calib 0.2.0"."""
    return f"calib {metadata.version('hga-calib')}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 run" or "1,200 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str]) -> str:
    """Some words as a list in a sentence, such as "a, b and c"."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def methods_text(sentences: Iterable[str]) -> str:
    """The sentences as one paragraph of Markdown, followed by the sources that they cite."""
    paragraph = " ".join(" ".join(sentences).split())  # a line break in a user's name must not begin a new block
    entries = sorted(reference.entry for reference in cited_in(paragraph))
    references: list[Part] = [Heading("References"), *entries] if entries else []
    return _NEEDLESS_ESCAPE.sub("", as_markdown([Heading("Methods"), paragraph, *references]))
