"""BOMs, histories and item masters are read by what their columns mean. All of the data is synthetic."""

import csv
import datetime
import json

import openpyxl
import pytest
from commands import DATA, ROOT
from typer import Typer
from typer.testing import CliRunner

import calib
from calib import Format, InputError
from calib.cli.plan import solve
from calib.planning.readers.boms import bom_text

FAULTS = ROOT / "tests" / "faults" / "boms"
TERMS = {"due_date": "2027-06-01", "backlog_cost": 100, "holding_rate": 0.001, "history": "observed"}
pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


@pytest.fixture
def read(tmp_path):
    """Each file is the name of one under FAULTS, or its text."""

    def path(given, name):
        if not isinstance(given, str):
            return given
        if "\n" not in given:
            return FAULTS / given
        (tmp_path / name).write_text(given, "utf-8")
        return tmp_path / name

    def read(bom="bom.csv", past=None, parts=None, **options):
        files = path(bom, "bom.csv"), path(past, "past.csv")
        return calib.read_bom(*files, parts=path(parts, "parts.csv"), **TERMS | options)

    return read


def said(bom):
    return " ".join([*bom.notes, *bom.warnings])


def tree(bom):
    return {item.name: (item.parent, item.quantity, str(item.lead_time)) for item in bom.items}


def quantities(bom):
    return {item.name: item.quantity for item in bom.items}


DATES = "Item,Order Date,Receipt Date"
HISTORIES = {
    "promised": ("delivery_date_promised.csv", {}, [21, 28, 30, 35, 39], "'Posting Date' as received"),
    "quoted": ("quoted_two_suppliers.csv", {}, [36, 37, 38, 38, 39], "'Lead Time' may be a quoted lead time"),
    "the quote on request": (
        "quoted_two_suppliers.csv",
        {"columns": {"lead_time": "Lead Time"}},
        [20, 20, 20, 21, 21],
        "'Receipt Date'",
    ),
    "working days": ("observed_days.csv", {"workdays": True}, [20, 20, 20, 21, 21], "between the dates"),
    "cancelled": ("cancelled.csv", {}, [20, 21, 22], "1 cancelled row was left out: MOTOR in row 4"),
    "open": (
        "cancelled.csv",
        {"today": "2026-06-03"},
        [20, 21, 22],
        "open for 30 days). Ages are counted to 2026-06-03",
    ),
    "partial": ("partial.csv", {}, [40], "count as one delivery"),
    "every row on request": ("partial.csv", {"columns": {"order": ""}}, [5, 7, 9, 10, 40], "'PO'"),
    "a note": ("text_date.csv", {}, [20], "'Date Not Captured' in row 3"),
    "a remainder": (
        f"PO,{DATES}\n1,MOTOR,2026-01-05,2026-01-06\n1,MOTOR,2026-01-05,\n2,MOTOR,2026-01-05,2026-01-09\n",
        {},
        [4],
        "1 open order was left out",
    ),
    "partial, then complete": (
        f"PO,{DATES},Status\n1,MOTOR,2026-01-05,2026-01-09,Closed\n1,MOTOR,2026-01-05,2026-01-06,Partial\n",
        {},
        [4],
        "count as one delivery",
    ),
    "a flag": (f"{DATES},Deleted\nMOTOR,2026-01-05,2026-01-06,X\nMOTOR,2026-01-05,2026-01-08,\n", {}, [3], "cancelled"),
    "a plan": (
        f"{DATES},Planned Date\nMOTOR,2026-01-05,2026-01-08,2026-01-06\n",
        {},
        [3],
        "did not use 'Planned Date'",
    ),
    "measured, beside a vague date": (
        "Item,Order Date,Delivery Date,Actual Lead Time\nMOTOR,2026-01-05,2026-01-08,9\n",
        {},
        [9],
        "'Delivery Date'",
    ),
    "not dates": (
        "Item,Lead Time,Status\nMOTOR,9,Closed\nMOTOR,1,Void\nMOTOR,2,Open\nMOTOR,7,Z4\n",
        {},
        [7, 9],
        "'Z4'",
    ),
}


@pytest.mark.parametrize("name", HISTORIES)
def test_a_history_gives_its_finished_orders(read, name):
    past, options, days, words = HISTORIES[name]
    bom = read(past=past, **options)
    assert sorted(bom.histories["MOTOR"].elements()) == days
    assert words in said(bom)


def test_a_bought_assembly_is_ordered_and_its_parts_are_not(read):
    bom = read("bought_assembly.csv")
    assert set(bom.leaves) == {"MOTOR", "SEAL"}
    assert "is bought: ROTOR (row 4)" in said(bom)
    assert "ROTOR" in read("bought_assembly.csv", columns={"procurement": ""}).leaves


def test_a_phantom_takes_no_time(read):
    assert tree(read("phantom.csv", assembly_time=3))["KIT"] == ("FG", 1, "0")
    assert tree(read("Level,Part,Phantom,Cost,LT\n0,P,No,9,1\n1,K,Yes,5,4\n2,A,No,1,2\n"))["K"] == ("P", 1, "0")


