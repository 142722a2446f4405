"""The columns of BOMs, deliveries and plans, under the names that other programs give them."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from calib.errors import InputError, nearest, some
from calib.io import numbers
from calib.io.dates import is_written_as_date
from calib.io.tables import MAX_COLUMNS, Format, Table, folded, plain_name, read_table
from calib.planning.readers.messages import Messages

# For each column, patterns for a title's letters and digits. An earlier pattern beats a later one.
Spellings = Mapping[str, Sequence[str]]
Renamed = Mapping[str, Sequence[str]]  # our name, to the user's titles for it

_CODE = "(number|num|no|nr|code|id)"
_UNIT = "(in)?(calendar|work|working|business)?(days?|weeks?|wks|periods?|months?|hours?)?"
_PER = "(per(unit|day|week|month|year|period))*"
_LEAD = "(lead(time)?|lt)"
_LEAD_UNIT = (f"({_LEAD}|time)(unit|uom)",)
_SD = "(sd|std|stdev|stddev|sigma|standarddeviation|stddeviation)"
_ITEM = (
    f"(child|component|member)(item|part)?{_CODE}?|part{_CODE}|pn|sku",
    "item",
    f"(item|material|article|product){_CODE}|part|artikel(nummer|nr)?|teilenummer|sachnummer",
    "material|article|product|(item|part|component)?name",
)
BOM: Spellings = {
    "item": _ITEM,
    "parent": (
        f"parent(item|part|assembly|material|product|sku)?({_CODE}|pn|name)?",
        f"(product|next|nexthigher)?assembly(item|part)?{_CODE}?|usedin|usedon|baugruppe",
    ),
    "level": (
        f"(bom|indent|indenture|explosion|structure)?(level|lvl|lev){_CODE}?|depth|stufe|ebene|niveau",
        "pos|position|posno|wbs|outline(number)?",
    ),
    "quantity": (
        "(qty|quantity)(per|(per)?(assembly|assy|parent)|perunit)|perassembly(qty|quantity)",
        "(bom|comp|component|member|unit|required|req)?(qty|quantity)(required|reqd|req|used|cun)?"
        "|qpa|usage|menge|anzahl|quantité",
    ),
    "holding_cost": (f"(unit|inventory)?(holding|carrying)costs?{_PER}",),
    "unit_cost": (
        "unitcost|costper(unit|piece)|costeach",
        "(standard|std|item|part|product|material|purchase|estimated)(unit)?cost|cost",
        "(unit|purchase|standard|std)?price|priceeach|(einzel|stück)?preis",
    ),
    "currency": ("currency(code)?|curr|währung",),
    "lead_time": (
        f"(mean|avg|average)?{_LEAD}(mean|avg|average)?{_UNIT}",
        f"(purchase|purchasing|supplier|vendor|procurement){_LEAD}{_UNIT}|(planned)?deliv(ery)?time{_UNIT}"
        "|leadtimecalculation|lieferzeit|wiederbeschaffungszeit|délai",
    ),
    "lead_time_unit": _LEAD_UNIT,
    "lead_time_sd": (f"{_LEAD}{_SD}{_UNIT}|{_SD}(of)?{_LEAD}{_UNIT}", f"{_SD}{_UNIT}"),
    "backlog_cost": (f"(backlog|backlogging|backorder|lateness|tardiness)costs?{_PER}",),
    "due_date": ("due(date)?|need(by)?date|requireddate",),
}
DELIVERIES: Spellings = {
    "item": _ITEM,
    "lead_time": (
        f"(observed|actual){_LEAD}{_UNIT}",
        f"{_LEAD}{_UNIT}",
        f"observed|deliverytime{_UNIT}|lieferzeit|days|weeks|periods|duration",
    ),
    "lead_time_unit": _LEAD_UNIT,
    "ordered": (
        "(po|purchase|purchaseorder)?(order|ordered)?date(ordered)?(?<!^date)|dateoforder|orderedon|bestelldatum",
        "ordered|(release|issue)date|placed(on)?",
    ),
    "received": (
        "(actual)?(goods)?(receipt|received|receive|receiving|gr|arrival)date|date(received|ofreceipt)|receivedon"
        "|actualdelivery(date)?|wareneingang(sdatum)?",
        "received|delivered(on|date)?|datedelivered|arrived",
        "deliverydate|lieferdatum",
    ),
    "count": ("count|frequency|freq|occurrences|deliveries|(numberof|noof)(deliveries|orders)|n",),
}
PLAN: Spellings = {"item": _ITEM, "release_date": ("release(date)?", "orderdate")}

# What some cell must look like, for a title other than our own to be believed: 'Ordered' may hold quantities.
_CONTENTS = {
    "quantity": numbers.looks_numeric,
    "lead_time_sd": numbers.looks_numeric,
    "count": numbers.looks_numeric,
    "ordered": is_written_as_date,
    "received": is_written_as_date,
}


def _letters(title: str) -> str:
    """'Lead Time (days)' gives 'leadtime', and 'Part #' 'partno'. Brackets are dropped if they hold a unit."""

    def unless_unit(found: re.Match[str]) -> str:
        words = re.sub(r"\W", "", found[1])
        is_unit = re.fullmatch(f"{_UNIT}|d|w|h|wd|tage|wochen|jours|ea|each|pcs|perassembly|{_PER}", words)
        return "" if is_unit or numbers.split_currency(f"1 {words.upper()}")[1] else words

    bare = re.sub(r"[(\[]([^)\]]*)[)\]]", unless_unit, folded(title).replace("#", "no"))
    return re.sub(r"[\W_]", "", bare)


def renamed_columns(columns: Mapping[str, str | Sequence[str]] | None) -> Renamed:
    """What the user gave for --column, checked."""
    known = list(dict.fromkeys([*BOM, *DELIVERIES, *PLAN]))
    renamed = {}
    for ours, theirs in (columns or {}).items():
        if plain_name(ours) not in known:
            raise InputError(f"--column takes OURS=THEIRS, and {ours!r} is none of ours; {nearest(ours, known)}")
        renamed[plain_name(ours)] = [theirs] if isinstance(theirs, str) else list(theirs)
    return renamed


def check_renamed(renamed: Renamed, files: Sequence[Columns]) -> None:
    """Each title that the user gave must be in some file that has such a column. Those of a plan are checked there."""
    for ours, titles in renamed.items():
        tables = [file.table for file in files if ours in file.spellings]
        for title in filter(None, titles):
            if ours != "release_date" and all(table.find(title) is None for table in tables):
                header = [name for table in tables for name in table.header]
                cause = f"there is no column {title!r}; {nearest(title, header)}" if tables else "it needs --deliveries"
                raise InputError(f"--column {ours}={title}: {cause}")


@dataclass
class Columns:
    """A table whose columns are asked for by our names. It knows which of them were taken."""

    table: Table
    spellings: Spellings
    renamed: Renamed
    taken: dict[str, int]

    @classmethod
    def read(
        cls,
        path: str | Path,
        spellings: Spellings,
        renamed: Renamed,
        form: Format,
        *,
        key: str = "item",
        sheet_option: str = "--sheet",
    ) -> Columns:
        """Read a table. Its sheet and its header are those that have the column `key`, in any spelling."""
        theirs = {plain_name(title) for title in renamed.get(key, ())}

        def is_key(title: str) -> bool:
            letters = _letters(title)
            return plain_name(title) in theirs or any(re.fullmatch(pattern, letters) for pattern in spellings[key])

        return cls(read_table(path, key, form, spelled=is_key, sheet_option=sheet_option), spellings, renamed, {})

    def given(self, name: str) -> int | None:
        """The column that the user named for one of ours, if this table has it."""
        found = (self.table.find(title) for title in self.renamed.get(name, ()) if title)
        return next((column for column in found if column is not None), None)

    def find(self, name: str) -> int | None:
        """A column, without taking it. The user's title comes first, then our own, then the usual spellings."""
        if name in self.taken:
            return self.taken[name]
        if (column := self.given(name)) is not None or "" in self.renamed.get(name, ()):
            return column
        claimed = {*self.taken.values(), *map(self.given, self.spellings)}
        exact = self.table.find(name)
        if exact is not None and exact not in claimed and self._is_believed(name, exact):
            return exact
        for pattern in self.spellings[name]:
            titles = enumerate(self.table.header)
            found = [k for k, title in titles if k not in claimed and re.fullmatch(pattern, _letters(title))]
            found = [k for k in found if self._may_hold(name, k)]
            if len(found) > 1:
                self.table.find(self.table.header[found[0]])  # refuses two columns of one name
                first, second = (self.table.header[k] for k in found[:2])
                raise InputError(
                    f"{self.table.source}: the columns {first!r} and {second!r} could both be the {name}; "
                    f'choose with --column "{name}={first}"'
                )
            if found:
                return found[0]
        return None

    def _is_believed(self, name: str, column: int) -> bool:
        """In exports, 'Item' beside a part number tends to count the lines, and 'Received' the pieces."""
        if name == "item":
            return self.is_own_layout()
        return name not in ("ordered", "received") or self._may_hold(name, column)

    def _may_hold(self, name: str, column: int) -> bool:
        if name not in _CONTENTS:
            return True
        table = self.table
        filled = [row for row in range(len(table.rows)) if not table.is_missing(row, column)]
        return not filled or any(_CONTENTS[name](table.text(row, column)) for row in filled)

    def is_own_layout(self) -> bool:
        """Whether the main columns go by our names, so that the file is no export."""
        if "parent" in self.spellings:
            return all(self.table.find(name) is not None for name in ("parent", "holding_cost"))
        ours = ("lead_time", "observed_lead_time", "observed", "release_date")
        return any(self.table.find(name) is not None for name in ours)

    def take(self, name: str) -> int | None:
        """As `find`; the column then counts as used."""
        if (column := self.find(name)) is not None:
            self.taken[name] = column
        return column

    def need(self, name: str, otherwise: str = "") -> int:
        """As `take`, for a column that must be there. `otherwise` is another way out, for the message."""
        if (column := self.take(name)) is None:
            free = [title for k, title in enumerate(self.table.header) if k not in self.taken.values()]
            hint = f", only {some([repr(title) for title in free], 20)}" if free else ""
            raise InputError(
                f"{self.table.source}: there is no column {name!r}{hint}. "
                f"Name yours with --column {name}=TITLE{otherwise}"
            )
        return column

    def with_numbers(self, bare: Mapping[int, Mapping[int, str]]) -> None:
        """Replace cells, given by column and row, with their bare numbers; those columns settle the decimal mark."""
        rows = [list(row) for row in self.table.rows]
        for column, cells in bare.items():
            for row, text in cells.items():
                rows[row][column] = text
        self.table = replace(self.table, rows=rows).using(bare)

    def report(self, messages: Messages, expected: Collection[str] = ()) -> None:
        """Say what each column was taken for, and name those that were not used, but for the `expected` ones."""
        table, header = self.table, self.table.header
        respelled = [f"{header[k]!r} as {name}" for name, k in self.taken.items() if plain_name(header[k]) != name]
        if respelled:
            messages.note(f"{table.source}: read {some(respelled, 20)}. --column OURS=THEIRS changes that.")
        unused = [
            title
            for k, title in enumerate(header)
            if k not in self.taken.values() and title not in expected and any(row[k] != "" for row in table.rows)
        ]
        messages.warnings.extend(table.warnings)
        if table.has_row_names:
            messages.warn(table.source, "the first column has no title, and was not used.")
        if not unused:
            return
        advice = "To use one, rename it or give --column OURS=THEIRS."
        quantities = [title for title in unused if re.search("qty|quan|qnt", title, re.I)]
        if quantities and "quantity" in self.spellings and "quantity" not in self.taken:
            advice = f'Every quantity is 1, unless you give --column "quantity={quantities[0]}".'
        messages.warn(
            table.source, f"columns not used: {some([repr(title) for title in unused], MAX_COLUMNS)}. {advice}"
        )
