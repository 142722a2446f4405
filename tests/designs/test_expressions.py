"""The grammar of conditions: both spellings, R's logic, and any text at all."""

import contextlib
import itertools
import math
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from designs import DesignError, Factor
from designs.expressions.expression import Expression, literal, quoted_name
from designs.space import Space

FACTORS = [
    Factor("m", levels=["as", "mmas", "acs"]),
    Factor("ls.type", levels=["0", "2", "10", "100000"]),
    Factor("n", -7, 12, integer=True),
    Factor("x", 0, 1),
]
GRID = [["as", "mmas", None], ["0", "10", "100000", None], [-7, 3, 12, None], [0.3, 0.5, None]]
POINTS = [
    {factor.name: value for factor, value in zip(FACTORS, row, strict=True) if value is not None}
    for row in itertools.product(*GRID)
]


def holds(text, factors=FACTORS, points=POINTS, fixed=None):
    space = Space(factors, [text], fixed)
    return (~space.allowed(space.code(points))).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "m in ['as', 'acs'] and not n > 3 or x == 0.3",
        "n % 3 == 2",
        "n // 2 == -4",
        "-n ** 2 < -10",
        "2 ** -1 == x",
        "2 ** 3 ** 2 == 512",
        "n - 2 - 1 == 0",
        "n / 3 * 2 == 2",
        "-7 < n <= 3",
        "0 < x < 0.4 < n",
        "m not in ('as',)",
        "m in {'mmas'} or n in [3, -7]",
        "min(n, 3) + max(x, 0.4, 0) > 3.4",
        "round(x) == 0 and abs(n) == 7",
        "round(n / 7, 1) == 0.4",
        "(n > 0) + (x > 0.4) == 1",
        "m != 'as' and True",
    ],
)
def test_agrees_with_python_where_all_is_active(text):
    points = [point for point in POINTS if len(point) == len(FACTORS)]
    assert holds(text, points=points) == [bool(eval(text, {}, point)) for point in points]


R_EXPRESSIONS = [
    'm %in% c("as", "acs")',
    '!(m %in% c("as"))',
    '!m %in% "as" & n > 0',
    'm != "as"',
    '!(m == "as")',
    'm == "as" | n > 3',
    '!(m == "as" && n > 3)',
    '!(m == "as" || x < .4)',
    "is.na(n) | n %% 5 == 3",
    "n %/% 2L == -4",
    "2 * n %% 4 == 6",
    "ls.type == 10",
    "ls.type == 100000",
    "ls.type %in% c(0, 10)",
    "ls.type > 2",
    "as.numeric(ls.type) > 2",
    'n == "3"',
    'x %in% c("0.3")',
    'm < "B"',
    "n %in% 1:5",
    "n %in% -7:0",
    "n %in% c(NA, 3)",
    "-n^2 < -10",
    "round(x * 5) == 2",
    "floor(n / 2) != trunc(n / 2)",
    "ceiling(x) + min(n, 3) > max(0, x)",
    'xor(m == "as", n > 0)',
    "ifelse(n > 0, x, 1) < 0.4",
    "isTRUE(n > 0) == FALSE",
    "any(n > 3, x > 0.4)",
    "!all(n > 3, x > 0.4)",
    "log(n, 2) > 2",
    "T & x > 0.4",
]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_agrees_with_r_also_where_parents_are_inactive(tmp_path):
    columns = [
        f"{factor.name} = c({', '.join(repr(p[factor.name]) if factor.name in p else 'NA' for p in POINTS)})"
        for factor in FACTORS
    ]
    lines = [f"points <- data.frame({', '.join(columns)}, stringsAsFactors = FALSE)"]
    for text in R_EXPRESSIONS:
        lines.append(f"cat(sapply(1:nrow(points), function(k) +isTRUE(with(points[k, ], {text}))), '\\n')")
    (tmp_path / "check.R").write_text("\n".join(lines))
    printed = subprocess.run(["Rscript", tmp_path / "check.R"], capture_output=True, text=True, check=True).stdout
    for text, line in zip(R_EXPRESSIONS, printed.splitlines(), strict=True):
        if text != 'm < "B"' or "1" in line:  # in the C locale, capitals come before all small letters
            assert holds(text) == [word == "1" for word in line.split()], text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("n != 3", False),
        ("not n == 3", False),
        ("n not in [3]", True),
        ("n == 3 or x > 0", True),
        ("not (n == 3 and x < 0)", True),
        ("n is None", True),
        ("x is not None", True),
    ],
)
def test_an_inactive_factor_is_na(text, expected):
    assert holds(text, points=[{"x": 0.5}]) == [expected]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("k == None", [None]),
        ("k is None", [None]),
        ("k == True", [True]),
        ("k == 1", [1]),
        ("k == (8, 8)", [(8, 8)]),
        ("k in [(8, 8), 0.5]", [(8, 8), 0.5]),
        ("k == 'it\\'s'", ["it's"]),
    ],
)
def test_unusual_levels(text, expected):
    levels = [None, True, 1, (8, 8), 0.5, "it's"]
    found = holds(text, [Factor("k", levels=levels)], [{"k": level} for level in levels])
    assert repr(list(itertools.compress(levels, found))) == repr(expected)