def test_only_valid_lines_are_planned(read):
    bom = read("expired.csv")
    assert bom.leaves == ("MOTOR-NEW",)
    assert "not valid on 2027-06-01: MOTOR-OLD (row 3)" in said(bom)
    assert read("expired.csv", valid_on="2024-12-31").leaves == ("MOTOR-OLD",)
    versions = "Parent,Part,Cost,LT,Valid To\n,P,9,1,12/31/9999\nP,A,1,8,01/02/2020\nP,A,1,3,\n"
    assert tree(read(versions))["A"] == ("P", 1, "3")


def test_cumulative_quantities(read):
    bom = read("ext_qty.csv")
    assert quantities(bom) == {"CART": 1, "WHEEL": 4, "SPOKE": 40}
    assert "--quantities total" in " ".join(bom.warnings)
    assert "cumulative" not in said(read("ext_qty.csv", quantities="per-parent"))
    assert quantities(read("ext_qty.csv", quantities="total")) == {"CART": 1, "WHEEL": 4, "SPOKE": 10}
    assert quantities(read("Level,Part,Ext Qty,Cost,LT\n0,P,2,9,1\n1,W,8,1,1\n2,S,80,1,1\n")) == {
        "P": 2,
        "W": 4,
        "S": 10,
    }


def test_batch_quantities(read):
    assert quantities(read("batch_quantity.csv")) == {"CAKE": 1, "DOUGH": 2, "FLOUR": 3, "BOX": 1}
    on_lines = "Parent,Part,Qty,Base Qty,Cost,LT\nP,D,20,10,1,1\nP,B,10,10,1,1\nD,F,9,3,1,1\n"
    assert quantities(read(on_lines)) == {"P": 1, "D": 2, "B": 1, "F": 3}


def test_a_blank_parent_repeats_the_one_above(read):
    expected = {
        "Table": (None, 1, "0"),
        "Top": ("Table", 1, "5..9"),
        "Leg": ("Table", 4, "3..6"),
        "Screw": ("Table", 16, "2"),
    }
    text = (FAULTS / "blank_parent.csv").read_text("utf-8")
    assert tree(read(text)) == tree(read(text.replace("\n,", "\nTable,"))) == expected
    assert tree(read(text + ",Table,1,99,0\n")) == expected
    assert tree(read(text + "Leg,Foot,1,1,2\n")) == expected | {"Foot": ("Leg", 1, "2")}


def test_a_column_of_product_names_does_not_outrank_levels(read):
    assert tree(read("Level,Component,Product,Cost,LT\n0,P,Pump,9,1\n1,A,Seal,1,2\n"))["A"] == ("P", 1, "2")


def test_durations_are_days(read, tmp_path):
    bom = read("duration.csv")
    assert tree(bom) == {"P": (None, 1, "1"), "A": ("P", 1, "7")}
    assert "168:00:00 is 7 days" in said(bom)
    book = openpyxl.Workbook()
    for row in [
        ["Level", "Part", "Cost", "LT"],
        [0, "P", 10, datetime.timedelta(1)],
        [1, "A", 5, datetime.timedelta(7)],
    ]:
        book.active.append(row)
    book.save(tmp_path / "bom.xlsx")
    assert tree(read(tmp_path / "bom.xlsx")) == tree(bom)


def test_a_quantity_of_zero_leaves_a_line_and_its_parts_out(read):
    bom = read((FAULTS / "zero_quantity.csv").read_text("utf-8") + "1,SEAL,2,10,5\n")
    assert list(tree(bom)) == ["PUMP", "SEAL"]
    assert "quantity is 0: KIT (row 3)" in said(bom)


STRUCTURE = "Level,Part Number,Qty\n0,P,1\n1,007,2\n1,B,1\n"
MASTER = "Part Number,Description,Unit Cost,Lead Time\nP,Pump,90,1\n007,Seal,2.5,3..5\nB,Bolt,1,2\nZ,Other,oops,?\n"
JOINED = "Level,Part Number,Qty,Unit Cost,Lead Time\n0,P,1,90,1\n1,007,2,2.5,3..5\n1,B,1,1,2\n"


@pytest.mark.parametrize(
    "master",
    [
        MASTER,
        MASTER.replace(",", ";").replace("2.5", "2,5"),
        "Item master\n\n" + MASTER.replace(",", "\t").replace("\nB", "\nb"),
        MASTER.replace("007", "7"),
        MASTER + "B,Bolt,1.00,\n",
    ],
)
def test_an_item_master_gives_the_bom_that_one_file_would(read, master):
    bom = read(STRUCTURE, parts=master)
    assert bom_text(bom) == bom_text(read(JOINED))
    assert bom.descriptions == {"P": "Pump", "007": "Seal", "B": "Bolt"}
    assert ("leading zeros" in said(bom)) == ("007" not in master)
    assert "different values" not in said(bom)


