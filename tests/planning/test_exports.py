"""BOMs, deliveries and holidays as other programs export them."""

import datetime
import re
import warnings

import openpyxl
import pytest
from commands import DATA, ROOT

import calib
import solver
from calib import CalibWarning, Format, InputError
from calib.io.dates import parse_date
from calib.planning.readers.boms import bom_text

FAULTS = ROOT / "tests" / "faults" / "boms"
TERMS = {"due_date": 30, "backlog_cost": 50}
pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


@pytest.fixture
def read(tmp_path):
    def read(text, deliveries=None, form=None, **options):
        (tmp_path / "bom.csv").write_text(text, "utf-8")
        if deliveries:
            (tmp_path / "past.csv").write_text(deliveries, "utf-8")
        past = deliveries and tmp_path / "past.csv"
        return calib.read_bom(tmp_path / "bom.csv", past, form, history="observed", **options)

    return read


def figures(bom):
    return {i.name: (i.parent, i.quantity, pytest.approx(i.holding_cost), str(i.lead_time)) for i in bom.items}


def lead(bom, name):
    found = next(item.lead_time for item in bom.items if item.name == name)
    return dict(zip(found.values, found.probabilities, strict=True))


def said(bom):
    return " ".join([*bom.notes, *bom.warnings])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "deliveries", "item", "release"),
    [("lamp.csv", "counts.csv", "shade", 19), ("hash_name.csv", "hash_deliveries.csv", "# 8 screw", 9)],
)
def test_histories_that_were_misread(name, deliveries, item, release):
    bom = calib.read_bom(FAULTS / name, FAULTS / deliveries, history="observed")
    assert solver.solve(bom).release_dates[item] == release


@pytest.mark.slow
def test_boms_that_were_misread():
    bom = calib.read_bom(FAULTS / "qty_header.csv")
    assert bom_text(bom) == bom_text(calib.read_bom(FAULTS / "qty_header_clean.csv"))
    assert solver.solve(bom).expected_cost == pytest.approx(50.71, abs=0.005)
    assert calib.read_bom(FAULTS / "leading_zeros.xlsx").leaves == ("00123",)
    assert calib.read_bom(FAULTS / "positions.csv", None, Format(decimal=",")).backlog_cost == 1500
    shade = lead(calib.read_bom(FAULTS / "mean_and_sd.csv"), "shade")
    assert sum(p * (value - 10) ** 2 for value, p in shade.items()) == pytest.approx(9, rel=1e-4)
    for name in ("due_digits.csv", "due_iso.csv"):
        assert calib.read_bom(FAULTS / name).calendar.date(0) == datetime.date(2027, 3, 1)
    with pytest.warns(CalibWarning, match=r"no past deliveries.*: bolt \(base\)"):
        calib.read_bom(FAULTS / "shared_renamed.csv", FAULTS / "shared_deliveries.csv")
    with pytest.raises(InputError, match=r"'1\.500' is ambiguous"):
        calib.read_bom(FAULTS / "positions.csv")
    with pytest.raises(InputError, match=r"days_late.csv: there is no column 'lead_time'"):
        calib.read_bom(FAULTS / "lamp.csv", FAULTS / "days_late.csv")


def test_an_indented_export_with_dated_deliveries():
    options = {"due_date": "2027-06-01", "backlog_cost": 20, "holding_rate": 0.001, "history": "observed"}
    bom = calib.read_bom(FAULTS / "indented.csv", FAULTS / "indented_deliveries.csv", **options)
    assert lead(bom, "DL-110/SC-08") == lead(bom, "DL-120/SC-08") == pytest.approx({7: 1 / 3, 9: 1 / 3, 11: 1 / 3})
    assert figures(bom)["TB-12"] == ("DL-120", 1.5, 0.0041, "8..15")
    assert figures(bom)["DL-110"] == ("DL-100", 1, 0.0315, "2")
    for words in (
        "SH-30 in row 7",
        "1 of 7 rows",
        "'OT-99' (row 8)",
        "SC-08 (3), SH-30 (2)",
    ):
        assert words in " ".join(bom.warnings)


def test_a_bom_keeps_the_text_that_run_folders_know_it_by():
    assert bom_text(calib.read_bom(DATA / "bike.csv")).splitlines()[:5] == [
        "item,parent,holding_cost,lead_time,backlog_cost,due_date,quantity",
        "bike,,120.0,1,600.0,30,1.0",
        "frame,bike,40.0,2..5,,,1.0",
        "tubes,frame,5.0,6..11,,,4.0",
        "paint,frame,3.0,2:0.8 7:0.2,,,1.0",
    ]


