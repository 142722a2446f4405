"""The user's own fraction, from generators such as `E=ABC` or `speed=-feed*depth`."""

from __future__ import annotations

import re
from collections.abc import Sequence

from designs.errors import DesignError
from designs.kinds.fractions import MOST_BASE_FACTORS, Fraction

_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"  # as in the textbooks, I is kept for the identity
_JOINT = re.compile(r"\s*[*:×·]\s*")


def parse_generators(texts: Sequence[str], names: Sequence[str]) -> Fraction:
    """The fraction of these two-level factors in which those without a generator form a full factorial."""
    words: dict[int, list[int]] = {}
    negated = set()
    for text in (part for given in texts for part in _separate(given)):
        try:
            target, negative, word = _parse(text, names)
            if target in words:
                raise DesignError(f"{names[target]} has a generator already")
            if twin := [other for other, own in words.items() if sorted(own) == sorted(word)]:
                raise DesignError(f"it would make {names[target]} the same as {names[twin[0]]}")
        except DesignError as error:
            raise DesignError(f"generator {text!r}: {error}") from None
        words[target] = word
        if negative:
            negated.add(target)
    if derived := [index for word in words.values() for index in word if index in words]:
        raise DesignError(f"{names[derived[0]]} has a generator, so it cannot stand on the right of one")
    base = [index for index in range(len(names)) if index not in words]
    if len(base) > MOST_BASE_FACTORS:
        raise DesignError(f"at most {MOST_BASE_FACTORS} factors may be without a generator, but {len(base)} are")
    columns = [sum(1 << base.index(own) for own in words.get(index, [index])) for index in range(len(names))]
    return Fraction(len(base), tuple(columns), frozenset(negated))


def _separate(text: str) -> list[str]:
    """Several generators may share a text, with commas or semicolons between them, or else spaces."""
    if text.count("=") < 2:
        return [text.strip()]
    parts = re.split(r"[,;]" if re.search("[,;]", text) else r"\s+(?=[^\s=]+\s*=)", text)
    return [part.strip() for part in parts if part.strip()]


def _parse(text: str, names: Sequence[str]) -> tuple[int, bool, list[int]]:
    """The factor that is generated, whether the product is negated, and the factors of the product."""
    left, _, right = (part.strip() for part in text.partition("="))
    if not left or not right or "=" in right:
        raise DesignError("write it as E=ABC, or with names, as speed=feed*depth")
    negative = right[0] in "-−"
    right = right[1:].strip() if right[0] in "+-−" else right
    if _JOINT.search(right) or right.casefold() in map(str.casefold, names):
        parts = _JOINT.split(right)
    else:
        parts = list(right.replace(" ", ""))
    target, *word = _positions([left, *parts], names)
    if len(word) < 2 or len({target, *word}) <= len(word):
        raise DesignError("its right side needs two other factors or more, each once")
    return target, negative, word


def _positions(parts: Sequence[str], names: Sequence[str]) -> list[int]:
    """The positions of the factors that are named.

    By name. Failing that by letter, A for the first factor, unless some factor is named as another's letter.
    """
    by_name = {name.casefold(): index for index, name in enumerate(names)}
    by_letter = {letter.casefold(): index for index, letter in enumerate(_LETTERS[: len(names)])}
    clash = any(by_letter.get(name, index) != index for name, index in by_name.items())
    known = by_name if clash else by_letter | by_name
    if unknown := [part for part in parts if part.casefold() not in known]:
        letters = "" if clash else f", or the letters {_LETTERS[: len(names)]} in that order"
        raise DesignError(f"{unknown[0]!r} is not a two-level factor; use {', '.join(names)} joined by *{letters}")
    return [known[part.casefold()] for part in parts]
