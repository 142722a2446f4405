"""What the user asked of a comparison."""

from __future__ import annotations

from dataclasses import dataclass

from calib.analysis.tables.roles import Roles
from calib.analysis.tables.scales import SCALES
from calib.errors import InputError, nearest

MISSING_RULES = ("drop", "complete", "pairs", "worst")


@dataclass(frozen=True)
class CompareRequest:
    """The keywords of `calib.compare`, which describes them. None leaves a choice to calib."""

    algorithm: str | None = None
    instance: str | None = None
    response: str | None = None
    maximize: bool | None = None
    control: str | None = None
    best_known: str | None = None
    normalize: str | None = None
    missing: str = "drop"
    only: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    status: str | None = None
    failed: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    time: str | None = None

    @property
    def roles(self) -> Roles:
        """What this says about the table's columns and rows."""
        return Roles(
            responses=[*filter(None, [self.response]), *self.only],
            categorical=[*filter(None, [self.algorithm])],
            instance=self.instance,
            best_known=self.best_known,
            ignore=self.ignore,
            status=self.status,
            failed=self.failed,
            where=self.where,
        )

    def __post_init__(self) -> None:
        """Refuse an unknown scale or rule for missing results."""
        if self.normalize is not None and self.normalize not in SCALES:
            raise InputError(f"--normalize cannot be {self.normalize!r}; {nearest(self.normalize, SCALES)}")
        if self.missing not in MISSING_RULES:
            raise InputError(f"--missing cannot be {self.missing!r}; {nearest(self.missing, MISSING_RULES)}")