def test_ordered_levels_compare_by_their_order_and_as_text_on_request():
    effort = [Factor("effort", levels=["low", "mid", "high"], ordered=True)]
    points = [{"effort": level} for level in effort[0].levels]
    assert holds("effort >= 'mid'", effort, points) == [False, True, True]
    assert holds("as.character(effort) >= 'mid'", effort, points) == [False, True, False]


def test_names_may_be_fixed_values_unusual_or_like_constants():
    factors = [Factor("T", 0, 9), Factor("a-b", levels=["it's", "a\\b"]), Factor("in", 0, 1)]
    points = [{"T": 7, "a-b": "a\\b", "in": 1}, {"T": 1, "a-b": "it's", "in": 0}]
    assert holds("T > limit", factors, points, {"limit": 5}) == [True, False]
    for name, value in points[1].items():
        assert holds(f"{quoted_name(name)} == {literal(value)}", factors, points) == [False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("m = 'as'", "character 3; write == to compare"),
        ("m == as", "a level needs quotation marks"),
        ("m == 'as", "never closed"),
        ("m == “as”", "straight quotation marks"),
        ("ls.typ == 2", "did you mean 'ls.type'"),
        ("m == 'as' or 'acs'", "'acs' is neither true nor false"),
        ("n == 3 or 4", "4 is neither true nor false"),
        ("ls.type + 1 > 2", r"write as.numeric\(ls.type\)"),
        ("n >", "it ends where"),
        ("(n > 1", r"'\)' should follow"),
        ("n > 1 x", "expected an operator at character 7"),
        ("celing(x) > 0", "did you mean 'ceiling'"),
        ("floor(x, 2) > 0", "takes 1 argument"),
        ("__import__('os').system('true')", "expected an operator"),
        ("n in 1:1e9", "less than 1,000 apart"),
        ("n in c(" + "1:999," * 30 + ")", "limited to 20,000 items"),
        ("(" * 51 + "x" + ")" * 51, "nested at most 50 deep"),
        ("-" * 5000 + "x", "nested at most 50 deep"),
        ("x < (" * 20 + "x" + ") < x" * 20, "limited to 20,000 operations"),
        ("x + " * 5000 + "x", "limited to 20,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(DesignError, match=message):
        Space(FACTORS, [text])


def test_a_long_sum_needs_no_depth():
    assert Expression(" + ".join(["x"] * 3000)).number({"x": np.array([2.0])}) == [6000]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("m in ['as', 'mas']", "m has no level 'mas'"),
        ("3 != ls.type", "ls.type has no level 3"),
        ("ls.type == -1", "ls.type has no level -1"),
        ("ls.type > 2", "compares as text"),
        ("m > 'as'", "alphabetically"),
        ("n == 'as'", "a number is compared with 'as'"),
    ],
)
def test_probable_mistakes_are_named(text, warning):
    (found,) = Space(FACTORS, ["x > 2", text]).warnings
    assert warning in str(found) and found.rule == 1


def test_healthy_expressions_raise_no_warning():
    healthy = ["m %in% c('as')", "ls.type == 10", "ls.type > 0", "is.na(m)", "m is None", "n > 100", "mode == 'b'"]
    assert Space(FACTORS, healthy, {"mode": "a"}).warnings == []


ATOMS = st.sampled_from(
    ["m", "ls.type", "n", "x", "k", "f", "0", "1", "2.5", "1e999", "'as'", "''", "NA", "None", "T", "[]", "c()", "1:3"]
)
SIGNS = ["+", "-", "*", "/", "//", "%%", "**", ":", "==", "!=", "<", ">=", "in", "%in%", "is", "and", "|", ","]
CALLS = [
    "c",
    "min",
    "any",
    "round",
    "log",
    "ifelse",
    "xor",
    "is.na",
    "as.numeric",
    "int",
    "str",
    "isTRUE",
    "not",
    "-",
    "sqrt",
]
WELL_FORMED = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(SIGNS), inner)
        | st.builds("{}({})".format, st.sampled_from(CALLS), st.lists(inner, max_size=3).map(", ".join))
    ),
    max_leaves=6,
)
SOUP = st.lists(ATOMS | st.sampled_from([*SIGNS, *CALLS, *"()[]{}`'\"\\!="]), max_size=10).map(" ".join)


@pytest.mark.slow
@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(WELL_FORMED | SOUP | st.text(max_size=20), st.booleans())
def test_any_text_is_refused_or_works_at_every_point(text, as_bound):
    odd = Factor("k", levels=[None, True, 1, (1, 2), math.inf], ordered=True, when="x > 0.5")
    last = Factor("z", 0, 9, bounds=("0", text)) if as_bound else Factor("z", 0, 9, when=text)
    space = None
    with contextlib.suppress(DesignError):
        space = Space([*FACTORS, odd, last], fixed={"f": "text"})
    if space:
        for count in (0, 1, 7):
            settled = space.settle(space.from_unit(np.random.default_rng(count).random((count, 6))))
            assert space.allowed(settled).shape == (count,)
            assert all(0 <= point.get("z", 0) <= 9 for point in space.decode(settled))
