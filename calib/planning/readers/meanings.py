"""What the columns of BOMs, item masters, histories and plans mean: their titles, their cells and their rank."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from enum import Enum, Flag, auto

from calib.io.dates import is_written_as_date
from calib.io.numbers import looks_numeric
from calib.io.tables import folded


class File(Flag):
    """The kinds of table."""

    BOM = auto()
    MASTER = auto()
    HISTORY = auto()
    PLAN = auto()


class Procurement(Enum):
    """How a part is obtained. Each value is a pattern for the words that say so."""

    PHANTOM = r"phantom( (item|part|assembly|bom))?|blow ?(through|thru)|transient|dummy(baugruppe)?"
    MAKE = r"make|made|manufactur(e|ed|ing)|produc(e|ed|tion)|prod order|in ?house( production)?|eigenfertigung"
    BUY = (
        r"buy|bought( (in|out))?|purchased?( (item|part))?|external( procurement)?|subcontract(ed|ing)?"
        r"|fremdbeschaffung|kaufteil|zukauf"
    )


_BY_PRODUCT = r"(by|co) ?products?|scrap( item)?|waste|(neben|kuppel)produkt"


class Status(Enum):
    """How far a purchase order has come. Each value is a pattern for the words that say so."""

    CANCELLED = r"cancell?ed|cancel|void(ed)?|deleted|rejected|storniert|annulée?"
    OPEN = (
        r"open( order)?|pending|outstanding|draft|ordered|on (order|hold)|in (transit|progress)|back ?order(ed)?"
        r"|to receive( and bill)?|not (received|delivered)|part(ial|ially|ly)( (received|delivered))?|offen"
    )
    FINISHED = r"(fully )?(delivered|received)|closed|completed?|done|invoiced|billed|to bill|geliefert|erledigt"


def words_of(cell: str) -> str:
    """A cell's words, without their letter case and punctuation."""
    return " ".join(re.findall(r"[^\W_]+", folded(cell)))


def procurement_of(cell: str) -> Procurement | None:
    """What a cell says, if it is a known word."""
    words = words_of(cell)
    return next((kind for kind in Procurement if re.fullmatch(kind.value, words)), None)


def is_by_product(cell: str) -> bool:
    """Whether a cell says that a line comes out of its assembly, and does not go into it."""
    return bool(re.fullmatch(_BY_PRODUCT, words_of(cell)))


def status_of(cell: str) -> Status | None:
    """What a cell says, if it is a known word."""
    words = words_of(cell)
    return next((status for status in Status if re.fullmatch(status.value, words)), None)


YES = frozenset({"yes", "y", "x", "true", "1", "ja", "wahr"})
_NO = frozenset({"no", "n", "false", "0", "nein", "falsch"})
# The alphabets of a make-or-buy column. The last is SAP's. A 'P' beside 'B' could be a phantom, so it is not read.
PROCUREMENT_LETTERS = (
    {"m": Procurement.MAKE, "b": Procurement.BUY},
    {"m": Procurement.MAKE, "p": Procurement.BUY},
    {"e": Procurement.MAKE, "f": Procurement.BUY},
)

Cells = Callable[[Collection[str]], bool]  # a test of a column's distinct filled cells


def _some(test: Callable[[str], object]) -> Cells:
    return lambda cells: any(map(test, cells))


def _are_flags(cells: Collection[str]) -> bool:
    return all(words_of(cell) in YES | _NO for cell in cells)


def _says_kind(cell: str) -> bool:
    return bool(procurement_of(cell)) or is_by_product(cell)


def _are_words(cells: Collection[str]) -> bool:
    return not any(map(looks_numeric, cells))


_NUMBERS, _DATES = _some(looks_numeric), _some(is_written_as_date)


@dataclass(frozen=True)
class Title:
    """A group of titles of equal rank.

    Attributes:
        pattern: For a title's letters and digits, in lower case.
        cells: What the cells must look like under these titles, in place of the meaning's test.
        beside: A pattern that another title of the table must fit.
        outranked_by: These titles do not count if the table has filled columns with all of these meanings.
        is_vague: Whether a column of unknown meaning with such cells is as likely, so that the user must choose.
    """

    pattern: str
    cells: Cells | None = None
    beside: str = ""
    outranked_by: tuple[str, ...] = ()
    is_vague: bool = False


@dataclass(frozen=True)
class Meaning:
    """One thing that a column can hold.

    Attributes:
        name: Ours, as `--column` takes it.
        files: The kinds of table that can have it.
        titles: An earlier group outranks a later one.
        cells: What the cells must look like for a title to be believed, since 'Ordered' may hold quantities.
        trusts_name: Whether our own name is believed whatever the cells hold, so that a bad cell is an error.
        outranked_by: The column is not used if the table has filled columns with all of these meanings.
        may_repeat: Whether several columns can hold it. Otherwise the user must choose between equal titles.
    """

    name: str
    files: File
    titles: tuple[Title | str, ...]
    cells: Cells | None = None
    trusts_name: bool = False
    outranked_by: tuple[str, ...] = ()
    may_repeat: bool = False

    @property
    def ranks(self) -> list[Title]:
        """The groups of titles, the best first."""
        return [Title(title) if isinstance(title, str) else title for title in self.titles]


