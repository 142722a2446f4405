"""Units of measure as ERP systems spell them.

A general library of units does not serve here: to it, PC is a parsec, ST a stone and CT a carat. So only spellings with
one meaning are listed. The ton and the gallon are not among them, since they differ between countries.
"""

from __future__ import annotations

import re

from calib.io.tables import folded

# For each kind of quantity, the exact size of each unit, with its spellings in the singular.
_SIZES: dict[str, dict[float, str]] = {
    "count": {
        1: "ea each pc pce piece unit no nos nr st stk stück x",
        2: "pair",
        12: "dozen doz dz dzn",
        100: "hundred",
        1000: "thousand",
    },
    "mass": {
        1e-6: "mg milligram",
        1e-3: "g gm gr grm gram gramme gramm",
        1: "kg kgm kilo kilogram kilogramme kilogramm",
        1000: "t tonne tne",
        0.45359237 / 16: "oz ounce",
        0.45359237: "lb lbr pound",
    },
    "length": {
        1e-3: "mm millimetre millimeter",
        1e-2: "cm centimetre centimeter",
        1: "m mtr metre meter",
        1000: "km kilometre kilometer",
        0.0254: "in inch inches",
        0.3048: "ft foot feet",
        0.9144: "yd yard",
    },
    "area": {
        1e-6: "mm2",
        1e-4: "cm2",
        1: "m2 sqm squaremetre squaremeter",
        0.3048**2: "ft2 sqft squarefoot squarefeet",
    },
    "volume": {
        1e-6: "ml millilitre milliliter cm3 cc",
        1e-5: "cl",
        1e-3: "l ltr litre liter",
        1: "m3 cbm cubicmetre cubicmeter",
    },
    "time": {60: "min minute", 3600: "h hr hour"},
}
_UNITS = {
    name: (kind, size) for kind, sizes in _SIZES.items() for size, names in sizes.items() for name in names.split()
}
_DIGITS = 12  # a ratio of sizes is exact to far more


def _spelling(unit: str) -> str:
    """The unit in lower case, without punctuation and without the s of a plural."""
    plain = re.sub(r"\(s\)|[\W_]", "", folded(unit))
    return plain if plain in _UNITS or len(plain) <= 2 else plain.removesuffix("s")


def is_known(unit: str) -> bool:
    """Whether a unit can be converted to others."""
    return _spelling(unit) in _UNITS


def ratio(unit: str, other: str) -> float | None:
    """How many of the other unit make one of the first; None if that is not known. An unstated unit is any other."""
    if not unit or not other or _spelling(unit) == _spelling(other):
        return 1.0
    own, theirs = _UNITS.get(_spelling(unit)), _UNITS.get(_spelling(other))
    if own is None or theirs is None or own[0] != theirs[0]:
        return None
    return float(f"{own[1] / theirs[1]:.{_DIGITS}g}")