@pytest.mark.slow
def test_a_description_stands_beside_its_item_as_text(read, tmp_path):
    schedule = calib.plan(read(STRUCTURE, parts=MASTER.replace("Seal", "Seal <b>& ring")), method="heuristic")
    lines = [" ".join(line.split()) for line in str(schedule).splitlines()]
    for start in ("item description release date", "007 Seal <b>& ring 2027-", "B Bolt 2027-", "P Pump "):
        assert any(line.startswith(start) for line in lines)
    assert "Bolt" not in said(schedule.bom)
    page = schedule.write(tmp_path / "plan.html").read_text("utf-8")
    assert '007 <span class="description">Seal &lt;b&gt;&amp; ring</span>' in page and "<b>& ring" not in page
    assert " description " not in str(calib.plan(read(JOINED), method="heuristic"))


def test_the_bom_outranks_the_item_master_unless_asked(read):
    master = MASTER.replace("Bolt,1,2", "Bolt,1,9")
    bom = read(JOINED, parts=master)
    assert tree(bom)["B"][2] == "2"
    assert "lead time differs" in said(bom) and "not used for B." in said(bom)
    assert tree(read(JOINED, parts=master, prefer_parts=True))["B"][2] == "9"


def test_what_the_plan_can_do_without_is_only_named(read):
    bom = read(JOINED, parts=MASTER.replace("P,Pump,90,1", "B,Bolt,3,2"))
    assert "does not list these parts of the BOM: P." in said(bom)
    assert "different values: B (rows 2, 4)" in said(bom)


def test_one_workbook_holds_the_structure_and_the_item_master(tmp_path):
    book = openpyxl.Workbook()
    for title, text in {"BOM": STRUCTURE, "Items": MASTER.replace("Lead Time", "Frist")}.items():
        sheet = book.create_sheet(title)
        for row in csv.reader(text.splitlines()):
            sheet.append([float(cell) if cell.replace(".", "", 1).isdigit() else cell for cell in row])
    book.save(path := tmp_path / "all.xlsx")
    options = TERMS | {"parts": path, "columns": {"lead_time": "Frist"}}
    with pytest.raises(InputError, match="pick one with --parts-sheet"):
        calib.read_bom(path, None, Format(sheet="BOM"), **options)
    assert tree(calib.read_bom(path, None, Format(sheet="BOM"), parts_sheet="Items", **options))["7"] == (
        "P",
        2,
        "3..5",
    )


@pytest.mark.slow
def test_the_command_plans_the_example_with_its_item_master():
    app = Typer()
    app.command()(solve)
    terms = ["--due-date", "2027-06-01", "--backlog-cost", "15", "--holding-rate", "0.001", "--json"]
    result = CliRunner().invoke(
        app, [str(DATA / "bike_structure.csv"), "--parts", str(DATA / "bike_parts.csv"), *terms]
    )
    assert set(json.loads(result.stdout)["release_dates"]) == {"00731", "BT-05", "RM-28", "HB-36", "GR-08"}


REFUSED = {
    "two receipts": ({"past": f"{DATES},GR Date\nMOTOR,2026-01-05,2026-01-08,2026-01-09\n"}, "could both be"),
    "a vague receipt": (
        {"past": "Item,Order Date,Delivery Date,Dock Date\nMOTOR,2026-01-05,2026-01-08,2026-01-09\n"},
        "'Delivery Date' and 'Dock Date' could both be",
    ),
    "only a promise": (
        {"past": "Item,Order Date,Promised Date\nMOTOR,2026-01-05,2026-01-08\n"},
        "is not a receipt date",
    ),
    "no component": ({"bom": "zero_quantity.csv"}, "'PUMP' has no component.*KIT"),
    "part of a day": ({"bom": "Level,Part,Cost,LT\n0,P,1,1\n1,A,1,05:01:00\n"}, "row 3.*converted"),
    "day or month": ({"bom": "Level,Part,Cost,LT,Valid To\n0,P,1,1,\n1,A,1,1,03/09/2027\n"}, "row 3.*--date-order"),
    "unlike batches": ({"bom": "Parent,Part,Qty,Base Qty,Cost,LT\nP,A,1,2,1,1\nP,B,1,3,1,1\n"}, "row 3.*its batch"),
    "quantities": ({"quantities": "each"}, "per-parent or total"),
    "not listed": ({"bom": STRUCTURE, "parts": MASTER.replace("\nB,", "\nC,")}, "row 4.*'B'.*parts.csv does not list"),
    "listed twice": ({"bom": STRUCTURE, "parts": MASTER + "B,Bolt,1,6\n"}, "parts.csv, row 6.*'B'.*rows 4, 6"),
    "two paddings": ({"bom": STRUCTURE, "parts": MASTER.replace("007", "7") + "07,x,1,1\n"}, "'007'.*does not list"),
    "a bad cell": ({"bom": STRUCTURE, "parts": MASTER.replace("2.5", "ask")}, "parts.csv, row 3, column 'Unit Cost'"),
    "two currencies": ({"bom": JOINED.replace("90", "$90"), "parts": MASTER.replace("2.5", "€2.5")}, "one currency"),
    "another product's": ({"bom": STRUCTURE, "parts": "Part,Cost\nQ,1\n"}, "lists no part of the BOM"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_is_refused_with_its_cause(read, name):
    arguments, message = REFUSED[name]
    with pytest.raises(InputError, match=message):
        read(**arguments)
