"""A study: what to tune, on what, and how."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from calib.errors import InputError, nearest, some
from designs import Factor

_RESERVED = {"run", "block", "stage", "replicate", "instance", "seed", "cost", "seconds", "status", "response"}
_RESERVED |= {"evaluations", "detail", "failures", "config_id", "instance_id", "switches", "python"}
_DESIGN_KEYS = ("kind", "model", "alpha", "resolution", "levels", "runs", "centre_points")


@dataclass(frozen=True)
class Family:
    """Synthetic BOMs: `count` of each shape of Table 2 in `shapes`, or of `levels`; by default, of all 14 shapes."""

    shapes: Sequence[str] = ()
    levels: Sequence[int] = ()
    count: int = 3
    ratio: float = 1.0
    lead_times: tuple[int, int] = (1, 10)
    holding_costs: tuple[int, int] = (1, 40)
    markup: tuple[float, float] = (1.0, 1.2)
    name: str = ""


@dataclass(frozen=True)
class Study:
    """With no arguments, the paper's protocol. The fields are the keys of a study file: docs/tuning.md.

    `target` is "hga", a function(params, instance, seed) that returns a cost, "file.py:function", or a command as a
    list of arguments. Paths are relative to `folder`.
    """

    factors: Sequence[Factor] = ()
    target: str | Callable[[dict[str, Any], Any, int], float] | Sequence[str] | Any = "hga"
    _: KW_ONLY
    instances: Sequence[Any] = ()
    instance_labels: Sequence[str] = ()
    families: Sequence[Family] = ()
    holdout: float = 0.25
    fixed: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 1
    replicates: int = 5
    budget: int | None = None
    design: Mapping[str, Any] = field(default_factory=dict)
    direction: str = "minimize"
    response: str | None = None
    common_seeds: bool = False
    max_seconds: float | None = None
    max_evaluations: float | None = None
    timeout: float | None = None
    switches: Mapping[str, str] = field(default_factory=dict)
    depends: Sequence[str] = ()
    folder: Path = Path()
    time_budget: float | None = None
    objective: str = "mean"
    retries: int = 1
    asynchronous: bool = False
    test_instances: Sequence[Any] = ()
    forbidden: Sequence[str] = ()
    capping: bool = False
    max_bound: float | None = None
    bound_penalty: float = 1
    baseline: Mapping[str, Any] = field(default_factory=dict)
    initial: Sequence[Mapping[str, Any]] = ()
    deterministic: bool | None = None
    response_name: str = "cost"
    jobs: int | None = None
    notes: Sequence[str] = ()

    @property
    def budgeted(self) -> bool:
        """Whether it is tuned within `budget` or `time_budget`, rather than by a fixed design."""
        return self.budget is not None or self.time_budget is not None

    def __post_init__(self) -> None:
        if isinstance(self.instances, str | Path):
            object.__setattr__(self, "instances", (self.instances,))
        for name, choices in (("direction", ("minimize", "maximize")), ("response", ("cost", "relative", None))):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} cannot be {value!r}; {nearest(str(value), choices[:2])}")  # type: ignore[arg-type]
        for key in self.design:
            if key not in _DESIGN_KEYS:
                raise InputError(f"the design has no option {key!r}; {nearest(key, _DESIGN_KEYS)}")
        for name in ("max_seconds", "max_evaluations", "timeout"):
            if (value := getattr(self, name)) is not None and not 0 < value < (1e9 if name == "timeout" else math.inf):
                raise InputError(f"{name} must be above 0 and finite, got {value}")
        if not all(isinstance(factor, Factor) for factor in self.factors):
            raise InputError("factors are a list of Factor objects, such as Factor('cooling', 0.8, 0.999)")
        if problem := self._problem():
            raise InputError(problem)

    def _problem(self) -> str | None:
        names, built_in = [factor.name for factor in self.factors], self.target == "hga"
        taken = [name for name in [*names, *self.fixed] if name.casefold() in _RESERVED]
        both = [name for name in names if name in self.fixed]
        rules = [
            (0 <= self.seed < 2**63, f"the seed must be from 0 to 2^63 - 1, got {self.seed}"),
            (1 <= self.replicates <= 1000, f"replicates must be from 1 to 1,000, got {self.replicates}"),
            (0 <= self.holdout <= 0.9, f"holdout is a share from 0 to 0.9, got {self.holdout}"),
            (not taken, f"{some(taken)} names a column or placeholder of calib's own; choose another name"),
            (not both, f"{some(both)} is both a factor and fixed"),
            (built_in or names, "the study has no factors"),
            (built_in or not self.families, "families are BOMs for the HGA; calib generate writes them as files"),
            (built_in or not self.max_evaluations, "only the HGA counts evaluations; use max_seconds"),
            (not (built_in and self.instance_labels), "the HGA needs BOM files or families, not instance labels"),
            (not (built_in and self.timeout), "the HGA takes no timeout; max_seconds limits its effort"),
            (not (self.max_seconds and self.max_evaluations), "give max_seconds or max_evaluations, not both"),
        ]
        return next((message for holds, message in rules if not holds), None)