UNIT = "(in)?(calendar|work|working|business)?(days?|weeks?|wks|periods?|months?|hours?)?"
PER = "(per(unit|day|week|month|year|period))*"
_CODE = "(number|num|no|nr|code|id)"
_LEAD = "(lead(time)?|lt)"
_QTY = "(qty|quantity)"
_SD = "(sd|std|stdev|stddev|sigma|standarddeviation|stddeviation)"
_COMPONENT = f"(bomlines?)?(child|component|member)(item|part)?{_CODE}?|bomlines?product"
_ITEM = (
    f"{_COMPONENT}|part{_CODE}|pn|sku",
    "item",
    f"(item|material|article|product){_CODE}|part|artikel(nummer|nr)?|teilenummer|sachnummer",
    "material|article|product|(item|part|component)?name",
)
_SHARE = "(rate|factor|share|in)?(percent|percentage|pct)?"
_ORDER = "(po|order|purchaseorder)"
_FIGURES = File.BOM | File.MASTER

MEANINGS = (
    Meaning("item", File.BOM | File.HISTORY | File.PLAN, _ITEM),
    Meaning("item", File.MASTER, (*_ITEM, f"{_CODE}|internalreference")),
    # The structure of a product.
    Meaning(
        "parent",
        File.BOM,
        (
            f"parent(item|part|assembly|material|product|sku)?({_CODE}|pn|name)?",
            f"(product|next|nexthigher)?assembly(item|part)?{_CODE}?|usedin|usedon|baugruppe",
            Title(f"(finished)?product{_CODE}?|finishedgood", beside=_COMPONENT, outranked_by=("level",)),
        ),
    ),
    Meaning(
        "level",
        File.BOM,
        (
            f"(bom|indent|indenture|explosion|structure)?(level|lvl|lev){_CODE}?|depth|stufe|ebene|niveau",
            "pos|position|posno|wbs|outline(number)?",
        ),
    ),
    Meaning(
        "quantity",
        File.BOM,
        (
            f"{_QTY}(per|(per)?(assembly|assy|parent)|perunit)|perassembly{_QTY}|bomlines?{_QTY}",
            f"(bom|comp|component|member|unit|required|req)?{_QTY}(required|reqd|req|used|cun)?"
            "|qpa|usage|menge|anzahl|quantité",
        ),
        _NUMBERS,
        trusts_name=True,
    ),
    Meaning(
        "total_quantity",
        File.BOM,
        (f"(total|ext|extended|cum|cumulative|exploded){_QTY}|{_QTY}total|gesamtmenge",),
        _NUMBERS,
    ),
    Meaning("base_quantity", File.BOM, (f"(bom)?(base|batch|output){_QTY}|basismenge",), _NUMBERS),
    Meaning(
        "valid_from",
        File.BOM,
        ("(valid|effective|eff)(from|start|in)(date)?|(effective|effectivity|eff)date|gültig(ab|von)",),
        _DATES,
    ),
    Meaning(
        "valid_to",
        File.BOM,
        ("(valid|effective|eff)(to|until|thru|through|end|out)(date)?|(obsolete|disable)date|gültigbis",),
        _DATES,
    ),
    # What is known of a part.
    Meaning(
        "procurement",
        _FIGURES,
        (
            "make(or)?buy(code)?|mb|procurement(type)?|proctype|replenishment(system|method)|beschaffungsart",
            Title("(item|part|bom|line|supply)?type|source(type|code)?|sourcing|route", _some(_says_kind)),
        ),
        may_repeat=True,
    ),
    Meaning("phantom", _FIGURES, ("(is)?phantom(item|part|bom|assembly|flag)?",), _are_flags, may_repeat=True),
    Meaning("by_product", File.BOM, ("(is)?((by|co)product|scrapitem)(flag)?",), _are_flags, may_repeat=True),
    Meaning(
        "unit",
        _FIGURES,
        (
            f"(bomlines?|component|comp|{_QTY})?(uom|um|unitofmeasure(ment)?(code)?|units?)|(mengen)?einheit|me|unité",
            "(base|stock|default|inventory)(uom|unit(ofmeasure)?)|bun",
        ),
        _are_words,
    ),
    Meaning(
        "price_unit",
        _FIGURES,
        (f"(price|pricing|cost)(unit|uom|unitofmeasure|{_QTY}|per)|per|costinglotsize|preiseinheit|pe",),
    ),
    Meaning(
        "scrap",
        _FIGURES,
        (f"(component|comp|assembly|process)?(scrap|loss|waste|wastage|shrinkage){_SHARE}|ausschuss",),
        _NUMBERS,
        trusts_name=True,
    ),
    Meaning(
        "yield", _FIGURES, (f"(component|assembly|process)?yield{_SHARE}|ausbeute",), _NUMBERS, outranked_by=("scrap",)
    ),
    Meaning(
        "description",
        _FIGURES,
        ("(item|part|material|product|component)?desc(ription)?|bezeichnung", "(item|part|product)?name"),
        may_repeat=True,
    ),
    Meaning("holding_cost", _FIGURES, (f"(unit|inventory)?(holding|carrying)costs?{PER}",)),
    Meaning(
        "unit_cost",
        _FIGURES,
        (
            "unitcost|costper(unit|piece)|costeach",
            "(standard|std|item|part|product|material|purchase|estimated)(unit)?cost|cost",
            "(unit|purchase|standard|std)?price|priceeach|(einzel|stück)?preis",
            "valuationrate",
        ),
    ),
    Meaning("currency", _FIGURES, ("currency(code)?|curr|währung",)),
    Meaning(
        "lead_time",
        _FIGURES,
        (
            f"(mean|avg|average)?{_LEAD}(mean|avg|average)?{UNIT}",
            f"(purchase|purchasing|supplier|vendor|procurement){_LEAD}{UNIT}|(planned)?deliv(ery)?time{UNIT}"
            "|leadtimecalculation|lieferzeit|wiederbeschaffungszeit|délai",
        ),
    ),
    Meaning("lead_time_unit", _FIGURES | File.HISTORY, (f"({_LEAD}|time)(unit|uom)",)),
    Meaning(
        "lead_time_sd",
        _FIGURES,
        (f"{_LEAD}{_SD}{UNIT}|{_SD}(of)?{_LEAD}{UNIT}", f"{_SD}{UNIT}"),
        _NUMBERS,
        trusts_name=True,
    ),
    # The terms of the customer's order.
    Meaning("backlog_cost", File.BOM, (f"(backlog|backlogging|backorder|lateness|tardiness)costs?{PER}",)),
    Meaning("due_date", File.BOM, ("due(date)?|need(by)?date|requireddate",)),
    # Past purchase orders.
    Meaning(
        "lead_time",
        File.HISTORY,
        (
            f"(observed|actual){_LEAD}{UNIT}",
            f"{_LEAD}{UNIT}",
            f"observed|deliverytime{UNIT}|lieferzeit|days|weeks|periods|duration",
        ),
        outranked_by=("ordered", "received"),
    ),
    Meaning(
        "ordered",
        File.HISTORY,
        (
            "(po|purchase|purchaseorder)?(order|ordered)?date(ordered)?(?<!^date)|dateoforder|orderedon|bestelldatum",
            "ordered|(release|issue)date|placed(on)?",
        ),
        _DATES,
    ),
    Meaning(
        "received",
        File.HISTORY,
        (
            "(actual)?(goods)?(receipt|received|receive|receiving|gr|arrival)date|date(received|ofreceipt)|receivedon"
            "|actualdelivery(date)?|(delivery|receipt)dateactual|wareneingang(sdatum)?",
            "received|delivered(on|date)?|datedelivered|arrived|(gr)?(posting|pstng)date|buchungsdatum",
            Title("deliverydate|lieferdatum", is_vague=True),  # many systems mean the date that was agreed
        ),
        _DATES,
    ),
    Meaning(
        "promised",
        File.HISTORY,
        (".*(promis|plan|schedul|expect|request|requir|confirm|commit|estimat|target|need|due|wunsch).*|eta|etd",),
        _DATES,
        may_repeat=True,
    ),
    Meaning(
        "order",
        File.HISTORY,
        (f"(po|purchaseorder){_CODE}?|purchasingdoc(ument)?|bestell(ung|nummer|nr)", f"order{_CODE}?"),
    ),
    Meaning("order_line", File.HISTORY, (f"{_ORDER}(line|item|position){_CODE}?",)),
    Meaning(
        "status",
        File.HISTORY,
        (f"{_ORDER}?(line|delivery|receipt)?(status|state)",),
        _some(status_of),
        may_repeat=True,
    ),
    Meaning("cancelled", File.HISTORY, ("(is)?(cancell?ed|deleted)(flag)?",), _are_flags, may_repeat=True),
    Meaning(
        "count",
        File.HISTORY,
        ("count|frequency|freq|occurrences|deliveries|(numberof|noof)(deliveries|orders)|n",),
        _NUMBERS,
        trusts_name=True,
    ),
    Meaning("release_date", File.PLAN, ("release(date)?", "orderdate")),
)

# The titles of reports whose plain 'Qty' counts for the whole product. These are ERPNext's BOM Explorer.
CUMULATIVE_REPORTS = (("Item Code", "BOM", "BOM Level", "Qty"),)


def meanings_in(file: File) -> Mapping[str, Meaning]:
    """The columns that one kind of table can have, by our names."""
    return {meaning.name: meaning for meaning in MEANINGS if file in meaning.files}
