"""The next runs of an experiment, as one more block: its mirror image, axial points, or D-optimal runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from designs.errors import DesignError
from designs.factors import runnable
from designs.feasible.limits import Limits
from designs.kinds import classical, points
from designs.kinds.exchange import Earlier, d_optimal
from designs.model import MODELS, block_columns
from designs.plans.power import Signal
from designs.plans.quality import Quality, assess, confounded_terms, describe_confounding
from designs.plans.recipes import check_searched_runs

AUGMENTATION_KINDS = ("axial", "d-optimal")
_RICHEST_FIRST = MODELS[::-1]
_LEAST_SPARE_RUNS = 2
_CENTRE_POINTS = 2  # beside axial points: the fewest that give pure error


@dataclass(eq=False)
class Augmentation:
    """Chooses runs to follow earlier ones. Each method returns the new runs, coded.

    Attributes:
        limits: The factors, and where new runs may go.
        earlier: The runs that count.
        model: What all runs together must estimate. If it is None, a method settles it.
        notes: What the user should know.
        defaults: The values chosen for options that were not given.
    """

    limits: Limits
    earlier: Earlier
    model: str | None = None
    notes: list[str] = field(default_factory=list)
    defaults: dict[str, Any] = field(default_factory=dict)

    def mirror(self, coded: np.ndarray, folded: Sequence[int]) -> np.ndarray:
        """The runs with the `folded` factors' low and high values swapped. A middle value stays."""
        if self.limits.components:
            raise DesignError("a mixture cannot be folded over, since its proportions would not add up; use --augment")
        mirrored = coded.copy()
        for index in folded:
            factor = self.limits.factors[index]
            values, level = np.unique(coded[:, index], return_inverse=True)
            if len(values) > (2 if factor.categorical else 3):
                raise DesignError(
                    f"a fold-over swaps two levels, but {factor.name!r} has {len(values)}; name the factors to swap "
                    "with --fold, or use --augment"
                )
            mirrored[:, index] = values[::-1][level]
        if set(map(tuple, mirrored)) <= set(map(tuple, coded)):
            self.notes.append(
                "The mirror image only repeats the earlier runs, so it separates no aliased effects. In a fraction, "
                "use --fold to swap one factor alone, which separates that factor's interactions."
            )
        if broken := self.limits.first_broken(mirrored):
            raise DesignError(f"in the mirror image, {broken}; use --augment, which respects constraints")
        if self.model is None:
            self._settle_model("linear" if self.lost("interactions", mirrored) else "interactions")
        return mirrored

    def obstacle_to_composite(self) -> str:
        """Why axial points would not complete these runs to a design for the quadratic model; or nothing."""
        if obstacle := self._obstacle_to_axial():
            return obstacle
        block = self._axial_block(1.0, _CENTRE_POINTS)
        if broken := self.limits.first_broken(block):
            return f"among axial points, {broken}"
        if lost := self.lost("quadratic", block):
            return f"with axial points alone, {describe_confounding(lost, most=2)}"
        return ""

    def _obstacle_to_axial(self) -> str:
        numeric = points.numeric(self.limits.factors)
        if self.limits.components or not numeric:
            return "axial points need numeric factors that are not components of a mixture"
        at_ends = self._at_ends()
        corners, centres = at_ends.all(axis=1), ~at_ends.any(axis=1)
        middles = np.unique(self.earlier.coded[centres][:, numeric], axis=0)
        if not corners.any() or not (corners | centres).all() or len(middles) > 1:
            return "axial points follow a two-level design with or without centre points, which these runs are not"
        return ""

    def axial(self, alpha: str | float | None, centre_points: int | None, runs: int | None) -> np.ndarray:
        """Two runs for each numeric factor, and centre points. With `runs`, centre points fill the block."""
        factors, numeric = self.limits.factors, points.numeric(self.limits.factors)
        if obstacle := self._obstacle_to_axial():
            raise DesignError(f"{obstacle}; use kind d-optimal")
        if alpha == "inscribed":
            raise DesignError(
                "alpha inscribed would shrink the cube, whose runs have been made already. Use alpha face to stay "
                "within the ranges"
            )
        star, corners = classical.star(len(numeric)), self._at_ends().all(axis=1)
        crossings = len(points.centre(factors))
        if runs is not None:
            if centre_points is not None or runs % crossings or runs // crossings < len(star):
                raise DesignError(
                    f"there are {len(star) * crossings} axial points, and any further runs are centre points, added "
                    f"{crossings} at a time. Give either a number of runs that fits this, or the number of centre "
                    "points"
                )
            centre_points = runs // crossings - len(star)
        elif centre_points is None:
            centre_points = self.defaults["centre_points"] = _CENTRE_POINTS
        if alpha is None:
            alpha = self.defaults["alpha"] = "face"
        distance = classical.axial_distance(
            alpha,
            corners=int(corners.sum()) / crossings,
            cube_runs=len(self.earlier.coded) / crossings,
            axial_runs=len(star) + centre_points,
        )
        block = self._axial_block(distance, centre_points)
        if broken := self.limits.first_broken(block):
            raise DesignError(f"among the axial points, {broken}. Use kind d-optimal, which respects constraints")
        if distance > 1:
            self.notes.append(
                f"Axial points lie {distance:.4g} times as far from the centre as the earlier runs. Use --alpha to "
                "change that."
            )
        self._settle_model("quadratic")
        return block

    def optimal(self, runs: int | None, centre_points: int | None, rng: np.random.Generator) -> np.ndarray:
        """D-optimal runs, and centre points beside them. Without a model, for the richest that they can estimate."""
        if self.model is None:
            richest = next((own for own in _RICHEST_FIRST if not runs or self._needed(own) <= runs), "linear")
            self._settle_model(richest)
        kind = str(self.model)
        needed = self._needed(kind)
        if runs is None:
            runs = self.defaults["runs"] = needed + max(_LEAST_SPARE_RUNS, needed // 4)
        if runs < needed:
            raise DesignError(f"the {kind} model and the new block need at least {needed} more runs, not {runs}")
        check_searched_runs(runs)
        factors = self.limits.factors
        found = d_optimal(self.limits.model(kind), self.limits, runs, rng, earlier=self.earlier)
        if centre_points and points.numeric(factors):
            middle = runnable(factors, points.centre(factors, self.limits.middle))
            points.check_runs(len(middle) * centre_points)
            found = np.vstack([found, np.tile(middle, (centre_points, 1))])
        return found

    def lost(self, kind: str, new: np.ndarray) -> dict[str, list[str]]:
        """The terms of a model that cannot be estimated even with these new runs."""
        return self._assess(kind, new, Signal.of(None, None)).confounded

    def check(self, new: np.ndarray, signal: Signal) -> Quality:
        """The quality of all runs together, which must estimate the model."""
        quality = self._assess(str(self.model), new, signal)
        if not quality.estimable:
            raise DesignError(
                f"even with these {len(new)} runs, the {self.model} model cannot be estimated: "
                f"{describe_confounding(quality.confounded)}. Choose a simpler model, or D-optimal runs (--augment "
                "with --kind d-optimal)"
            )
        return quality

    def _axial_block(self, distance: float, centre_points: int) -> np.ndarray:
        """Around the earlier centre point if there is one, since rounding or a log scale may have moved it."""
        factors, numeric = self.limits.factors, points.numeric(self.limits.factors)
        star, corners = classical.star(len(numeric)), self._at_ends().all(axis=1)
        middle = np.zeros(len(numeric)) if corners.all() else self.earlier.coded[~corners][0, numeric]
        block = np.vstack([np.where(star == 0, middle, distance * star), np.tile(middle, (centre_points, 1))])
        return runnable(factors, points.cross(factors, numeric, block))

    def _assess(self, kind: str, new: np.ndarray, signal: Signal) -> Quality:
        count = int(self.earlier.block.max()) + 1
        blocks = np.append(self.earlier.block, np.full(len(new), count))
        names = [*(f"block {number + 1}" for number in range(1, count)), "the new block"]
        return assess(self.limits.model(kind), kind, np.vstack([self.earlier.coded, new]), blocks, names, signal)

    def _needed(self, kind: str) -> int:
        """One new run for each column that the earlier runs cannot estimate, and one for the block's own level."""
        matrix = np.hstack([self.limits.model(kind).matrix(self.earlier.coded), block_columns(self.earlier.block)])
        return len(confounded_terms(matrix, [str(column) for column in range(matrix.shape[1])])) + 1

    def _settle_model(self, usual: str) -> None:
        if self.model is None:
            self.model = self.defaults["model"] = usual

    def _at_ends(self) -> np.ndarray:
        """For each earlier run and numeric factor, whether it is at an end of the range."""
        return abs(abs(self.earlier.coded[:, points.numeric(self.limits.factors)]) - 1) < 1e-9
