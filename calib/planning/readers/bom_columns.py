"""Finds the columns of a table by what they mean, under the titles that other programs give them."""

from __future__ import annotations

import functools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from calib.errors import InputError, nearest, some
from calib.io import numbers
from calib.io.tables import MAX_COLUMNS, Format, Table, folded, plain_name, read_table, text_of
from calib.planning.readers.meanings import MEANINGS, PER, UNIT, YES, Cells, File, Meaning, Title, meanings_in, words_of
from calib.planning.readers.messages import Messages

Renamed = Mapping[str, Sequence[str]]  # our name, to the user's titles for it


@functools.lru_cache(maxsize=MAX_COLUMNS)
def _letters(title: str) -> str:
    """'Lead Time (days)' gives 'leadtime', and 'Part #' 'partno'. Brackets are dropped if they hold a unit."""

    def unless_unit(found: re.Match[str]) -> str:
        words = re.sub(r"\W", "", found[1])
        is_unit = re.fullmatch(f"{UNIT}|d|w|h|wd|tage|wochen|jours|ea|each|pcs|perassembly|{PER}", words)
        return "" if is_unit or numbers.split_currency(f"1 {words.upper()}")[1] else words

    bare = re.sub(r"[(\[]([^)\]]*)[)\]]", unless_unit, folded(title).replace("#", "no"))
    return re.sub(r"[\W_]", "", bare)


def renamed_columns(columns: Mapping[str, str | Sequence[str]] | None) -> Renamed:
    """What the user gave for --column, checked."""
    known = list(dict.fromkeys(meaning.name for meaning in MEANINGS))
    renamed = {}
    for ours, theirs in (columns or {}).items():
        if plain_name(ours) not in known:
            raise InputError(
                f"--column takes OURS=THEIRS, and {ours!r} is not one of calib's column names; {nearest(ours, known)}"
            )
        renamed[plain_name(ours)] = [theirs] if isinstance(theirs, str) else list(theirs)
    return renamed


def check_renamed(renamed: Renamed, files: Sequence[Columns]) -> None:
    """Each title that the user gave must be in some file that has such a column. Those of a plan are checked there."""
    for ours, titles in renamed.items():
        tables = [file.table for file in files if ours in file.meanings]
        for title in filter(None, titles):
            if ours != "release_date" and all(table.find(title) is None for table in tables):
                header = [name for table in tables for name in table.header]
                cause = f"there is no column {title!r}; {nearest(title, header)}" if tables else "it needs --deliveries"
                raise InputError(f"--column {ours}={title}: {cause}")


