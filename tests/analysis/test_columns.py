"""Which role each column gets, in tables as statistics packages and people write them. tests/tables is synthetic."""

import numpy as np
import pandas as pd
import pytest
from commands import ROOT

import calib
from calib import CalibWarning, Factor, InputError

TABLES = ROOT / "tests" / "tables"
pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


def fit(name, response="Gloss", **options):
    return calib.fit(TABLES / f"{name}.csv", response, maximize=True, **options)


def having(result, role):
    return [name for name, own in result.columns.items() if own == role]


def gloss():
    return pd.read_csv(TABLES / "two_responses.csv").drop(columns="Haze")


def test_minitabs_blocks_are_blocks():
    result = fit("blocks_plural")
    assert result.columns == dict.fromkeys(["StdOrder", "RunOrder", "PtType"], "ignored") | {
        "Blocks": "block",
        "Heat": "factor",
        "Soak": "factor",
        "Gloss": "response",
    }
    assert round(result.r2, 4) == 0.9996


def test_a_seed_is_a_factor_only_if_it_looks_designed():
    assert round(fit("factor_seed", "Size").r2, 4) == 0.9995
    table = gloss()
    assert (
        calib.fit(table.assign(Seed=table.groupby(["Heat", "Soak"]).cumcount()), "Gloss").columns["Seed"] == "ignored"
    )


@pytest.mark.parametrize(
    "order", [["Heat", "Soak", "Gloss", "Haze"], ["Heat", "Soak", "Haze", "Gloss"], ["Haze", "Gloss", "Soak", "Heat"]]
)
def test_a_second_response_is_no_factor(order):
    with pytest.warns(CalibWarning, match="'Haze' looks measured.*--response"):
        result = calib.fit(pd.read_csv(TABLES / "two_responses.csv")[order], "Gloss", maximize=True)
    assert result.optimum == pytest.approx({"Heat": 158.0, "Soak": 31.6}, abs=0.05)


def test_an_unclear_column_is_named_with_its_option():
    result = calib.fit(gloss().assign(Rating=[1, 2, 3, 4] * 5), "Gloss")
    assert result.columns["Rating"] == "factor" and "'Rating' stands after the response" in result.warnings[0]
    assert calib.fit(gloss().assign(Rating=[1, 2, 3, 4] * 5), "Gloss", ignore=["Rating"]).columns["Rating"] == "ignored"


def test_continuous_factors_of_a_random_search_stay_factors():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"depth": rng.integers(1, 5, 60), "batch": rng.choice([8, 16, 32], 60), "rate": rng.random(60)}
    )
    assert having(calib.fit(table.assign(y=table.rate + rng.normal(size=60)), "y"), "factor") == list(table)


@pytest.mark.parametrize("name", ["std_column", "std_three_headers", "units_row"])
def test_counters_and_extra_header_rows_change_nothing(name):
    clean = pd.read_csv(TABLES / "units_row.csv", skiprows=[1])
    assert fit(name).coded_coefficients.estimate.tolist() == pytest.approx(
        calib.fit(clean, "Gloss").coded_coefficients.estimate.tolist()
    )


def test_a_row_of_units_is_named():
    assert "Row 2 is part of the header, not a run: degC, min, GU." in fit("units_row").notes