# One product: a subassembly with two uses, and a bolt both in it and beside it.
EXPLODED = {
    "P": (None, 1, 9, "1"),
    "A": ("P", 1, 4, "2"),
    "A/S": ("A", 2, 3, "1"),
    "A/S/bolt": ("A/S", 4, 1, "3..5"),
    "P/S": ("P", 1, 3, "1"),
    "P/S/bolt": ("P/S", 4, 1, "3..5"),
    "P/bolt": ("P", 6, 1, "3..5"),
}
ROWS = ["P,1,9,1", "A,1,4,2", "S,2,3,1", "bolt,4,1,3-5", "S,1,3,1", "bolt,4,1,3-5", "bolt,6,1,3-5"]


def layout(title, cells, rows=ROWS):
    lines = (f"{cell},{row}\n" for cell, row in zip(cells.split(), rows, strict=True) if cell != "skip")
    return f"{title},Part No.,Qty,Holding cost,LT\n{''.join(lines)}"


LAYOUTS = {
    "levels": layout("Level", "0 1 2 3 1 2 1"),
    "levels from 1": layout("BOM Level", "1 2 3 4 2 3 2"),
    "dots": layout("Lvl", "0 .1 ..2 ...3 .1 ..2 .1"),
    "dots in a spreadsheet": layout("Explosion level", "0 0.1 ..2 ...3 0.1 ..2 0.1"),
    "positions": layout("Pos", "1 1.1 1.1.1 1.1.1.1 1.2 1.2.1 1.10"),
    "positions under 0": layout("Item No.", "0 1 1.1 1.1.1 2 2.1 3"),
    "expanded once": layout("Level", "0 1 2 3 1 skip 1"),
    "parents": layout("Parent Item", "NULL P A S P skip P"),
    "parents, exploded": layout("Assembly", "- P A S P S P"),
    "its own parent": layout("Parent", "P P A S P skip P"),
    "parents and levels": layout("Level,Parent", "0, 1,P 2,A 3,S 1,P 2,S 1,P"),
    "figures given once": layout("Level", "0 1 2 3 1 2 1", [*ROWS[:4], "S,1,,", "bolt,4,,", "bolt,6,,"]),
    "a line number": layout("Item,Level", "10,0 10,1 10,2 10,3 20,1 10,2 30,1"),
    "two lines": layout("Level", "0 1 2 3 1 2 1 1", [*ROWS[:6], "bolt,2,1,3-5", "bolt,4 pcs,1,3-5"]),
    "a total": layout("Level", "0 1 2 3 1 2 1") + ",Total,,22,\n",
    "the product beside the levels": layout("Assembly,Level", "P,0 P,1 P,2 P,3 P,1 P,2 P,1"),
    "exploded, with line numbers": layout("Line,Parent", "1, 2,P 3,A 4,S 5,P 6,S 7,P"),
    "a title": "Part number:,P\nBill of materials\n\n" + layout("Level", "0 1 2 3 1 2 1"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_tree(read, name):
    bom = read(LAYOUTS[name], **TERMS)
    assert figures(bom) == EXPLODED
    assert "used in several places: S (2), bolt (3)" in said(bom)


def test_a_product_without_a_row_costs_what_its_parts_do(read):
    expected = EXPLODED | {"P": (None, 1, 4 + 3 + 6, "0")}
    assert figures(read(layout("Parent", "skip P A S P skip P"), **TERMS)) == expected
    assert figures(read(layout("Level", "skip 1 2 3 1 2 1"), product="P", **TERMS)) == expected


def test_one_of_several_products_or_a_subassembly(read):
    text = LAYOUTS["levels"] + "0,Q,5,7,1\n1,nut,1,oops,2\n"
    assert figures(bom := read(text, product="p", **TERMS)) == EXPLODED
    assert "not part of P, which --product names, and were left out: Q, nut" in said(bom)
    assert figures(read(text, product="S", **TERMS)) == {"S": (None, 1, 3, "1"), "bolt": ("S", 4, 1, "3..5")}


def test_uses_whose_rows_differ_keep_their_own_figures(read):
    bom = read((DATA / "bike.csv").read_text("utf-8").replace("hub,wheel", "paint,wheel"))
    assert (figures(bom)["wheel/paint"][2:], figures(bom)["frame/paint"][2]) == ((5, "8..14"), 3)
    assert "differ in cost or lead time, and each use keeps its own: paint" in said(bom)


def simple(lead_time="3", cost="2", titles="lead_time,holding_cost"):
    return f"item;parent;{titles.replace(',', ';')}\np;;0;9\na;p;{lead_time};{cost}\n"


@pytest.mark.parametrize("cost", ["$1,234.50", "1.234,50 €", "EUR 1 234,5", "CHF 1'234.50", "1234.5 USD"])
def test_unit_costs_with_a_currency(read, cost):
    bom = read(simple(cost=cost, titles="lead_time,Std Cost"), holding_rate=0.002, **TERMS)
    assert bom.items[1].holding_cost == 2.469


@pytest.mark.parametrize(
    ("cell", "title", "options", "expected"),
    [
        ("3 days", "lead_time", {}, "3"),
        ("3-5 d", "lead_time", {}, "3..5"),
        ("2", "Lead time (weeks)", {}, "2"),
        ("2", "Lead time (weeks)", {"due_date": "2027-06-01"}, "14"),
        ("1-2 weeks", "lead_time", {"due_date": "2027-06-01", "workdays": True}, "5..10"),
        ("1,5 wks", "LeadTimeDays", {"due_date": "2027-06-01", "weekend": "Sun"}, "9"),
        ("1:33% 2:33% 3:33%", "lead_time", {}, "1..3"),
        ("1:50,5% 2:50,5%", "lead_time", {}, "1..2"),
    ],
)
def test_lead_times_with_units_and_rounding(read, cell, title, options, expected):
    assert figures(read(simple(cell, titles=f"{title},holding_cost"), **TERMS | options))["a"][3] == expected


def test_the_users_titles_serve_both_files(read):
    columns = {"item": ["Teil", "Was"], "lead_time": ["Dauer", "Gemessen"], "quantity": ""}
    bom = read(
        "Teil,parent,Dauer,holding_cost,Qty\np,,1,9,1\na,p,3,2,7\n", "Was,Gemessen\na,4\n", columns=columns, **TERMS
    )
    assert figures(bom)["a"] == ("p", 1, 2, "4")
    assert "not used: 'Qty'" in said(bom)


def test_a_column_of_units_serves_its_rows(read):
    text = "Level,Part,Holding cost,LT,LT Unit\n0,p,1,2,Days\n1,a,1,3,Weeks\n"
    assert [str(item.lead_time) for item in read(text, **TERMS).items] == ["2", "21"]


def test_a_single_level_list_goes_into_the_product_that_is_named(read):
    text = "Part No.,Qty/Assy,Cost,LT\na,2,$3,4\nb,1,$ -,5\n"
    bom = read(text, product="kit", holding_rate=0.01, assembly_time=2, **TERMS)
    assert figures(bom) == {"kit": (None, 1, 0.06, "2"), "a": ("kit", 2, 0.03, "4"), "b": ("kit", 1, 0, "5")}


def test_a_title_is_not_believed_against_its_cells(read):
    past = "item,Ordered,Received,PO Date,GR Date\na,500,480,2027-03-01,2027-03-09\n"
    bom = read("item,parent,holding_cost,lead_time,Usage,Std\np,,1,1,indoor,ISO\na,p,2,3,,DIN\n", past, **TERMS)
    assert figures(bom)["a"] == ("p", 1, 2, "8")
    assert "'Usage', 'Std'" in said(bom) and "'Ordered', 'Received'" in said(bom)


@pytest.mark.parametrize(
    ("text", "deliveries", "options", "words"),
    [
        (";" + simple().replace("\n", "\nx;").removesuffix("x;"), None, {}, "first column has no title"),
        (simple("3;7", titles="lead_time,,holding_cost").replace(";9", ";;9"), None, {}, "column 4 has values"),
        (simple("3;7", titles="LT,Qty in all,holding_cost").replace(";9", ";;9"), None, {}, '"quantity=Qty in all"'),
        ("Level,Part,Qty,Holding cost,LT\n0,p,,1,1\n1,a,,1,1\n", None, {}, "read as 1: a."),
        (simple().replace("\na;", "\n007;"), "item,lead_time\n7,3\np,1\n", {}, "leading zeros.*7 and 007"),
        (simple() + "A;p;3;2\n", None, {}, "almost alike.*'a' and 'A'"),
        (simple(), None, {"due_date": 270601}, "taken for period 270601"),
        (simple(titles="LT,Cost"), None, {"holding_rate": 0.25}, "yearly rate"),
    ],
)
def test_suspect_input_is_among_the_warnings(read, text, deliveries, options, words):
    assert re.search(words, " ".join(read(text, deliveries, **TERMS | options).warnings))


def test_one_workbook_holds_the_bom_the_deliveries_and_the_plan(tmp_path):
    book = openpyxl.Workbook()
    for title, text in {"BOM": simple(), "Past": "item;LT\na;6", "Plan": "item;release_date\na;20"}.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(";"))
    book.save(path := tmp_path / "all.xlsx")
    with pytest.raises(InputError, match="pick one with --deliveries-sheet"):
        calib.read_bom(path, path, Format(sheet="BOM"), **TERMS)
    bom = calib.read_bom(path, path, Format(sheet="BOM"), deliveries_sheet="Past", history="observed", **TERMS)
    assert (lead(bom, "a"), calib.read_plan(path, bom)) == ({6: 1}, {"a": 20})


DATED = "item,ordered,received\n"
REFUSED = {
    "skipped level": (
        layout("Level", "0 1 3 3 1 2 1"),
        None,
        {},
        "row 4, column 'Level': level 3 cannot follow level 1",
    ),
    "lost position": (layout("Pos", "1 1.1 1.3.1 1.1.1.1 1.2 1.2.1 1.4"), None, {}, "row 4.*no position 1.3"),
    "1.10 as 1.1": (layout("Pos", "1 1.1 1.1.1 1.1.1.1 1.2 1.2.1 1.1"), None, {}, "row 8.*repeated"),
    "in itself": (LAYOUTS["levels"] + "2,P,1,9,1\n", None, {}, "cycle"),
    "two products": (LAYOUTS["levels"] + "0,Q,1,1,1\n", None, {}, "row 9.*'P' and 'Q'; pick one with --product"),
    "no such product": (LAYOUTS["levels"], None, {"product": "Z"}, "no product or assembly 'Z'"),
    "versions": (LAYOUTS["parents"] + "P,bolt,2,1,3-5\n", None, {}, "row 8.*repeated under 'P'"),
    "two candidates": ("item,parent,Cost,Std Cost,LT\np,,1,1,1\na,p,1,1,1\n", None, {"holding_rate": 0.01}, "both be"),
    "no rate": (simple(titles="lead_time,Unit Cost"), None, {}, "--holding-rate"),
    "two currencies": (simple(cost="$2").replace(";9", ";9 €"), None, {}, "row 3.*one currency"),
    "$1,234": (simple(cost="$1,234"), None, {}, "ambiguous"),
    "months": (simple("2 months"), None, {"due_date": "2027-06-01"}, "row 3.*in months"),
    "working days": (simple("2 working days"), None, {"due_date": "2027-06-01"}, "give --workdays"),
    "no unit": (simple("2 weeks").replace(";0;", ";1;"), None, {}, "row 2.*has no unit"),
    "95%": (simple("1:50% 2:45%"), None, {}, "sum to 0.95"),
    "a range with sd": (
        simple("2..5;1", titles="lead_time,sd,holding_cost").replace(";9", ";;9"),
        None,
        {},
        "its mean",
    ),
    "unknown column": (simple(), None, {"columns": {"quantity": "Menge"}}, "no column 'Menge'"),
    "not ours": (simple(), None, {"columns": {"quantty": "x"}}, "did you mean 'quantity'"),
    "workdays": (simple(), None, {"workdays": True}, "need a calendar due date"),
    "due date": (simple(), None, {"due_date": "03/04/2027"}, "--due-date.*ambiguous"),
    "day or month": (simple(), DATED + "a,03/04/2027,05/04/2027\n", {}, "row 2, column 'ordered'.*--date-order"),
    "backwards": (simple(), DATED + "a,2027-03-04,2027-03-01\n", {}, "row 2.*before it was ordered"),
    "one date": (simple(), "item,Order Date,Promised\na,2027-03-04,2027-03-09\n", {}, "no column 'received'"),
    "days under weeks": (simple("2 weeks"), DATED + "a,2027-03-01,2027-03-09\n", {}, "but the BOM is in weeks"),
    "costs per week": (simple("3 days", titles="LT,Holding cost per week"), None, {}, "per week, but periods are days"),
    "a column of currencies": ("item,parent,holding_cost,LT,Curr\np,,1,1,USD\na,p,1,1,JPY\n", None, {}, "row 3.*JPY"),
    "sd without a mean": ("item,parent,holding_cost,LT,SD\np,,1,,2\na,p,1,1,\n", None, {}, "row 2.*no mean"),
    "dated versions": (
        "Level,Part,Holding cost,LT,Changed\n0,p,1,1,\n1,a,1,1,2020-05-01\n1,a,1,1,\n",
        None,
        {},
        "row 4.*repeated under 'p'",
    ),
    "no assembly time": (LAYOUTS["levels"].replace("A,1,4,2", "A,1,4,"), None, {}, "row 3.*--assembly-time"),
    "a negative option": (simple(), None, {"backlog_cost": -1}, "^--backlog-cost"),
    "a far due date": (simple(), None, {"due_date": 10**11}, "^--due-date"),
    "half a count": (simple(), "item,lead_time,count\na,3,0.5\n", {}, "row 2, column 'count'"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_is_refused_with_its_cause(read, name):
    text, deliveries, options, message = REFUSED[name]
    with pytest.raises(InputError, match=message):
        read(text, deliveries, **TERMS | options)


def test_sharing_cannot_explode_without_limit(read):
    rows = "".join(f"{a}{k + 1},{b}{k},1,1\n" for k in range(60) for a in "xy" for b in ("xy" if k else "x"))
    with pytest.raises(InputError, match="50,000 items"):
        read(f"item,parent,holding_cost,lead_time\nx0,,1,1\n{rows}", **TERMS)


@pytest.mark.parametrize(
    "text",
    [
        *("2027-03-14", "2027/3/14", "20270314", "14.03.2027", "14.3.27", "14/03/2027", "3/14/27", "46460"),
        *("14-Mar-27", "14 March 2027", "Mar 14, 2027", "March 14th 2027", "14. März 2027", "14MAR2027"),
        *("2027-03-14T09:30:00Z", "3/14/2027 4:05 PM", "Sunday, March 14, 2027", "2027年3月14日"),
    ],
)
def test_date_spellings(text):
    assert parse_date(text) == datetime.date(2027, 3, 14)


def test_other_rows_or_an_option_settle_day_and_month(read):
    past = DATED + "a,03/04/2027,05/04/2027\n"
    assert lead(read(simple(), past + "b,13/04/2027,\n", **TERMS), "a") == {2: 1}
    assert lead(read(simple(), past + "b,04/13/2027,\n", **TERMS), "a") == {61: 1}
    assert lead(read(simple(), past, Format(date_order="mdy"), **TERMS), "a") == {61: 1}


@pytest.mark.parametrize("holidays", ["2027-05-06\n", "Holidays\nName;Day\nAscension;06.05.2027\n", "May 6, 2027\n"])
def test_working_days_leave_out_weekends_and_holidays(read, tmp_path, holidays):
    """In May 2027 the 3rd and the 10th are Mondays."""
    (path := tmp_path / "off.txt").write_text(holidays)
    bom = read(simple(), DATED + "a,2027-05-03,2027-05-10\n", backlog_cost=5, due_date="2027-05-09", holidays=path)
    assert lead(bom, "a") == {4: 1}
    assert [bom.calendar.date(period).day for period in (-2, -1, 0, 1)] == [4, 5, 7, 10]
    assert [bom.calendar.period(datetime.date(2027, 5, day)) for day in (1, 5, 6, 7, 8, 10)] == [-3, -1, 0, 0, 1, 1]


def test_many_files_with_one_warning_issue_it_a_few_times(tmp_path):
    with warnings.catch_warnings(record=True, action="always") as issued:
        for number in range(30):
            (path := tmp_path / f"{number}.csv").write_text(
                simple("3;x", titles="lead_time,Note,holding_cost").replace(";9", ";;9")
            )
            assert "'Note'" in calib.read_bom(path, **TERMS).warnings[0]
    assert len(issued) == 4 and "not repeated" in str(issued[-1].message)


def test_a_file_in_our_own_layout_earns_no_message():
    assert not said(calib.read_bom(DATA / "bike.csv"))


def test_a_history_is_too_short_below_five_deliveries(read):
    bom = read(simple() + "b;p;3;2\n", "item,lead_time,count\na,3,5\nb,3,4\n", **TERMS)
    assert [warning.split(": ")[-1] for warning in bom.warnings] == ["b (4)."]
