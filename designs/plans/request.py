"""What a user asks of a new plan: the kinds, their options and their defaults."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import NamedTuple

from designs.errors import DesignError
from designs.factors import Factor, check_factors
from designs.feasible.limits import Limits
from designs.kinds.classical import ALPHAS
from designs.kinds.mixtures import capped, with_components
from designs.kinds.points import MAX_RUNS
from designs.plans.quality import check_unconditional


class Kind(NamedTuple):
    """A kind's usual model and centre points, and the options that not every kind takes."""

    model: str
    centre_points: int
    options: tuple[str, ...] = ()


KIND_TABLE = {
    "composite": Kind("quadratic", 1, ("alpha", "generators")),
    "box-behnken": Kind("quadratic", 3),
    "factorial": Kind("interactions", 0, ("levels",)),
    "fractional": Kind("interactions", 0, ("resolution", "runs", "generators")),
    "plackett-burman": Kind("linear", 0, ("runs",)),
    "definitive-screening": Kind("linear", 1),
    "latin-hypercube": Kind("quadratic", 0, ("runs",)),
    "sobol": Kind("quadratic", 0, ("runs",)),
    "taguchi": Kind("linear", 0, ("levels", "runs")),
    "d-optimal": Kind("quadratic", 0, ("runs", "mixture")),
    "i-optimal": Kind("quadratic", 0, ("runs", "mixture")),
    "lattice": Kind("quadratic", 0, ("mixture", "degree")),
    "centroid": Kind("quadratic", 0, ("mixture", "degree")),
}
SIMPLEX_KINDS = ("lattice", "centroid")
_OTHER_NAMES = {
    "ccd": "composite",
    "bbd": "box-behnken",
    "full": "factorial",
    "pb": "plackett-burman",
    "dsd": "definitive-screening",
    "lhs": "latin-hypercube",
    "simplex-lattice": "lattice",
    "simplex-centroid": "centroid",
}
_CRITERIA = {"D": "d-optimal", "I": "i-optimal"}
BOOKKEEPING = ("run", "replicate", "block")


@dataclass(frozen=True)
class DesignRequest:
    """The arguments of `design`, which describes them."""

    factors: Sequence[Factor]
    kind: str | None = None
    model: str | None = None
    alpha: str | float | None = None
    resolution: int | None = None
    levels: int | None = None
    runs: int | None = None
    centre_points: int | None = None
    replicates: int = 1
    blocks: int = 1
    seed: int = 0
    shuffle: bool = True
    generators: Sequence[str] = ()
    mixture: Sequence[str] = ()
    total: float | None = None
    degree: int | None = None
    constraints: Sequence[str] = ()
    effect: float | None = None
    noise: float | None = None
    criterion: str | None = None

    def limits(self, notes: list[str]) -> Limits:
        """The checked factors and where they may go. What is assumed about a mixture is added to `notes`."""
        factors, total = tuple(self.factors), 1.0
        if self.mixture:
            factors, total = with_components(factors, self.mixture, self.total, notes)
        elif self.total is not None:
            raise DesignError("a total is for the components of a mixture; name them with --mixture")
        check_factors(factors)
        check_unconditional(factors)
        _check_columns(factors)
        return Limits.of(factors, self.constraints, self.mixture, total)

    def with_kind(self, limits: Limits) -> tuple[DesignRequest, str]:
        """The checked request, and the full name of its kind. `face` and the like stand for a composite."""
        kind = self.kind.lower() if self.kind else self._usual_kind(limits)
        if kind in ALPHAS and self.alpha is None:
            return replace(self, kind="composite", alpha=kind).with_kind(limits)
        kind = self._by_criterion() if self.criterion else _OTHER_NAMES.get(kind, kind)
        self._check_options(kind)
        check_counts(1, replicates=self.replicates, blocks=self.blocks, runs=self.runs, degree=self.degree)
        check_counts(0, centre_points=self.centre_points)
        check_seed(self.seed)
        return self, kind

    def _by_criterion(self) -> str:
        if (kind := _CRITERIA.get(str(self.criterion).upper())) is None:
            raise DesignError(f"the criterion is D or I, got {self.criterion!r}")
        if self.kind and self.kind.lower() not in (kind, "d-optimal"):
            raise DesignError(f"criterion {self.criterion} chooses the runs by a search; leave out kind {self.kind}")
        return kind

    def _usual_kind(self, limits: Limits) -> str:
        if self.constraints or (self.mixture and (self.runs or capped(limits))):
            return "d-optimal"
        if self.mixture:
            return "lattice"
        return "fractional" if self.generators and self.alpha is None else "composite"

    def _check_options(self, kind: str) -> None:
        if kind not in KIND_TABLE:
            raise DesignError(f"unknown kind of design {kind!r}; choose from {', '.join(KIND_TABLE)}")
        for name in ("mixture", "alpha", "resolution", "levels", "runs", "generators", "degree"):
            if getattr(self, name) not in (None, ()) and name not in KIND_TABLE[kind].options:
                takers = " or ".join(other for other, own in KIND_TABLE.items() if name in own.options)
                raise DesignError(f"the option {name} is for kind {takers}, not {kind}")
        if kind in SIMPLEX_KINDS and not self.mixture:
            raise DesignError(f"kind {kind} is for the components of a mixture; name them with --mixture")


def _check_columns(factors: Sequence[Factor]) -> None:
    """A plan's table is read again without regard to letter case, so its columns must differ in more than that."""
    seen = set()
    for factor in factors:
        if (folded := factor.name.casefold()) in BOOKKEEPING:
            raise DesignError(f"a plan has a column {factor.name!r} of its own; give that factor another name")
        if folded in seen:
            raise DesignError(f"factor {factor.name!r} is given twice", factor=factor.name)
        seen.add(folded)


def check_counts(least: int, **counts: int | None) -> None:
    """Refuse a count that is given, but is not whole or is out of range."""
    for name, count in counts.items():
        if count is not None and not (isinstance(count, Integral) and least <= count <= MAX_RUNS):
            raise DesignError(f"{name.replace('_', ' ')} must be from {least} to {MAX_RUNS:,}, and whole; got {count}")


def check_seed(seed: int) -> None:
    """Refuse what numpy would."""
    if seed < 0:
        raise DesignError(f"a seed cannot be negative, got {seed}")


def as_tuple(texts: str | Sequence[str] | None) -> tuple[str, ...]:
    """One text may stand alone."""
    return (texts,) if isinstance(texts, str) else tuple(texts or ())
