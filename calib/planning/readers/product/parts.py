"""The items of a product: the holding cost and lead time of each use, from the BOM and any item master."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from calib.errors import InputError, some
from calib.planning.readers.bom_columns import Columns
from calib.planning.readers.lead_times import LeadTimeReader, Periods
from calib.planning.readers.messages import Messages
from calib.planning.readers.product.figures import Cell, Figures, check_one_currency
from calib.planning.readers.product.item_master import ItemMaster
from calib.planning.readers.product.measures import Measures
from calib.planning.readers.product.quantities import Quantities
from calib.planning.readers.product.uses import UNLISTED, Use
from solver import BomError, Item, LeadTime
from solver.bom import check_total_span


class Parts:
    """Reads the figures of each use. A value comes from the first file that gives it."""

    def __init__(
        self,
        columns: Columns,
        uses: Sequence[Use],
        quantities: Quantities,
        master: ItemMaster | None,
        messages: Messages,
        *,
        holding_rate: float | None,
        assembly_time: int | None,
    ) -> None:
        """Take the columns of figures. `assembly_time` is the lead time of assemblies that have none."""
        self._columns, self._uses, self._quantities, self._messages = columns, uses, quantities, messages
        self._master, self._rate, self._assembly_time = master, holding_rate, assembly_time
        self._cost = "holding_cost" if holding_rate is None else "unit_cost"
        self._need_costs([columns, master.columns] if master else [columns])
        rows_of: defaultdict[str, list[int]] = defaultdict(list)
        for row in sorted({row for use in uses for row in use.rows} - {UNLISTED}):
            rows_of[columns.table.shown(row, columns.taken["item"])].append(row)
        self._bom = Figures(columns, rows_of, self._cost)
        self._sources = [self._bom]
        signs = [self._bom.strip_units(quantities.bare(self._bom.rows))]
        figures = None
        if master:
            listed = {use.part: master.rows_of[use.part] for use in uses if use.part in master.rows_of}
            figures = Figures(master.columns, listed, self._cost, master)
            self._sources.insert(0 if master.is_preferred else 1, figures)
            signs.append(figures.strip_units({}))
        self._measures = Measures(self._bom, figures, self._sources, messages)
        stated = [source.stated_currencies() for source in self._sources]
        check_one_currency(stated, ". If the costs are in one, give --column currency=")
        check_one_currency(signs)
        self._readers: dict[tuple[Figures, str], LeadTimeReader] = {}
        self._silent_readers: dict[Figures, LeadTimeReader] = {}  # for unused cells, whose rounding is not reported

    @property
    def units(self) -> set[str]:
        """The units of time that the tables state."""
        return {unit for source in self._sources for times in source.times.values() for unit in times.units.values()}

    def _need_costs(self, files: Sequence[Columns]) -> None:
        if any(file.find(self._cost) is not None for file in files):
            return
        join = "" if self._master else ". If the costs are in an item master, give it with --parts"
        if self._rate is not None:
            files[-1].need("unit_cost", f", since --holding-rate is a share of the unit cost{join}")
        for file in files:
            if (column := file.find("unit_cost")) is not None:
                raise InputError(
                    f"{file.table.source}: it has unit costs ({file.table.header[column]!r}) but no column "
                    "'holding_cost'. Give --holding-rate, the share of its cost that a unit costs to hold for one "
                    "period: 25% a year is 0.0007 a day"
                )
        files[-1].need("holding_cost", f", or --column unit_cost=TITLE with --holding-rate{join}")

    def _cell(self, use: Use, name: str, *, is_needed: bool = True) -> Cell | None:
        cells = (source.cell(use, name, is_needed=is_needed) for source in self._sources)
        return next((cell for cell in cells if cell is not None), None)

    def descriptions(self) -> dict[str, str]:
        """The parts' descriptions by key, where a file gives one."""
        cells = {use.key: self._cell(use, "description", is_needed=False) for use in self._uses}
        return {key: cell.table.shown(cell.row, cell.column) for key, cell in cells.items() if cell}

    def located(self, error: BomError) -> InputError:
        """The solver's objection to an item, at the cell that caused it."""
        if error.index is not None and error.field is not None:
            use = self._uses[error.index]
            if error.field in ("holding_cost", "lead_time") and (cell := self._cell(use, error.field)):
                return cell.error(error)
            if error.field in self._columns.taken and use.rows != (UNLISTED,):
                return self._columns.table.error(use.rows[0], self._columns.taken[error.field], error)
        return InputError(f"{self._columns.table.source}: {error}")

    def items(self, periods: Periods, observed: Mapping[str, LeadTime]) -> tuple[list[Item], dict[str, float]]:
        """An item for each use, and by key the lead time that the files state for those with a history."""
        for source in self._sources:
            source.check_cost_periods(periods)
            self._readers |= {(source, name): source.reader(name, periods) for name in source.times}
            if "lead_time" in source.times:
                self._silent_readers[source] = source.reader("lead_time", periods)
        self._check_added_lines()
        quantities = self._quantities.per_parent(self._uses, self._measures.in_stock_units(self._uses))
        quantities = self._measures.with_losses(self._uses, quantities)
        holding = self._holding_costs(quantities)
        self._measures.report()
        leads, stated = self._lead_times(observed)
        items = [Item(u.key, u.parent, holding[u.key], leads[u.key], quantities[u.key]) for u in self._uses]
        versions = defaultdict(set)
        for use, item in zip(self._uses, items, strict=True):
            if len(self._bom.rows_of.get(use.part, ())) > 1:
                versions[use.part].add((item.holding_cost, item.lead_time))
        if unlike := [part for part, found in versions.items() if len(found) > 1]:
            text = f"the rows of one part differ in cost or lead time, and each use keeps its own: {some(unlike)}."
            self._messages.warn(self._columns.table.source, text)
        if self._master:
            self._name_disagreements()
        return items, stated

    def _check_added_lines(self) -> None:
        table = self._columns.table
        columns = list(map(self._columns.taken.get, (self._cost, "lead_time", "lead_time_sd")))
        for use in self._uses:
            for row in use.rows[1:]:
                for column in columns:
                    if column is not None and table.rows[row][column] not in ("", table.rows[use.rows[0]][column]):
                        cause = f"{use.part!r} is repeated under one parent, with another value than in row"
                        raise table.error(row, column, f"{cause} {table.row_numbers[use.rows[0]]}")

    def _name_disagreements(self) -> None:
        for name in (self._cost, "lead_time"):
            if any(name not in source.columns.taken for source in self._sources):
                continue
            unlike: dict[str, None] = {}
            for use in self._uses:
                first, second = (source.cell(use, name, is_needed=False) for source in self._sources)
                if first and second and self._figure(first, name) != self._figure(second, name):
                    unlike[use.part] = None
            if unlike:
                used, other = (source.columns.table.source for source in self._sources)
                text = f"its {name.replace('_', ' ')} differs from that in {used}, and was not used"
                self._messages.warn(other, f"{text} for {some(list(unlike), 40)}.")

    def _lacks(self, use: Use, name: str, advice: str) -> InputError:
        """The error for a value that no file gives."""
        cause = f"{use.part!r} has no {name.replace('_', ' ')}"
        if self._master:
            verb = "gives none" if use.part in self._master.rows_of else "does not list it"
            cause += f", and {self._master.columns.table.source} {verb}"
        return self._columns.table.error(use.rows[0], self._columns.taken.get(name, name), cause + advice)

    def _own_cost(self, use: Use, is_assembly: bool) -> float | None:
        """A unit cost or a holding cost. It is None for an assembly that costs what its parts do."""
        if (cell := self._cell(use, self._cost)) is None:
            if is_assembly and (self._rate is not None or use.rows == (UNLISTED,) or use.is_phantom):
                return None
            if self._master:
                raise self._lacks(use, self._cost, "")
            return self._columns.table.number(use.rows[0], self._columns.taken[self._cost])  # says why it is no number
        if (cost := cell.number()) < 0 and self._rate is not None:
            raise cell.error(f"a unit cost cannot be negative, got {cost:g}")
        return self._measures.for_one_unit(use, cell)

    def _holding_costs(self, quantities: Mapping[str, float]) -> dict[str, float]:
        """An assembly that has no row, or no unit cost, costs what its parts do."""
        source = self._columns.table.source
        below: defaultdict[str | None, list[Use]] = defaultdict(list)
        for use in self._uses:
            below[use.parent].append(use)
        holding: dict[str, float] = {}
        summed, free = {}, {}

        def settle(use: Use) -> float:
            parts = sum(settle(part) * quantities[part.key] for part in below[use.key])
            if (cost := self._own_cost(use, bool(below[use.key]))) is None:
                holding[use.key] = summed[use.part] = parts
            elif self._rate is None:
                holding[use.key] = cost
            else:
                if cost == 0:
                    free[use.part] = cost
                holding[use.key] = float(f"{cost * self._rate:.14g}")
            return holding[use.key]

        settle(below[None][0])
        if self._rate is not None:
            self._messages.note(
                f"Holding a unit for one period costs {self._rate:g} of its cost, as --holding-rate says."
            )
        if summed:
            text = (
                f"these assemblies have no cost of their own, so they cost what their parts do: {some(list(summed))}."
            )
            self._messages.warn(source, text)
        if free:
            self._messages.warn(
                source, f"these items have a unit cost of 0, so holding them costs nothing: {some(list(free))}."
            )
        return holding

    def _lead_times(self, observed: Mapping[str, LeadTime]) -> tuple[dict[str, LeadTime], dict[str, float]]:
        source = self._columns.table.source
        leads: dict[str, LeadTime] = {}
        stated: dict[str, float] = {}
        by_cell: dict[Cell, LeadTime] = {}
        assemblies = {use.parent for use in self._uses}
        spans, with_sd, untimed = 0, {}, {}
        for use in self._uses:
            if use.is_phantom:
                leads[use.key] = LeadTime.fixed(0)
            elif use.part in observed:
                leads[use.key] = observed[use.part]
                cell = self._cell(use, "lead_time", is_needed=False)
                if cell and (mean := self._figure(cell, "lead_time")) is not None:
                    stated[use.key] = mean
            elif cell := self._cell(use, "lead_time"):
                if cell not in by_cell:
                    sd = self._sd_beside(use, cell)
                    by_cell[cell] = self._readers[cell.source, "lead_time"].lead_time(cell.row, sd)
                    if sd:
                        with_sd[use.part] = sd
                leads[use.key] = by_cell[cell]
            elif (cell := self._cell(use, "lead_time_sd")) and cell.number() != 0:
                raise cell.table.error(cell.row, "lead_time", f"{use.part!r} has a standard deviation, but no mean")
            elif use.key in assemblies and self._assembly_time is not None:
                leads[use.key] = untimed[use.part] = LeadTime.fixed(self._assembly_time)
            elif use.parent is None:
                leads[use.key] = LeadTime.fixed(0)
                if use.rows == (UNLISTED,):
                    text = (
                        "has no row, so it is one unit and takes no time. Use --assembly-time to give it a lead time."
                    )
                    self._messages.warn(source, f"the product {use.part!r} {text}")
            else:
                advice = ", or give --assembly-time" if use.key in assemblies else ""
                raise self._lacks(use, "lead_time", f"; write 0 if it takes no time{advice}")
            spans += leads[use.key].longest - leads[use.key].shortest
            try:
                check_total_span(spans)
            except BomError as cause:
                raise InputError(f"{source}: {cause}") from None
        self._report_lead_times(list(untimed), list(with_sd))
        return leads, stated

    def _report_lead_times(self, untimed: Sequence[str], with_sd: Sequence[str]) -> None:
        source, note = self._columns.table.source, self._messages.note
        for reader in self._readers.values():
            reader.report(self._messages)
        if self._assembly_time is not None:
            names = some(untimed) or "there are none"
            note(f"Assemblies without a lead time take {self._assembly_time}, as --assembly-time says: {names}.")
        if phantoms := {use.part: None for use in self._uses if use.is_phantom}:
            note(
                f"{source}: these are phantoms, which take no time: {some(list(phantoms))}. To plan them like other "
                "assemblies, give --column procurement= and --column phantom= with nothing after the equals signs."
            )
        if with_sd:
            note(
                f"{source}: a mean and a standard deviation became a gamma distribution on whole periods for "
                f"{some(with_sd)}. For another shape, write value:probability pairs."
            )

    def _sd_beside(self, use: Use, mean: Cell) -> float:
        """A standard deviation comes from the file of its mean. Without a unit, it is in that of the mean."""
        if (cell := mean.source.cell(use, "lead_time_sd")) is None:
            return 0.0
        units = mean.source.times["lead_time_sd"].units
        units[cell.row] = units[cell.row] or mean.source.times["lead_time"].units[mean.row]
        return self._readers[mean.source, "lead_time_sd"].amount(cell.row)

    def _figure(self, cell: Cell, name: str) -> float | None:
        """A cost or a mean lead time that the plan does not need. Its cell need not be readable."""
        try:
            return self._silent_readers[cell.source].lead_time(cell.row).mean if name == "lead_time" else cell.number()
        except InputError:
            return None
