"""The points that a request asks for, before centre points, blocks and replicates."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from designs.errors import DesignError
from designs.factors import Factor, runnable
from designs.feasible.limits import Limits
from designs.kinds import classical, fractions, points
from designs.kinds.exchange import best_repeats, d_optimal
from designs.kinds.fractions import Fraction
from designs.kinds.generators import parse_generators
from designs.kinds.i_optimal import i_optimal
from designs.kinds.mixtures import simplex_design
from designs.kinds.orthogonal_arrays import USUAL_LEVELS, as_levels, orthogonal_array
from designs.model import Model
from designs.plans.request import KIND_TABLE, SIMPLEX_KINDS, DesignRequest

MAX_SEARCHED_RUNS = 2_000
CLEAR_RESOLUTION = 5  # no main effect or two-factor interaction is aliased with another


@dataclass(eq=False)
class Recipe:
    """Works out one request.

    Attributes:
        request: What was asked.
        kind: The kind's full name.
        limits: The factors, and where they may go.
        notes: What the user should know.
        fraction: The regular fraction, or a composite's cube. It is chosen here unless it is given.
        defaults: The values chosen for options that were not given.
    """

    request: DesignRequest
    kind: str
    limits: Limits
    notes: list[str]
    fraction: Fraction | None = None
    defaults: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Settle the fraction, the model and the centre points, on which the points depend."""
        self.option("kind", self.kind)
        if self.kind == "taguchi" and points.numeric(self.limits.factors):
            self.limits = self._in_levels()
        self.factors = self.limits.factors
        self.columns = points.numeric(self.factors) if self.kind == "composite" else points.two_level(self.factors)
        if self.kind in ("composite", "fractional") and self.fraction is None:
            self.fraction = self._choose_fraction()
        self.model_name: str = self.option("model", self._usual_model())
        self.model = self.limits.model(self.model_name)
        self.centre_points: int = 0
        if points.numeric(self.factors):
            self.centre_points = self.option("centre_points", self._usual_centre_points())
        elif self.request.centre_points:
            self.notes.append("No factor is numeric, so there are no centre points.")

    def option(self, name: str, usual: Any) -> Any:
        """The option as it was given; or else its usual value, which is recorded."""
        if (given := getattr(self.request, name)) is not None:
            return given
        self.defaults[name] = usual
        return usual

    @property
    def generators(self) -> tuple[str, ...]:
        """The generators of the fraction, if there is one."""
        return self.fraction.generators(self._column_names) if self.fraction else ()

    def parts(self, two_blocks: bool, rng: np.random.Generator) -> list[np.ndarray]:
        """Coded points that can be run: a composite's cube and axial points, or else one array."""
        if self.kind == "composite":
            found = _composite(
                self.factors, self.fraction, self.option("alpha", "face"), self.centre_points, two_blocks
            )
        else:
            found = [self._points(rng)]
        return [runnable(self.factors, part) for part in found]

    @property
    def _column_names(self) -> list[str]:
        return [self.factors[index].name for index in self.columns]

    def _in_levels(self) -> Limits:
        if self.limits.constraints:
            raise DesignError("an orthogonal array cannot respect constraints. Use kind d-optimal, which does")
        count = self.option("levels", USUAL_LEVELS)
        return replace(self.limits, factors=tuple(as_levels(factor, count) for factor in self.limits.factors))

    def _choose_fraction(self) -> Fraction | None:
        request, count = self.request, len(self.columns)
        if request.generators:
            fraction = parse_generators(request.generators, self._column_names)
            size = 2**fraction.base * points.crossings(self.factors)
            if request.runs not in (None, size):
                raise DesignError(f"these generators give {size} runs, not {request.runs}")
            if fraction.resolution < (request.resolution or 0):
                raise DesignError(f"these generators give resolution {fraction.resolution}, not {request.resolution}")
            return fraction
        if not count:
            return None
        if self.kind == "composite":
            return fractions.greedy_fraction(count, CLEAR_RESOLUTION)
        if request.runs is None:
            fraction = fractions.of_resolution(count, self.option("resolution", CLEAR_RESOLUTION))
        else:
            fraction = self._fraction_of_size(request.runs)
        if 2**fraction.base > fractions.MOST_CHECKED_RUNS and count > fraction.base + 1:
            self.notes.append("This is the fraction of least aberration that a search found; a better one may exist.")
        return fraction

    def _fraction_of_size(self, runs: int) -> Fraction:
        """The largest that has no more than so many runs."""
        count, crossings = len(self.columns), points.crossings(self.factors)
        least = 3 if self.request.resolution is None else self.request.resolution
        base = min((runs // crossings).bit_length() - 1, count, fractions.MOST_BASE_FACTORS)
        if base >= count.bit_length():
            fraction = fractions.of_size(count, base)
            if 3 <= least <= fraction.resolution:
                return fraction
        needed = 2 ** fractions.of_resolution(count, least).base * crossings
        raise DesignError(f"resolution {least} for these factors needs {needed} runs, not {runs}")

    def _usual_model(self) -> str:
        request = self.request
        if self.kind == "fractional":
            resolution = self.fraction.resolution if self.fraction else math.inf
            if request.resolution and not request.runs and not request.generators:
                resolution = request.resolution
            return "interactions" if resolution >= CLEAR_RESOLUTION else "linear"
        if self.kind == "factorial" and (request.levels or 2) > 2:
            return "quadratic"
        if self.kind in SIMPLEX_KINDS and request.degree == 1:
            return "linear"
        return KIND_TABLE[self.kind].model

    def _usual_centre_points(self) -> int:
        if self.kind == "definitive-screening" and any(len(factor.levels) == 2 for factor in self.factors):
            return 0  # its centre runs are among its points
        return KIND_TABLE[self.kind].centre_points

    def _points(self, rng: np.random.Generator) -> np.ndarray:
        factors = self.factors
        match self.kind:
            case "box-behnken":
                numeric = points.numeric(factors)
                return points.cross(factors, numeric, classical.box_behnken(len(numeric)))
            case "factorial":
                return points.factorial(factors, self.option("levels", 2))
            case "fractional" | "plackett-burman":
                return self._two_level()
            case "definitive-screening":
                return points.definitive_screening(factors)
            case "latin-hypercube":
                return points.latin_hypercube(factors, self._runs(usual=2 * len(self.model.names)), rng)
            case "sobol":
                return self._sobol(rng)
            case "taguchi":
                name, array = orthogonal_array(factors, self.request.runs)
                self.notes.append(f"The runs come from the orthogonal array {name}. Use --runs to choose a larger one.")
                return array
            case "d-optimal":
                return self._d_optimal(rng)
            case "i-optimal":
                return i_optimal(self.model, self.limits, self._searched_runs(), rng)
        degree = self.option("degree", 2 if self.kind == "lattice" else len(self.limits.components))
        return simplex_design(self.limits, self.kind, degree, curved=_has_squares(self.model))

    def _two_level(self) -> np.ndarray:
        factors, runs, crossings = self.factors, self.request.runs, points.crossings(self.factors)
        if runs and runs % crossings and self.kind != "fractional":
            raise DesignError(
                f"the design is repeated for {crossings} combinations of levels, so it cannot have {runs} runs; "
                "kind d-optimal takes any number"
            )
        if not self.columns:
            found = points.factorial(factors, 2)
        elif self.fraction:
            found = points.cross(factors, self.columns, self.fraction.points())
        else:
            own = classical.plackett_burman(len(self.columns), runs // crossings if runs else None)
            found = points.cross(factors, self.columns, own)
        if runs and runs < len(found):
            raise DesignError(f"the combinations of levels need {len(found)} runs, not {runs}; try kind d-optimal")
        return self._repeated(found, runs) if runs and runs > len(found) else found

    def _repeated(self, found: np.ndarray, runs: int) -> np.ndarray:
        """So many runs from fewer points. Repeats change neither the resolution nor the aliases."""
        times, rest = divmod(runs, len(found))
        name = "The largest regular fraction that fits" if self.generators else "The full factorial"
        if not rest:
            self.notes.append(f"{name} has {len(found)} runs, so it is made {runs // len(found)} times.")
            return np.tile(found, (times, 1))
        self.notes.append(
            f"{name} has {len(found)} runs, so {runs - len(found)} of the {runs} are repeats, and the plan is not "
            "quite balanced. Kind plackett-burman (for a multiple of 4) or d-optimal may use that many runs better."
        )
        again = best_repeats(self.model.matrix(found), times, rest)
        return np.vstack([np.tile(found, (times, 1)), found[again]])

    def _runs(self, usual: int) -> int:
        runs, size = self.option("runs", usual), len(self.model.names)
        if runs < size:
            raise DesignError(f"the model has {size} coefficients, so it needs at least {size} runs, not {runs}")
        return runs

    def _sobol(self, rng: np.random.Generator) -> np.ndarray:
        runs = self._runs(usual=2 ** math.ceil(math.log2(2 * len(self.model.names))))
        if int(runs).bit_count() > 1:
            self.notes.append("A Sobol sample is spread most evenly when --runs is a power of 2.")
        return points.sobol(self.factors, runs, rng)

    def _searched_runs(self) -> int:
        size = len(self.model.names)
        runs = self._runs(usual=size + max(4, size // 4))
        check_searched_runs(runs)
        return runs

    def _d_optimal(self, rng: np.random.Generator) -> np.ndarray:
        factors, runs, rival = self.factors, self._searched_runs(), None
        if self.limits.is_box:
            with contextlib.suppress(DesignError):  # the composite may be too large
                count = len(points.numeric(factors))
                cube = fractions.greedy_fraction(count, CLEAR_RESOLUTION) if count else None
                parts = _composite(factors, cube, "face", centre_points=1, two_blocks=False)
                rival = runnable(factors, np.vstack([*parts, points.centre(factors)]))[:runs]
        return d_optimal(self.model, self.limits, runs, rng, rival=rival)


def check_searched_runs(runs: int) -> None:
    """Refuse a search that would take too long."""
    if runs > MAX_SEARCHED_RUNS:
        raise DesignError(
            f"a search for optimal runs is limited to {MAX_SEARCHED_RUNS:,} runs; use replicates for more"
        )


def _has_squares(model: Model) -> bool:
    return any(len(set(term)) < len(term) for term in model.terms)


def _composite(
    factors: tuple[Factor, ...], cube: Fraction | None, alpha: str | float, centre_points: int, two_blocks: bool
) -> list[np.ndarray]:
    if cube is None:
        return [points.factorial(factors, 2)]
    parts = classical.composite(cube.points(), alpha, centre_points, two_blocks)
    return [points.cross(factors, points.numeric(factors), part) for part in parts]
