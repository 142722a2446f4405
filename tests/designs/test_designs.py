import itertools
import sys

import numpy as np
import pandas as pd
import pytest

from designs import DesignError, Factor, check, design


def factors(count):
    return [Factor(f"x{n}", -1, 1) for n in range(1, count + 1)]


def points(count, kind, **options):
    return design(factors(count), kind, **options).table.filter(regex="^x").to_numpy()


def resolution(cube):
    """The shortest constant product of columns, by trying them all."""
    for size in range(1, cube.shape[1] + 1):
        for columns in itertools.combinations(range(cube.shape[1]), size):
            if abs(cube[:, columns].prod(axis=1).sum()) == len(cube):
                return size
    return np.inf


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="pyDOE2 imports only up to Python 3.11")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_79_points_equal_those_stacked_from_pydoe2():
    fracfact = pytest.importorskip("pyDOE2").fracfact
    stacked = np.vstack([fracfact("a b c d e f abcdef"), np.eye(7), -np.eye(7), np.zeros((1, 7))])
    assert sorted(points(7, "composite").tolist()) == sorted(stacked.tolist())
    assert len(stacked) == 79


# The smallest regular fractions: Box, Hunter and Hunter (2005), Table 6.22; Draper and Lin (1990) from 12 factors on.
@pytest.mark.parametrize(
    ("count", "asked", "runs"),
    [
        *[(5, 5, 16), (6, 5, 32), (7, 5, 64), (8, 5, 64), (9, 5, 128), (10, 5, 128), (11, 5, 128), (12, 5, 256)],
        *[(17, 5, 256), (6, 6, 32), (9, 6, 128), (7, 3, 8), (15, 3, 16), (4, 4, 8), (8, 4, 16), (9, 4, 32), (2, 3, 4)],
    ],
)
def test_fractions_are_smallest_and_have_their_resolution(count, asked, runs):
    cube = points(count, "fractional", resolution=asked)
    assert len(cube) == runs
    assert resolution(cube) >= asked


def test_seven_factors_in_eight_runs_report_their_aliases():
    plan = design(factors(7), "fractional", runs=8)
    assert len(plan.table) == 8
    assert {term: len(others) for term, others in plan.quality.aliases.items()} == {f"x{n}": 3 for n in range(1, 8)}
    assert plan.quality.d_efficiency == pytest.approx(100)


@pytest.mark.parametrize(("count", "runs"), [(3, 12), (4, 24), (5, 40), (6, 48), (7, 56)])
def test_box_behnken_sizes(count, runs):
    found = points(count, "box-behnken", centre_points=2)
    assert (found.any(axis=1).sum(), len(np.unique(found, axis=0))) == (runs, runs + 1)


def test_axial_distances():
    rotatable = points(3, "composite", alpha="rotatable")
    assert (rotatable[:, 0] ** 4).sum() == pytest.approx(3 * (rotatable[:, 0] ** 2 * rotatable[:, 1] ** 2).sum())
    assert points(3, "composite", alpha="inscribed").max() == 1
    assert points(3, "composite", alpha=1.5).max() == 1.5
    squares = points(3, "composite", alpha="orthogonal", centre_points=4) ** 2
    assert np.corrcoef(squares.T)[0, 1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("kind", "options"), [("composite", {"alpha": "orthogonal"}), ("factorial", {})])
def test_two_blocks_are_orthogonal_to_the_model(kind, options):
    table = design(factors(4), kind, blocks=2, **options).table
    for a, b in itertools.combinations_with_replacement([1, table.x1, table.x2, table.x3, table.x4], 2):
        assert np.ptp((a * b + 0 * table.run).groupby(table.block).mean()) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("count", [1, 3, 7, 11, 19, 25, 34, 50])
def test_plackett_burman_is_orthogonal(count):
    found = points(count, "plackett-burman")
    assert np.array_equal(found.T @ found, len(found) * np.eye(count))
    assert len(found) <= count + 14


@pytest.mark.parametrize("count", [3, 4, 5, 6, 9, 10, 15, 16, 21, 22, 27, 34, 50])
def test_definitive_screening_keeps_main_effects_clear(count):
    found = points(count, "definitive-screening")
    assert np.count_nonzero(found.T @ found) == count
    assert not np.einsum("ri,rj,rk->ijk", found, found, found).any()
    assert count not in (4, 6, 10) or len(found) == 2 * count + 1


def test_latin_hypercube_has_one_run_in_each_slice():
    slices = np.floor((points(3, "latin-hypercube", runs=20) + 1) * 10)
    assert np.array_equal(np.sort(slices, axis=0).T, [np.arange(20)] * 3)


def test_d_optimal_reaches_known_optima():
    assert design(factors(5), "d-optimal", model="linear", runs=8).quality.d_efficiency == pytest.approx(100)
    assert sorted(points(1, "d-optimal", runs=6)[:, 0]) == [-1, -1, 0, 0, 1, 1]
    assert design(factors(7), "d-optimal", runs=79).quality.d_efficiency >= design(factors(7)).quality.d_efficiency


@pytest.mark.parametrize(
    "kind", ["composite", "box-behnken", "factorial", "fractional", "pb", "dsd", "lhs", "d-optimal"]
)
def test_every_kind_takes_every_type_of_factor(kind):
    mixed = [
        Factor("rate", 1e-4, 1, log=True),
        Factor("moves", 1, 1000, integer=True, log=True),
        Factor("size", 2, 7, integer=True),
        Factor("mode", levels=["a", "b", "c"]),
        Factor("warm", levels=[False, True]),
    ]
    table = design(mixed, kind).table
    assert table.rate.between(1e-4, 1).all() and table["size"].between(2, 7).all()
    assert table.moves.dtype.kind == "i"
    assert (set(table["mode"]), set(table.warm)) == ({"a", "b", "c"}, {False, True})


def test_a_whole_number_on_a_log_scale_never_rounds_to_zero():
    assert design([Factor("n", 1, 100, integer=True, log=True), *factors(2)], alpha="rotatable").table.n.min() == 1


def test_log_centre_is_the_geometric_mean():
    assert set(design([Factor("r", 1e-4, 1, log=True), Factor("p", 0.85, 0.95)]).table.r) == {1e-4, 1e-2, 1}


def test_run_order_is_seeded_and_stays_within_blocks():
    first, again, other = (design(factors(3), replicates=4, blocks=2, seed=seed).table for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    assert first.block.tolist() == [1] * 30 + [2] * 30


def test_check_finds_the_squares_that_a_cube_with_centre_points_confounds():
    table = pd.DataFrame([*itertools.product((-1, 1), repeat=2), (0, 0), (0, 0)], columns=["x1", "x2"])
    assert check(table, factors(2)).confounded == {"x2^2": ["x1^2"]}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design(factors(3), "factorial", model="quadratic", centre_points=3), r"x2\^2 is aliased with x1"),
        (lambda: design(factors(40), "factorial"), "limit is 100,000"),
        (lambda: design(factors(3), "d-optimal", runs=5), "at least 10 runs"),
        (lambda: design(factors(3), resolution=4), "is for kind fractional"),
        (lambda: design(factors(8), "fractional", runs=8), "needs 16 runs"),
        (lambda: design(factors(2) * 2), "twice"),
        (lambda: Factor("a", 0, 1, log=True), "above 0"),
        (lambda: Factor("a", 2, 1), "low must be below high"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(DesignError, match=message):
        call()