@dataclass
class Columns:
    """A table whose columns are asked for by our names. It knows which of them were taken."""

    table: Table
    kind: File
    renamed: Renamed
    taken: dict[str, int] = field(default_factory=dict)
    _also_taken: dict[int, str] = field(default_factory=dict)  # further columns of a meaning that may repeat

    @functools.cached_property
    def meanings(self) -> Mapping[str, Meaning]:
        """The columns that the table can have, by our names."""
        return meanings_in(self.kind)

    @classmethod
    def read(
        cls,
        path: str | Path,
        kind: File,
        renamed: Renamed,
        form: Format,
        *,
        key: str = "item",
        sheet_option: str = "--sheet",
    ) -> Columns:
        """Read a table. Its sheet and its header are those that have the column `key`, in any spelling."""
        theirs = {plain_name(title) for title in renamed.get(key, ())}
        ranks = meanings_in(kind)[key].ranks

        def is_key(title: str) -> bool:
            letters = _letters(title)
            return plain_name(title) in theirs or any(re.fullmatch(rank.pattern, letters) for rank in ranks)

        return cls(read_table(path, key, form, spelled=is_key, sheet_option=sheet_option), kind, renamed)

    def given(self, name: str) -> int | None:
        """The column that the user named for one of ours, if this table has it."""
        found = (self.table.find(title) for title in self.renamed.get(name, ()) if title)
        return next((column for column in found if column is not None), None)

    def distinct(self, column: int) -> list[str]:
        """A column's filled cells, each once."""
        texts = map(text_of, dict.fromkeys(row[column] for row in self.table.rows))
        return [text for text in texts if text.lower() not in numbers.MISSING]

    def find(self, name: str) -> int | None:
        """A column, without taking it. The user's title comes first, then our own, then the usual titles by rank."""
        if name in self.taken:
            return self.taken[name]
        if (column := self.given(name)) is not None or "" in self.renamed.get(name, ()):
            return column
        for rank, found in self._candidates(name):
            if rank.is_vague:
                found += self._unexplained(name, found)
            if len(found) > 1:
                self.table.find(self.table.header[found[0]])  # refuses two columns of one name
                first, second = (self.table.header[k] for k in found[:2])
                raise InputError(
                    f"{self.table.source}: the columns {first!r} and {second!r} could both be the column {name!r}. "
                    f'Choose with --column "{name}={first}" or --column "{name}={second}"'
                )
            return found[0]
        return None

    def find_all(self, name: str) -> list[int]:
        """Every column of a meaning that may repeat, the best first."""
        if (column := self.given(name)) is not None or "" in self.renamed.get(name, ()):
            return [] if column is None else [column]
        return list(dict.fromkeys(column for _, found in self._candidates(name) for column in found))

    def is_outranked(self, name: str) -> bool:
        """Whether other columns take the place of this one.

        A column that the user named is never outranked, and a vague title does not outrank one of the first rank.
        """
        meaning = self.meanings[name]
        if self.given(name) is not None or not self._has_all(meaning.outranked_by):
            return False
        is_vague = any(
            self._fits(other, rank)
            for other in meaning.outranked_by
            for rank in self.meanings[other].ranks
            if rank.is_vague
        )
        return not (is_vague and self._fits(name, meaning.ranks[0]))

    def _fits(self, name: str, rank: Title) -> bool:
        column = self.find(name)
        return column is not None and bool(re.fullmatch(rank.pattern, _letters(self.table.header[column])))

    def _has_all(self, names: Sequence[str]) -> bool:
        return bool(names) and all(k is not None and self.distinct(k) for k in map(self.find, names))

    def _free(self) -> list[int]:
        claimed = {*self.taken.values(), *self._also_taken, *map(self.given, self.meanings)}
        return [column for column in range(len(self.table.header)) if column not in claimed]

    def _candidates(self, name: str) -> Iterator[tuple[Title, list[int]]]:
        """For each rank that has any, the free columns whose titles and cells fit."""
        meaning, free = self.meanings[name], self._free()
        letters = list(map(_letters, self.table.header))
        if meaning.may_repeat:
            exact = [k for k in free if plain_name(self.table.header[k]) == name]
        else:
            exact = [k for k in [self.table.find(name)] if k is not None and k in free]
        if exact and self._is_believed(meaning, exact[0]):
            yield Title(name), exact
        for rank in meaning.ranks:
            found = [k for k in free if re.fullmatch(rank.pattern, letters[k])]
            found = [k for k in found if self._may_hold(rank.cells or meaning.cells, k)]
            is_beside = not rank.beside or any(re.fullmatch(rank.beside, other) for other in letters)
            if found and is_beside and not self._has_all(rank.outranked_by):
                yield rank, found

    def _unexplained(self, name: str, found: Sequence[int]) -> list[int]:
        """The other filled columns whose cells would suit a meaning, and whose titles have none."""
        patterns = [rank.pattern for meaning in self.meanings.values() for rank in meaning.ranks]
        fits = self.meanings[name].cells
        return [
            column
            for column in self._free()
            if column not in found
            and not any(re.fullmatch(pattern, _letters(self.table.header[column])) for pattern in patterns)
            and self._is_mostly(fits, column)
        ]

    def _is_mostly(self, fits: Cells | None, column: int) -> bool:
        """Under an unknown title, five digits are more often a code or an amount than a spreadsheet's date."""
        cells = self.distinct(column)
        has_date_title = re.search("date|datum", self.table.header[column], re.I)
        written = [cell for cell in cells if has_date_title or not re.fullmatch(r"\d+([.,]\d+)?", cell)]
        return fits is not None and 2 * sum(fits([cell]) for cell in written) > len(cells)

    def _is_believed(self, meaning: Meaning, column: int) -> bool:
        """Whether a column means what its title says.

        In exports, 'Item' beside a part number tends to count the lines, and 'Received' the pieces.
        """
        if meaning.name == "item":
            return self.is_own_layout()
        return meaning.trusts_name or self._may_hold(meaning.cells, column)

    def _may_hold(self, fits: Cells | None, column: int) -> bool:
        return fits is None or not (cells := self.distinct(column)) or fits(cells)

    def is_own_layout(self) -> bool:
        """Whether the main columns go by our names, so that the file is no export."""
        if self.kind is File.BOM:
            return all(self.table.find(name) is not None for name in ("parent", "holding_cost"))
        if self.kind is File.MASTER:
            return False
        ours = ("lead_time", "observed_lead_time", "observed", "release_date")
        return any(self.table.find(name) is not None for name in ours)

    def take(self, name: str) -> int | None:
        """The column that `find` gives, which then counts as used."""
        if (column := self.find(name)) is not None:
            self.taken[name] = column
        return column

    def take_all(self, name: str) -> list[int]:
        """The columns that `find_all` gives, which then count as used."""
        if found := self.find_all(name):
            self.taken[name] = found[0]
            self._also_taken |= dict.fromkeys(found[1:], name)
        return found

    def flagged(self, name: str) -> list[int]:
        """Take the columns of a flag, and return the rows where one says yes."""
        rows: list[int] = []
        for column in self.take_all(name):
            yes = {cell for cell in self.distinct(column) if words_of(cell) in YES}
            rows += [row for row in range(len(self.table.rows)) if self.table.text(row, column) in yes]
        return rows

    def keep_rows(self, rows: Sequence[int]) -> None:
        """Drop all other rows."""
        self.table = self.table.in_rows(rows)

    def need(self, name: str, otherwise: str = "") -> int:
        """The column that `take` gives, which must be there. `otherwise` is another way out, for the message."""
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
        rows = [list(row) for row in self.table.rows] if any(bare.values()) else self.table.rows
        for column, cells in bare.items():
            for row, text in cells.items():
                rows[row][column] = text
        self.table = replace(self.table, rows=rows).using(bare)

    def report(self, messages: Messages, expected: Collection[str] = ()) -> None:
        """Say what each column was taken for, and name those that were not used, but for the `expected` ones."""
        table, header = self.table, self.table.header
        used = {column: name for name, column in self.taken.items()} | self._also_taken
        respelled = [f"{header[k]!r} as {name}" for k, name in used.items() if plain_name(header[k]) != name]
        if respelled:
            messages.note(
                f"{table.source}: calib read {some(respelled, 20)}. Use --column OURS=THEIRS to choose other columns."
            )
        unused = [
            title
            for k, title in enumerate(header)
            if k not in used and title not in expected and any(row[k] != "" for row in table.rows)
        ]
        messages.warnings.extend(table.warnings)
        if table.row_names:
            messages.warn(table.source, "the first column has no title, and was not used.")
        if not unused:
            return
        advice = "To use one, rename it or give --column OURS=THEIRS."
        quantities = [title for title in unused if re.search("qty|quan|qnt", title, re.I)]
        if quantities and self.kind is File.BOM and self.taken.keys().isdisjoint(("quantity", "total_quantity")):
            advice = f'Every quantity is 1, unless you give --column "quantity={quantities[0]}".'
        messages.warn(
            table.source,
            f"these columns were not used: {some([repr(title) for title in unused], MAX_COLUMNS)}. {advice}",
        )
