"""Noticing that a pattern's group holds only a part of a printed number, as 1.5 is of 1.5e+06."""

from __future__ import annotations

import re

_NUMBER = r"[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?"
_CONTEXT = 40  # characters on either side of a group that are looked at
_GROUPING = "'_\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_EDGE = "\0"  # stands for the group's edge in the expressions below

# A number goes on across the edge. What a group of these matches is a mark that may also divide two numbers.
_CUT_AT_END = re.compile(
    rf"""
    \0 \d | \d \0 \.\d | \0 \.? (?: [eE][-+]? | [dD][-+] ) \d
    | (?<![\d.]) (?: \d+ | \d{{1,3}} (?:\.\d{{3}})+ ) \0 (,) \d
    | (?<![\d.]) \d{{1,3}} \0 ([{_GROUPING}]) \d{{3}} (?!\d)
    | (?<![\d.]) \d{{1,3}} \0 (\ ) (?: 0\d\d | \d{{3}} (?:\ \d{{3}}|,\d+) ) (?!\d)
    """,
    re.VERBOSE,
)
_CUT_AT_START = re.compile(
    rf"""
    \d \0 [\d.] | (?: \d | (?<![\w.]) ) \. \0 \d | \d \.? (?: [eE][-+]? \0 | [dD][-+] \0 | [dD] \0 [-+] )
    | (?<![\w-]) ([-\N{{MINUS SIGN}}]) \0 [\d.]
    | \d (,) \0 \d
    | \d ([{_GROUPING}]) \0 \d{{3}} (?!\d)
    | \d (\ ) \0 0\d\d (?!\d)
    """,
    re.VERBOSE,
)
_SIGNS = "-\N{MINUS SIGN}"


def cut_number(match: re.Match[str], group: int | str) -> str:
    """Advice on what to do, if the group begins or ends inside a number; otherwise nothing."""
    text, (start, end) = match.string, match.span(group)
    start += len(match[group]) - len(match[group].lstrip())
    end -= len(match[group]) - len(match[group].rstrip().rstrip(".,;"))
    for edge, cuts in ((start, _CUT_AT_START), (end, _CUT_AT_END)):
        first = max(0, edge - _CONTEXT)
        before, after = (part.replace(_EDGE, "?") for part in (text[first:edge], text[edge : edge + _CONTEXT]))
        if cut := cuts.search(before + _EDGE + after):
            mark = cut[cut.lastindex] if cut.lastindex else ""
            if not mark or not _is_asked_for(match, group, place=edge - 1 if edge == start else edge):
                return _advice(match, group, start, mark, at_end=edge == end)
    return ""


def _is_asked_for(match: re.Match[str], group: int | str, place: int) -> bool:
    """Whether the pattern needs the mark at this place, as one for `12,80` that spells out the comma does."""
    text, mark = match.string, match.string[place]
    other = "" if mark in _SIGNS else "\t" if mark.isspace() else _EDGE
    again = match.re.search(text[:place] + other + text[place + 1 :], min(match.start(), place))
    return not again or again[group] != match[group]


def _advice(match: re.Match[str], group: int | str, start: int, mark: str, at_end: bool) -> str:
    """A pattern made from the words before the number, or else a way to print it that a pattern can read."""
    line = match.string[max(0, start - 2 * _CONTEXT) : start].rpartition("\n")[2]
    label = re.sub(r"[-+]?[\d.]*(?:(?<=[\d.])[eE][-+]?\d*)?$", "", line) if mark in ("", "-") else line
    words = re.split(r"\d[\d.]*(?:[eE][-+]?\d+)?", label)[-1]
    lead = re.sub(r"\\? +", " +", re.escape(re.sub(" +", " ", words))).replace("'", ".") if label else "^"
    name = f"?P<{group}>" if isinstance(group, str) else ""
    if mark in ("", "-"):
        return f"Let the group take the whole number, as in pattern = '{lead}({name}{_NUMBER})'"
    plainly = "Let the program print plain numbers such as -1670.66, for example by running it with LC_ALL=C"
    if mark in _SIGNS:
        return plainly
    divided = f"{lead}({name}{_NUMBER}){mark}" if at_end else f"{mark}({name}{_NUMBER})"
    return f"{plainly}. If the {mark!r} divides two numbers, write it in the pattern, as in pattern = '{divided}'"
