"""Units, prices for many, by-products and scrap in synthetic BOMs. The expected amounts are worked out exactly."""

import io

import openpyxl
import pytest
from commands import ROOT, calib_json

import calib

BOMS = ROOT / "tests" / "faults" / "boms"
TERMS = {"due_date": "2027-06-01", "backlog_cost": 0.5, "holding_rate": 0.001}
pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


def amounts(bom):
    """For each part, its quantity for one of its parent, and its unit cost."""
    return {item.name: pytest.approx((item.quantity, item.holding_cost / 0.001)) for item in bom.items}


def read(tmp_path, text, parts=None, **options):
    (tmp_path / "bom.csv").write_text(text, "utf-8")
    (tmp_path / "parts.csv").write_text(parts or "", "utf-8")
    return calib.read_bom(tmp_path / "bom.csv", parts=parts and tmp_path / "parts.csv", **TERMS, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "part", "quantity", "date"),
    [
        (["uom_bom.csv", "--parts", "uom_parts.csv"], "WAX", 0.5, "2027-05-17"),
        (["price_unit.csv"], "SCREW", 12, "2027-05-16"),
    ],
)
def test_a_part_is_ordered_by_its_true_cost(files, part, quantity, date):
    terms = ["--due-date", "2027-06-01", "--backlog-cost", 0.5, "--holding-rate", 0.001]
    order = next(own for own in calib_json("solve", *files, *terms, cwd=BOMS)["orders"] if own["item"] == part)
    assert (order["quantity"], order["release_date"]) == (quantity, date)


def test_a_by_product_gets_no_order():
    bom = calib.read_bom(BOMS / "by_product.csv", **TERMS)
    assert list(bom.leaves) == ["LOG"] and "by-products" in " ".join(bom.notes) and "make, buy" not in str(bom.warnings)


def test_a_loss_raises_the_quantities_that_go_into_it():
    found = amounts(calib.read_bom(BOMS / "process_loss.csv", **TERMS))
    assert found == {"JAM": (1, 19), "PULP": (2, 7.5), "FRUIT": (2.5, 3), "JAR": (2, 2)}
    unused = calib.read_bom(BOMS / "process_loss.csv", columns={"scrap": ""}, **TERMS)
    assert amounts(unused)["FRUIT"] == (1, 3)


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Scrap %", "20"),
        ("Scrap", "20"),
        ("scrap", "0.2"),
        ("Scrap Rate", "20%"),
        ("Yield (%)", "80"),
        ("Yield", "0.8"),
    ],
)
def test_a_share_is_read_as_people_write_it(tmp_path, title, cell):
    bom = read(tmp_path, f"Level,Part,Qty,{title},Cost,Lead Time\n0,TOP,1,,,1\n1,A,4,{cell},3,2-5\n")
    assert amounts(bom)["A"] == (5, 3)


def test_a_workbook_keeps_a_percentage_as_a_share(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Level", "Part", "Qty", "Scrap %", "Cost", "Lead Time"], [0, "TOP", 1], [1, "A", 4, 0.2, 3, "2-5"]]:
        book.active.append(row)
    book.active["D3"].number_format = "0%"
    book.save(data := io.BytesIO())
    (tmp_path / "bom.xlsx").write_bytes(data.getvalue())
    assert amounts(calib.read_bom(tmp_path / "bom.xlsx", **TERMS))["A"] == (5, 3)


@pytest.mark.parametrize(
    ("used", "kept", "quantity"),
    [("g", "KG", 0.006), ("Grams", "Kilogram", 0.006), ("ml", "Litre", 0.006), ("FT", "m", 1.8288), ("lbs", "oz", 96),
     ("Dozen(s)", "PCS", 72), ("EA", "Units", 6), ("cm²", "M2", 0.0006), ("Roll", "ROLLS", 6), ("", "kg", 6)],
)  # fmt: skip
def test_a_quantity_is_converted_to_the_item_masters_unit(tmp_path, used, kept, quantity):
    bom = read(tmp_path, f"Parent,Component,Qty,UOM\nTOP,A,6,{used}\n", f"Item,UOM,Cost,Lead Time\nA,{kept},8,2-5\n")
    assert amounts(bom)["A"] == (quantity, 8)


def test_the_parts_of_an_assembly_are_for_one_of_its_own_unit(tmp_path):
    lines = "Parent,Component,Qty,UOM\nLOAF,DOUGH,500,g\nDOUGH,FLOUR,600,g\n"
    bom = read(tmp_path, lines, "Item,UOM,Cost,Lead Time\nDOUGH,kg,,1\nFLOUR,kg,2,2-5\n")
    assert amounts(bom) == {"LOAF": (1, 0.6), "DOUGH": (0.5, 1.2), "FLOUR": (0.6, 2)}


@pytest.mark.parametrize(("lot", "cost"), [("kg", 0.04), ("100 kg", 0.0004), ("1000", 0.04), ("0", 40), ("", 40)])
def test_a_price_is_for_the_amount_beside_it(tmp_path, lot, cost):
    bom = read(tmp_path, f"Level,Part,Qty,Unit,Price,Price Unit,Lead Time\n0,TOP,1,,,,1\n1,A,500,g,40,{lot},2-5\n")
    assert amounts(bom)["A"] == (500, cost)


@pytest.mark.parametrize(("title", "cost"), [("Price per kg", 0.04), ("Price (per 1,000)", 0.04), ("Price/unit", 40)])
def test_a_price_is_for_the_amount_in_its_title(tmp_path, title, cost):
    text = f'Level,Part,Qty,Unit,"{title}",Lead Time\n0,TOP,1,,,1\n1,A,500,g,40,2-5\n'
    assert amounts(read(tmp_path, text, columns={"unit_cost": title}))["A"] == (500, cost)


@pytest.mark.parametrize(("used", "kept"), [("ml", "kg"), ("EA", "Box"), ("PC", "m"), ("ton", "kg")])
def test_units_that_cannot_be_converted_are_both_named(tmp_path, used, kept):
    files = f"Parent,Component,Qty,UOM\nTOP,A,6,{used}\n", f"Item,UOM,Cost,Lead Time\nA,{kept},8,2-5\n"
    with pytest.raises(calib.InputError, match=f"row 2, column 'UOM'.*'{used}' here, but in '{kept}' in row 2 of"):
        read(tmp_path, *files)
    assert amounts(read(tmp_path, *files, columns={"unit": ""}))["A"] == (6, 8)


@pytest.mark.parametrize(
    ("title", "cell"), [("Scrap %", "100"), ("Scrap %", "-5"), ("Scrap %", "1.2.3%"), ("Per", "-1")]
)
def test_an_impossible_loss_or_amount_is_refused_with_its_cell(tmp_path, title, cell):
    with pytest.raises(calib.InputError, match=f"row 3, column '{title}'"):
        read(tmp_path, f"Level,Part,Qty,{title},Cost,Lead Time\n0,TOP,1,,,1\n1,A,4,{cell},3,2-5\n")