@pytest.mark.parametrize(
    "extra",
    [
        {"Versuch": np.random.default_rng(0).permutation(20) + 1},
        {"Panel": [f"P-{k}" for k in range(20)]},
        {"When": [f"2026-03-{k + 1:02}" for k in range(20)]},
        {"Blocks": 1},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_bookkeeping_is_known_by_its_values(extra):
    assert having(calib.fit(pd.DataFrame(extra, range(20)).join(gloss()), "Gloss"), "ignored") == list(extra)


def test_a_lone_factor_may_count_from_one():
    assert calib.fit(pd.DataFrame({"n": range(1, 10), "y": (np.arange(1, 10) - 4) ** 2}), "y").optimum[
        "n"
    ] == pytest.approx(4)


def test_a_pattern_is_no_factor():
    assert having(fit("pattern"), "factor") == ["Heat", "Soak"]


@pytest.mark.parametrize("mark", ["*", ".", "•"])
def test_marks_for_a_missing_response(tmp_path, mark):
    (path := tmp_path / "t.csv").write_text(
        (TABLES / "minitab_missing.csv").read_text("utf-8").replace("*", mark), "utf-8"
    )
    result = calib.fit(path, "Gloss")
    assert len(result.surface.y) == 19 and "row 6." in result.warnings[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (",Mean,150,30,58.2", "row 22, column 'Run': 'Mean' marks a summary"),
        ("21,21,hot,30,58.2", "row 22, column 'A:Heat': 'hot' is not a number"),
        ("21,21,*,30,58.2", "row 22, column 'A:Heat': the cell is empty"),
    ],
)
def test_a_stray_label_is_refused_with_its_row(tmp_path, line, message):
    (path := tmp_path / "t.csv").write_text(f"{(TABLES / 'std_column.csv').read_text('utf-8')}{line}\n")
    with pytest.raises(InputError, match=message):
        calib.fit(path, "Gloss")


def test_a_total_is_noticed_in_a_column_of_text(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        f"{(TABLES / 'pattern.csv').read_text('utf-8')}Total,1800,360,700\n", "utf-8"
    )
    result = calib.fit(path, "Gloss")
    assert "14 ('Total')" in result.notes[0] and result.optimum == calib.fit(TABLES / "pattern.csv", "Gloss").optimum


def test_a_label_on_a_row_of_its_own_is_named(tmp_path):
    (path := tmp_path / "t.csv").write_text(f"{(TABLES / 'std_column.csv').read_text('utf-8')}Second day,,,,\n")
    assert "22 ('Second day')" in calib.fit(path, "Gloss").notes[0]


def test_an_ignored_column_does_not_settle_the_decimal_mark(tmp_path):
    (path := tmp_path / "t.csv").write_text("notes;x;y\n1.1;1;1.500\n1.2;2;2.500\n1.3;3;4.500\n")
    with pytest.raises(InputError, match="ambiguous"):
        calib.fit(path, "y")


def test_an_ignored_replicate_that_matters_is_pointed_out():
    table = calib.design([Factor(name, -1, 1) for name in "ab"], replicates=3).table
    y = table.a**2 + table.b**2 + table.replicate + np.random.default_rng(0).normal(0, 0.1, len(table))
    assert "'replicate' was ignored, but explains" in " ".join(calib.fit(table.assign(y=y), "y").warnings)


@pytest.mark.parametrize("kind", ["composite", "latin-hypercube", "d-optimal", "plackett-burman"])
@pytest.mark.parametrize("blocks", [1, 2])
def test_a_plan_comes_back_with_its_roles(kind, blocks):
    factors = [
        Factor("notes", levels=["p", "q"]),
        Factor("seed", 1, 9, integer=True),
        Factor("blocks", 0.1, 90, log=True),
    ]
    factors.append(Factor("order", 1, 28, integer=True))
    table = calib.design(factors, kind, replicates=blocks, blocks=blocks).table
    first, second = np.random.default_rng(1).normal(50, 5, (2, len(table))).round(2)
    result = calib.fit(table.assign(y=first, z=second), "y", model="linear")
    assert having(result, "factor") == [factor.name for factor in factors]
    assert having(result, "block") == ["block"][: blocks - 1]


def composite():
    """Two blocks of a rotatable composite, in standard order."""
    cube, axial = [(-1, -1), (1, -1), (-1, 1), (1, 1)], [(-1.414, 0), (1.414, 0), (0, -1.414), (0, 1.414)]
    table = pd.DataFrame([*cube, *[(0, 0)] * 3, *axial, *[(0, 0)] * 3], columns=["a", "b"])
    return table.assign(y=60 + 2 * table.a - table.a**2 - table.b**2 + np.random.default_rng(0).normal(0, 0.2, 14))


HALVES = [1] * 7 + [2] * 7


@pytest.mark.parametrize(
    ("before", "roles"),
    [
        ({"PtType_1": [1] * 4 + [0] * 3 + [-1] * 4 + [0] * 3, "Blocks_1": HALVES}, ["ignored", "block"]),
        ({"Punkttyp": [1] * 4 + [0] * 3 + [-1] * 4 + [0] * 3, "Blöcke": HALVES}, ["ignored", "block"]),
        ({"Type": ["Fact"] * 4 + ["Center"] * 3 + ["Axial"] * 4 + ["Center"] * 3}, ["ignored"]),
        ({"Random Block": HALVES}, ["block"]),
        ({"Std": [*range(1, 8)] * 2, "Block ID": HALVES}, ["ignored", "block"]),
        ({"ID": [1, 2, 3, 4, 0, 0, 0, 5, 6, 7, 8, 0, 0, 0]}, ["ignored"]),
        ({"Batch No": 2301 + np.random.default_rng(0).permutation(14)}, ["ignored"]),
        ({"Whole Plots": np.repeat(range(1, 8), 2)}, ["whole_plot"]),
        ({"Block size": [16, 32] * 7}, ["factor"]),
    ],
    ids=lambda value: "-".join(value),
)
def test_bookkeeping_whose_values_repeat_or_start_high(before, roles):
    result = calib.fit(pd.DataFrame(before).join(composite()), "y", model="linear")
    assert list(result.columns.values()) == [*roles, "factor", "factor", "response"]


def test_a_factor_that_may_mark_blocks_is_pointed_out():
    with pytest.warns(CalibWarning, match="'Day' was taken for a factor.*--block"):
        calib.fit(pd.DataFrame({"Day": HALVES}).join(composite()), "y")


@pytest.mark.parametrize("values", [[0, 0, 1, 3, 0, 2, 0, 1, 0, 0, 1, 0, 2, 0], list("nnnyyyynyyyyyy")])
def test_a_count_or_a_verdict_after_the_response_is_no_factor(values):
    with pytest.warns(CalibWarning, match="'z' looks measured"):
        assert calib.fit(composite().assign(z=values), "y").optimum == calib.fit(composite(), "y").optimum


def test_a_verdict_that_is_named_as_a_factor_still_gets_its_warnings():
    table = composite().assign(passed=lambda own: np.where(own.y > 58.5, "yes", "no"))
    assert not any("Unequal" in text for text in calib.fit(table, "y", ["a", "b", "passed"]).warnings)


def test_a_unit_may_be_1(tmp_path):
    header, *rows = (TABLES / "two_responses.csv").read_text("utf-8").splitlines()
    (path := tmp_path / "t.csv").write_text("\n".join([header, "degC,min,GU,1", *rows]))
    assert calib.fit(path, "Gloss").r2 == fit("two_responses").r2


def test_a_refusal_names_the_factors_and_only_the_cause():
    with pytest.raises(InputError, match=r"heat is aliased with a\. .*factors were taken to be a, b, heat\. "):
        calib.fit(composite().assign(heat=lambda own: 150 + 10 * own.a), "y")


def test_one_remark_throughout_is_no_factor():
    assert calib.fit(composite().assign(checked="ok"), "y").columns["checked"] == "ignored"


def test_an_unclear_label_reaches_the_report():
    table = pd.DataFrame({"Primer": ["epoxy"] * 4 + ["zinc"] * 4 + ["zinnc"], "y": [1, 2, 1, 2, 5, 6, 5, 6, 5.5]})
    assert "row 8. Check whether it is a misspelling of 'zinc'." in calib.fit(table, "y").warnings[0]


def test_a_star_among_labels_is_a_level_and_among_numbers_a_gap(tmp_path):
    rows = [
        f"{operator},{x},{'*' if (operator, x) == ('+', 2) else k + 3 * x}"
        for k, operator in enumerate("+-*")
        for x in (1, 2, 3, 4)
    ]
    (path := tmp_path / "operators.csv").write_text("\n".join(["operator,x,y", *rows]), "utf-8")
    fitted = calib.fit(path, "y", model="linear")
    assert fitted.to_dict()["observations"] == 11
    assert fitted.predict({"operator": "*", "x": 2}) == pytest.approx(2 + 3 * 2)
