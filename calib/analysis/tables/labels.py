"""The order that labels have by their meaning."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from calib.io.tables import folded

# Each scale runs from low to high. Words joined by a slash mean the same.
_SCALES = (
    "-- -/minus 0 +/plus ++",
    "verylow/lowest low/lo/lower/min/minimum medium/med/mid/middle/moderate/intermediate/normal/centre/center "
    "high/hi/higher/max/maximum veryhigh/highest",
    "l m h",
    "xs s m l xl",
    "tiny/verysmall small medium/med/mid/middle large/big verylarge/huge",
    "off/no/n/false/absent/without/disabled on/yes/y/true/present/with/enabled",
    "short medium long",
    "slow medium/normal fast",
    "cold cool warm hot",
    "weak/mild/light medium/moderate strong/severe/heavy",
    "thin/narrow/shallow medium thick/wide/deep",
    "soft/easy medium hard",
    "few some many",
    "early mid/middle late",
    "before/pre/old after/post/new",
    "poor/bad fair good excellent",
    "i ii iii iv v vi vii viii ix x xi xii",
    "niedrig/tief mittel hoch",
    "bajo/baixo/bas/faible medio/médio/moyen alto/haut/élevé",
)
_NOTHING = ("none", "zero", "control")  # these come first on any scale
_RANKS = [
    {word: rank for rank, words in enumerate(["/".join(_NOTHING), *scale.split()]) for word in words.split("/")}
    for scale in _SCALES
]
_DASHES = str.maketrans("−–—", "---")
_NUMBER = re.compile(r"(^-?\d+(?:\.\d+)?|\d+(?:\.\d+)?)")


def by_meaning(labels: Collection[str]) -> list[str] | None:
    """The labels from low to high, if they are words of a known scale and no other scale orders them otherwise."""
    words = {label: re.sub(r"(?<=\w)[ _-](?=\w)", "", folded(label).translate(_DASHES)) for label in labels}
    orders = {
        tuple(sorted(words, key=lambda label: (ranks[words[label]], label)))
        for ranks in _RANKS
        if all(word in ranks for word in words.values())
    }
    return list(orders.pop()) if len(orders) == 1 else None


def in_order(labels: Iterable[str]) -> list[str]:
    """The distinct labels in the order of their meaning, or else of the alphabet, with T9 before T10."""
    distinct = set(labels)
    return by_meaning(distinct) or sorted(distinct, key=_natural)


def _natural(label: str) -> tuple[list[str | float], str]:
    pieces = _NUMBER.split(label)
    return [float(piece) if place % 2 else piece for place, piece in enumerate(pieces)], label
