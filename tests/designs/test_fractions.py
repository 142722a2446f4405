import csv
import hashlib
import itertools
from math import comb

import numpy as np
import pytest
from commands import OUTSIDE, needs_outside

from designs import DesignError, Factor, design
from designs.plans.released import released_design


def factors(count):
    return [Factor(f"x{n}", -1, 1) for n in range(1, count + 1)]


def cube(count, **options):
    return design(factors(count), "fractional", **options).table.filter(regex="^x").to_numpy()


def word_counts(runs, longest=None):
    """Words of 1, 2, ... letters, from the distances between runs alone, by MacWilliams' identities."""
    count, distances = runs.shape[1], (runs != runs[0]).sum(axis=1).tolist()
    return [
        sum((-1) ** j * comb(d, j) * comb(count - d, n - j) for d in distances for j in range(n + 1)) // len(runs)
        for n in range(1, (longest or count) + 1)
    ]


@needs_outside
@pytest.mark.slow
def test_fractions_have_the_catalogues_minimum_aberration():
    rows = list(csv.DictReader((OUTSIDE / "minimum_aberration.csv").read_text(encoding="utf-8").splitlines()))
    assert len(rows) == 85
    for row in rows:
        runs = cube(int(row["factors"]), runs=int(row["runs"]))
        assert len(np.unique(runs, axis=0)) == len(runs) == int(row["runs"])
        assert word_counts(runs, 4) == [0, 0, int(row["words3"]), int(row["words4"])], row


@pytest.mark.parametrize(("base", "count"), [(3, 5), (4, 6), (4, 7), (4, 9), (4, 13), (5, 7)])
def test_no_fraction_of_the_same_size_has_less_aberration(base, count):
    full = np.array(list(itertools.product((-1, 1), repeat=base)))
    sets = [list(own) for size in range(2, base + 1) for own in itertools.combinations(range(base), size)]
    rivals = itertools.combinations([full[:, own].prod(axis=1) for own in sets], count - base)
    assert word_counts(cube(count, runs=2**base)) == min(word_counts(np.column_stack([full, *own])) for own in rivals)


def test_runs_gives_that_many_runs():
    assert len(cube(3, runs=24)) == 24
    assert len(cube(7, runs=32, resolution=3)) == 32
    assert len(design([*factors(4), Factor("tool", levels="abc")], "fractional", runs=24).table) == 24
    plan = design(factors(5), "pb", runs=20)
    assert (len(plan.table), plan.quality.d_efficiency) == (20, pytest.approx(100))
    assert "add 3 runs to the 8" in design(factors(4), "fractional", runs=8, centre_points=3).summary()


@pytest.mark.parametrize(("count", "runs", "distinct"), [(7, 20, 16), (6, 12, 8), (3, 21, 8), (7, 200, 128)])
def test_repeats_fill_a_size_that_no_regular_fraction_has(count, runs, distinct):
    points, times = np.unique(cube(count, runs=runs), axis=0, return_counts=True)
    assert (times.sum(), np.ptp(times)) == (runs, 1)
    assert np.array_equal(points, np.unique(cube(count, runs=distinct), axis=0))
    assert f"{runs - distinct} of the {runs} are repeats" in design(factors(count), "fractional", runs=runs).summary()


def test_the_repeats_are_the_best_that_enumeration_finds():
    def determinant(runs):
        matrix = np.column_stack([np.ones(len(runs)), runs])
        return np.linalg.det(matrix.T @ matrix)

    half = cube(4, runs=8)
    best = max(determinant(np.vstack([half, *again])) for again in itertools.combinations(half, 3))
    assert determinant(cube(4, runs=11)) == pytest.approx(best)


@pytest.mark.parametrize("generators", ["E=ABC,F=-BCD", "e=abc f=-bcd", ["x5 = x1*x2*x3", "x6=-x2:x3:x4"]])
def test_generators_make_the_users_fraction(generators):
    plan = design(factors(6), generators=generators)
    table = plan.table
    assert (len(table.drop_duplicates(["x1", "x2", "x3", "x4"])), len(table), plan.resolution) == (16, 16, 4)
    assert (table.x5 == table.x1 * table.x2 * table.x3).all() and (table.x6 == -table.x2 * table.x3 * table.x4).all()
    assert plan.generators == ("x5=x1*x2*x3", "x6=-x2*x3*x4")


def test_a_name_outranks_the_letter_of_its_place():
    table = design([Factor(name, -1, 1) for name in "DBAC"], generators="D=AB").table
    assert (table.D == table.A * table.B).all()


def test_generators_may_give_a_composites_cube():
    assert len(design(factors(4), "composite", generators="D=AB", alpha=1.5).table) == 8 + 8 + 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 7}, "needs 8 runs"),
        ({"runs": 16, "resolution": 5}, "needs 32 runs"),
        ({"runs": 16, "resolution": 2}, "3 .III. or more"),
        ({"generators": "E=ABZ"}, "'Z' is not a two-level factor"),
        ({"generators": "E=A"}, "two other factors"),
        ({"generators": "E=AAB"}, "each once"),
        ({"generators": "E=ABC,F=CBA"}, "x6 the same as x5"),
        ({"generators": "E=ABC,E=ABD"}, "already"),
        ({"generators": "E=ABC,F=ADE"}, "cannot stand on the right"),
        ({"generators": "ABC"}, "write it as"),
        ({"generators": "E=ABC", "runs": 16}, "give 32 runs"),
        ({"generators": "E=AB", "resolution": 4}, "resolution 3, not 4"),
    ],
)
def test_impossible_fractions_are_refused(options, message):
    with pytest.raises(DesignError, match=message):
        cube(6, **options)


# The digests are of the tables that version 0.1.0 gave.
@pytest.mark.parametrize(
    ("count", "options", "runs", "model", "digest"),
    [
        (7, {}, 79, "quadratic", "7651b70cd903"),
        (9, {}, 147, "quadratic", "3ed29e840b3d"),
        (12, {"alpha": "rotatable"}, 281, "quadratic", "858938d62071"),
        (7, {"kind": "fractional", "runs": 32}, 16, "linear", "4c1d8b59280f"),
        (9, {"kind": "fractional", "resolution": 4}, 32, "linear", "7eb3e100f5c6"),
        (10, {"kind": "fractional", "runs": 48}, 32, "linear", "9b680ab8d826"),
        (10, {"kind": "fractional"}, 128, "interactions", "abaa5d1bc0d4"),
        (3, {"kind": "fractional", "runs": 16}, 8, "interactions", "b6ee6b41f644"),
        (11, {"kind": "pb"}, 12, "linear", "328836ab753e"),
    ],
)
def test_the_plans_of_stored_runs_can_still_be_had(count, options, runs, model, digest):
    for make in [released_design] if options.get("kind") == "fractional" else [released_design, design]:
        plan = make(factors(count), **options, seed=3, shuffle=False)
        found = hashlib.sha256(str(plan.table.to_numpy().round(9).tolist()).encode()).hexdigest()[:12]
        assert (len(plan.table), plan.quality.model, found) == (runs, model, digest)
