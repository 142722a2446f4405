"""Numbers as people write them. What could mean two things is refused."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".", "?"}

_TYPOGRAPHIC = str.maketrans("−０１２３４５６７８９．，－＋", "-0123456789.,-+")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I | re.A)
_COMMA = re.compile(r"[+-]?\d*,\d+(e[+-]?\d+)?", re.I | re.A)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.A)  # a decimal mark, or a thousands separator
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.A),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.A),
}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?", re.A)
_MONTH = "(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}([ t].*)?|\d\d?[-/. ]+{_MONTH}([-/. ]+\d+)?|{_MONTH}[-/. ]+\d+"
    r"|\d+:\d\d:\d\d.*|\d\d:\d\d(\.\d+)?",
    re.I,
)
_WITH_UNIT = re.compile(r"[-+]?[$€£¥] ?[-+]?\d[\d., ]*|[-+]?\d[\d.,]*( ?[%$€£¥]| ?°.?| \S+)|\(\d[\d.,]*\)")
_WITH_SPREAD = re.compile(
    r"(?P<mean>[-+−]?\d[\d.,]*(e[-+]?\d+)?) ?((±|\+/?-) ?\d[\d.,e+-]*|\(±? ?\d[\d.,e+-]*\))", re.I
)
_CURRENCY = (
    r"(?P<currency>[A-Z]{0,2}\$|[€£¥￥₹₩₽₺₪₫฿]|zł|Kč|kr\.?|Fr\.|Rs\.?|Ft"
    r"|USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|KRW|SGD|HKD|TRY)"
)
_AMOUNT = r"(?P<amount>[-+−]?[\d.,][\d.,'’ ]*?)"
_CURRENCY_FIRST = re.compile(rf"(?P<sign>-?){_CURRENCY} ?{_AMOUNT}")
_ACCOUNTING_ZERO = re.compile(rf"{_CURRENCY} ?-|- ?{_CURRENCY.replace('currency', 'last')}")
_CURRENCY_LAST = re.compile(rf"{_AMOUNT} ?{_CURRENCY}")


def looks_like_date(text: str) -> bool:
    """Is this a date or a time of day, as spreadsheets write them?"""
    return bool(_DATE.fullmatch(text))


def looks_numeric(text: str) -> bool:
    """Was this cell meant as a number, whether or not it can be read as one?"""
    text = _tidy(text)
    return any(pattern.fullmatch(text) for pattern in (_PLAIN, _COMMA, *_GROUPED.values(), _WITH_UNIT, _DATE))


def without_spread(text: str) -> str:
    """The mean in a cell such as '68.4 (7.1)' or '0.91 ± 0.02'. Other text comes back whole."""
    return found["mean"] if (found := _WITH_SPREAD.fullmatch(text)) else text


def split_currency(text: str) -> tuple[str, str]:
    """An amount and its currency: '$1.50' gives '1.50' and '$'. Other text comes back whole, with no currency."""
    if found := _ACCOUNTING_ZERO.fullmatch(text):
        return "0", found["currency"] or found["last"]
    if found := _CURRENCY_FIRST.fullmatch(text):
        return found["sign"] + found["amount"], found["currency"]
    if found := _CURRENCY_LAST.fullmatch(text):
        return found["amount"], found["currency"]
    return text, ""


def _tidy(text: str) -> str:
    if _PLAIN.fullmatch(text):  # as nearly every number is
        return text
    text = text.translate(_TYPOGRAPHIC).removeprefix("'")
    return re.sub("[ '’]", "", text) if _SPACED.fullmatch(text) else text


def _mark_of(text: str) -> str | None:
    """The decimal mark that a cell proves, if any."""
    if _EITHER.fullmatch(text):
        return None
    if _COMMA.fullmatch(text) or _GROUPED[","].fullmatch(text):
        return ","
    return "." if "." in text and (_PLAIN.fullmatch(text) or _GROUPED["."].fullmatch(text)) else None


def decimal_mark(cells: Iterable[str], usual: str | None) -> str | None:
    """The one decimal mark that a file's cells prove; `usual` if they prove none, and None if both."""
    marks = {_mark_of(_tidy(cell)) for cell in cells if "," in cell or "." in cell} - {None}
    if not marks:
        return usual
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None, mark_given: bool = False) -> float:
    """Raises a ValueError that states the cause. Unless the user gave the mark, 1,234 is never taken for 1234."""
    cell = _tidy(text)
    if either := _EITHER.fullmatch(cell):
        if either[1] != mark and not mark_given:
            raise ValueError(
                f"{text!r} is ambiguous: it could be {cell.replace(',', '.')} (a decimal mark) or "
                f"{cell.replace(either[1], '')} (a thousands separator). Remove thousands separators, "
                "or give the decimal mark with --decimal"
            )
    elif own := _mark_of(cell):
        mark = own
    elif not _PLAIN.fullmatch(cell):
        if looks_like_date(text):
            raise ValueError(f"{text!r} is a date or time, not a number; a spreadsheet may have converted it")
        advice = "; remove the unit or sign" if looks_numeric(text) else ""
        raise ValueError(f"{text[:60]!r} is not a number{advice}")
    value = float(cell.replace(".", "").replace(",", ".") if mark == "," else cell.replace(",", ""))
    if not math.isfinite(value) or abs(value) > 1e100:
        raise ValueError(f"{text[:60]!r} is too large a number")
    return value
