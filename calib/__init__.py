"""Calibrate stochastic algorithms by designed experiments. docs/python.md shows these names in use."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from calib.errors import CalibError, CalibWarning, InputError, JobError

if TYPE_CHECKING:
    from calib.analysis.fitting import fit
    from calib.analysis.joint import JointFit
    from calib.analysis.result import Fit
    from calib.augmenting import augment
    from calib.calibration import calibrate, read_run
    from calib.files.boms import read_bom, read_plan
    from calib.files.tables import Format
    from calib.planning.planner import plan
    from calib.planning.schedule import Schedule
    from calib.report.fit_files import write_report
    from calib.result import Calibration
    from calib.study import Family, Study
    from calib.study_file import load_study
    from calib.tuner import Call, Tuner
    from designs import Factor, design

__all__ = [
    "CalibError",
    "CalibWarning",
    "Calibration",
    "Call",
    "Factor",
    "Family",
    "Fit",
    "Format",
    "InputError",
    "JobError",
    "JointFit",
    "Schedule",
    "Study",
    "Tuner",
    "augment",
    "calibrate",
    "design",
    "fit",
    "load_study",
    "plan",
    "read_bom",
    "read_plan",
    "read_run",
    "write_report",
]

# Each name is imported at first use, so that `calib --help` and worker processes start quickly.
_HOMES = {
    "calib.analysis.fitting": ("fit",),
    "calib.analysis.result": ("Fit",),
    "calib.analysis.joint": ("JointFit",),
    "calib.augmenting": ("augment",),
    "calib.planning.planner": ("plan",),
    "calib.planning.schedule": ("Schedule",),
    "calib.calibration": ("calibrate", "read_run"),
    "calib.files.boms": ("read_bom", "read_plan"),
    "calib.files.tables": ("Format",),
    "calib.report.fit_files": ("write_report",),
    "calib.study": ("Family", "Study"),
    "calib.study_file": ("load_study",),
    "calib.result": ("Calibration",),
    "calib.tuner": ("Call", "Tuner"),
    "designs": ("Factor", "design"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'calib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
