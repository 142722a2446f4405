"""Files as people save them: each gives the clean file's values, or a message."""

import csv
import datetime
import io

import openpyxl
import pytest
from commands import DATA

import calib
from calib import CalibWarning, Format, InputError
from calib.analysis.tables.results import observations
from calib.analysis.tables.roles import Roles
from calib.analysis.tables.runs import read_runs
from calib.io.output import csv_text
from calib.io.tables import read_table
from calib.planning.readers.boms import bom_text

CLEAN = "Temp (°C),Mode,Yield\n80.5,fast,1.25\n90,slow,-2\n85,fast,1234.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(rows, *other_sheets):
    book = openpyxl.Workbook()
    for number, own in enumerate([*other_sheets, rows]):
        sheet = book.create_sheet(f"sheet {number}")
        for row in own:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def load(tmp_path, content, form=None, **roles):
    (path := tmp_path / "results.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return observations(read_runs(path, Roles(**roles), form, expected="yield"), "yield")


CELLS = [["Temp (°C)", "Mode", "Yield"], [80.5, "fast", 1.25], [90, "slow", -2], [85, "fast", 1234.5]]
SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": GERMAN,
    "sep line": f"sep=;\n{GERMAN}",
    "thousands and decimals": GERMAN.replace("1234,5", "1.234,5"),
    "spaced thousands": GERMAN.replace("1234,5", "1\u202f234,5"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "title": f"Yield, second trial\n\n{CLEAN}",
    "padded title": f"Yield;;\n;;\n{GERMAN}",
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "spaces": CLEAN.replace(",", " , "),
    "letter case": CLEAN.replace("Yield", "YIELD"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("90", "９０"),
    "level in capitals": CLEAN.replace("85,fast", "85,FAST"),
    "sparse remarks": CLEAN.replace("Yield", "Yield,Seen").replace("-2", "-2,foam"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "row index": "".join(f"{k or ''},{line}\n" for k, line in enumerate(CLEAN.splitlines())),
    "bookkeeping": "".join(
        f"{k or 'Run Order'},{k or 'replicate'},{line}\n" for k, line in enumerate(CLEAN.splitlines())
    ),
    "xlsx": workbook(CELLS),
    "xlsx with a title and a cover": workbook([["Trial 2"], [], *([None, *row] for row in CELLS)], [["about"]]),
}


@pytest.mark.filterwarnings("ignore::calib.CalibWarning")
@pytest.mark.parametrize("name", SAVED)
def test_gives_the_clean_values(tmp_path, name):
    data = load(tmp_path, SAVED[name])
    assert data.response.tolist() == [1.25, -2, 1234.5]
    assert data.factors[0] == calib.Factor("Temp (°C)", 80.5, 90)
    assert [factor.levels for factor in data.factors[1:]] == [("slow", "fast")]


def test_a_cyrillic_code_page_is_recognised(tmp_path):
    with pytest.warns(CalibWarning, match="cp1251"):
        data = load(tmp_path, "Температура;Режим;Yield\n1;быстрый;2\n2;медленный;3\n".encode("cp1251"))
    assert data.factors[1].levels == ("быстрый", "медленный")


REFUSED = {
    "1,234": (CLEAN.replace("1234.5", '"1,234"'), "row 4, column 'Yield'.*ambiguous"),
    "1,234 with semicolons": ("x;yield\n1;1,234\n2;5\n", "row 2.*ambiguous"),
    "1.234 among decimal commas": (GERMAN.replace("1234,5", "1.234"), "row 4.*ambiguous"),
    "unquoted comma": (CLEAN.replace("1234.5", "1,234"), "row 4: it has 4 cells"),
    "mistyped factor": (CLEAN.replace("90", "9O"), r"row 3, column 'Temp \(°C\)': '9O' is not a number"),
    "units": ("x,yield\n5%,1\n6%,2\n", "row 2, column 'x'.*remove the unit"),
    "missing factor": (CLEAN.replace("90", ""), "row 3.*empty"),
    "a word": (CLEAN.replace("-2", "low"), "row 3.*not a number"),
    "date": (workbook([*CELLS, [datetime.date(2026, 2, 5), "fast", 1]]), "row 5.*date"),
    "formula": (workbook([*CELLS, [85, "fast", "=1+1"]]), "row 5.*formula"),
    "two sheets": (workbook(CELLS, CELLS), "--sheet"),
    "no such column": (CLEAN.replace("Yield", "Yeild"), "no column 'yield'"),
    "twice": (CLEAN.replace("Mode", "Yield"), "both named"),
    "constant": (CLEAN.replace("slow", "fast"), "'Mode' is constant"),
    "mixed encodings": (CLEAN.replace("fast", "très tôt").encode() + b"1,\xe9,2", "row 5.*UTF-8"),
    "empty": ("", "empty"),
    "header only": ("x,yield\n", "no rows"),
    "binary": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file|cannot be decoded"),
    "broken workbook": (workbook(CELLS)[:900], "not a readable xlsx"),
    "too many rows": ("x,yield\n" + "1,2\n" * 1_100_000, "limited to 1,000,000 rows"),
    "too many columns": ("x," * 600 + "yield\n", "500 columns"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_is_refused_with_its_cause(tmp_path, name):
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=message) as refusal:
        load(tmp_path, content)
    assert "results.csv" in str(refusal.value)


@pytest.mark.parametrize(("mark", "value"), [(",", 1.234), (".", 1234)])
def test_a_given_decimal_mark_settles_it(tmp_path, mark, value):
    assert load(tmp_path, "x;yield\n1;1,234\n2;5\n", Format(decimal=mark)).response[0] == value


def test_order_is_a_factor_unless_it_counts_the_rows(tmp_path):
    assert [f.name for f in load(tmp_path, "order,x,yield\n2,1,1\n1,2,3\n3,2,4\n").factors] == ["x"]
    assert [f.name for f in load(tmp_path, "order,x,yield\n2,1,1\n1,2,3\n2,2,4\n").factors] == ["order", "x"]


def test_a_level_that_looks_like_a_slip_is_pointed_out(tmp_path):
    with pytest.warns(CalibWarning, match="'fsat' occurs only in row 6. Check whether it is a misspelling of 'fast'"):
        load(tmp_path, CLEAN + "81,fast,1\n82,fsat,2\n")


def test_missing_responses_are_dropped_by_name(tmp_path):
    with pytest.warns(CalibWarning, match="row 5, 7"):
        assert load(tmp_path, CLEAN + "81,fast,\n\n82,slow,NA\n").rows == [2, 3, 4]


def test_names_that_look_like_formulas_are_written_as_text_and_read_back(tmp_path):
    text = csv_text(["=SUM(A1)", "yield"], [["@x", -1.5], ["-2+3", 2]])
    assert list(csv.reader(io.StringIO(text))) == [["'=SUM(A1)", "yield"], ["'@x", "-1.5"], ["'-2+3", "2"]]
    factor = load(tmp_path, text).factors[0]
    assert (factor.name, factor.levels) == ("=SUM(A1)", ("-2+3", "@x"))


BIKE = (DATA / "bike.csv").read_text("utf-8")


def bom(tmp_path, text, **options):
    (path := tmp_path / "bom.csv").write_text(text, "utf-8")
    return calib.read_bom(path, **options)


@pytest.mark.parametrize(
    "text",
    [
        BIKE.replace(",", ";").replace(":0.", ":0,"),
        BIKE.replace("holding_cost", " Holding Cost").replace("quantity", "Qty"),
        BIKE.replace("2..5", "2 - 5").replace("2:0.8 7:0.2", '"2: 80%, 7: 20%"'),
        BIKE.replace(",1\n", ",\n"),
        BIKE.replace("rim,wheel", "rim,WHEEL"),
    ],
)
def test_bom_spellings_give_the_clean_bom(tmp_path, text):
    assert bom_text(bom(tmp_path, text)) == bom_text(calib.read_bom(DATA / "bike.csv"))


BROKEN = {
    "cycle": ("frame,bike", "frame,tubes", "row 3, column 'parent'.*cycle: frame -> tubes -> frame"),
    "no product": ("bike,,", "bike,rim,", "cycle"),
    "unknown parent": ("rim,wheel", "rim,whel", "row 7, column 'parent'.*did you mean 'wheel'"),
    "two products": ("saddle,bike", "saddle,", "row 10.*two finished products"),
    "repeated": ("hub,wheel", "rim,wheel", "row 8.*repeated"),
    "negative cost": ("bike,28", "bike,-28", "row 9, column 'holding_cost'.*negative"),
    "negative backlog": (",600,", ",-600,", "row 2, column 'backlog_cost'.*negative"),
    "no due date": (",600,30", ",600,", "row 2, column 'due_date'.*empty"),
    "stray due date": ("3..6,,", "3..6,,12", "row 10, column 'due_date'.*only the finished product"),
    "probabilities": ("7:0.2", "7:0.3", "row 5, column 'lead_time'.*sum to 1.1"),
    "no lead time": ("3..6", "", "row 10.*no lead time"),
    "backwards": ("3..6", "6..3", "row 10.*low to high"),
    "date": ("2..5", "05-Feb", "row 3.*spreadsheet"),
    "iso date": ("2..5", "2026-02-05", "row 3.*spreadsheet"),
    "serial date": ("2..5", "46058", "row 3.*spreadsheet"),
    "endless": ("2..5", "2..99999999999", "row 3.*limited to 5000"),
    "quantity": ("11,,,4", "11,,,-1", "row 4, column 'quantity'"),
    "column": ("lead_time", "leadtme", "no column 'lead_time'"),
}


@pytest.mark.parametrize("name", BROKEN)
def test_broken_bom(tmp_path, name):
    old, new, message = BROKEN[name]
    with pytest.raises(InputError, match=f"bom.csv.*{message}"):
        bom(tmp_path, BIKE.replace(old, new))


def test_a_fractional_time_is_rounded_up_aloud(tmp_path):
    with pytest.warns(CalibWarning, match="5.1 in row 10"):
        assert bom(tmp_path, BIKE.replace("3..6", "5.1")).items[-1].lead_time.values == (6,)


def test_deliveries_give_the_empirical_distribution(tmp_path):
    (past := tmp_path / "past.csv").write_text(
        "Item,Observed lead time\n" + "saddle,2\n" * 6 + "saddle,9\n" * 2 + "bell,1\n"
    )
    with pytest.warns(CalibWarning, match="'bell'"), pytest.warns(CalibWarning, match="no past deliveries.*tubes"):
        lead = bom(tmp_path, BIKE.replace("3..6", ""), deliveries=past, history="observed").items[-1].lead_time
    assert (lead.values, lead.probabilities) == ((2, 9), (0.75, 0.25))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rim,22\n", "", "no release date for rim"),
        ("rim", "rym", "row 4.*'rim'"),
        ("rim", "hub", "row 5.*repeated"),
        ("22", "2.5", "whole number"),
        ("rim", "wheel", "only purchased"),
    ],
)
def test_broken_plan(tmp_path, old, new, message):
    (path := tmp_path / "plan.csv").write_text((DATA / "bike_plan.csv").read_text("utf-8").replace(old, new))
    with pytest.raises(InputError, match=message):
        calib.read_plan(path, calib.read_bom(DATA / "bike.csv"))


STUDY = 'seed = 3\n[target]\ncommand = ["echo", "{température}"]\n[factors]\n"température" = { low = 0, high = 1 }\n'


@pytest.mark.filterwarnings("ignore:.*cp1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_study_files_in_any_encoding(tmp_path, encoding):
    (path := tmp_path / "study.toml").write_bytes(STUDY.replace("\n", "\r\n").encode(encoding))
    study = calib.load_study(path)
    assert (study.seed, study.factors[0].name, study.factors[0].high) == (3, "température", 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sead", "line 1: unknown key 'sead'; did you mean 'seed'"),
        ("high", "hihg", "line 5.*did you mean 'high'"),
        ("[factors]", "seed = 2\n[factors]", "line 4.*top of the file"),
        ("= 3", '= "3"', "line 1: seed should be a valid integer"),
        ("= 3", "= ", "not valid TOML.*line 1"),
        ("high = 1", "high = -1", "low must be below high"),
        (", high = 1", "", "needs a finite low and high"),
        ("[target]", '[target]\nbuiltin = "hga"', "exactly one"),
        ("seed = 3", "format_version = 99", "newer calib"),
        ("seed = 3", 'direction = "maximise"', "did you mean 'maximize'"),
    ],
)
def test_broken_study(tmp_path, old, new, message):
    (path := tmp_path / "study.toml").write_text(STUDY.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        calib.load_study(path)


def test_only_the_columns_in_use_settle_the_decimal_mark(tmp_path):
    (path := tmp_path / "t.csv").write_text("version;x;yield\n1.1;0,5;1,250\n1.2;2;1.500\n")
    table = read_table(path, "yield")
    assert table.using([1, 2]).number(0, 2) == 1.25
    for columns in ([2], [1, 2]):
        with pytest.raises(InputError, match="ambiguous"):
            table.using(columns).number(1, 2)


def test_a_row_that_starts_like_a_comment_is_data_if_it_has_a_figure(tmp_path):
    (path := tmp_path / "t.csv").write_text("item,days\n# a remark\n# 8 screw,20\n# so, it goes\n")
    with pytest.warns(CalibWarning, match="comment.*row 4"):
        assert read_table(path, "item").rows == [["# 8 screw", "20"]]


@pytest.mark.parametrize(
    ("value", "pattern", "shown"),
    [
        (123, "00000", "00123"),
        (1234567, "00000", "1234567"),
        (4711, "000\\-000", "004-711"),
        (42, '"PN-"0000', "PN-0042"),
        (1.1, "0.00", "1.10"),
        (123, "General", "123"),
        (123, "@", "123"),
    ],
)
def test_a_code_is_what_the_spreadsheet_shows(tmp_path, value, pattern, shown):
    book = openpyxl.Workbook()
    book.active.append(["item", "x"])
    book.active.append([value, 1])
    book.active["A2"].number_format = pattern
    book.save(path := tmp_path / "t.xlsx")
    table = read_table(path, "item")
    assert (table.shown(0, 0), table.number(0, 0)) == (shown, value)
