"""Calibrate stochastic algorithms by designed experiments, analyse experiments, and plan assemblies."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from calib.errors import CalibError, CalibWarning, InputError, JobError
from calib.siblings import name_in_use as _name_in_use

if TYPE_CHECKING:
    from calib.analysis.augmenting import augment
    from calib.analysis.comparison.result import Comparison, compare
    from calib.analysis.fitting import fit
    from calib.analysis.joint import JointFit
    from calib.analysis.report.fit_files import write_report
    from calib.analysis.result import Fit
    from calib.io.tables import Format
    from calib.planning.planner import plan
    from calib.planning.readers.boms import read_bom, read_plan
    from calib.planning.schedule import Schedule
    from calib.tuning.calibration import calibrate, read_run
    from calib.tuning.result import Calibration
    from calib.tuning.stage_progress import StageProgress
    from calib.tuning.study.study import Family, Study
    from calib.tuning.study.study_file import load_study
    from calib.tuning.tuner import Call, Tuner
    from calib.tuning.validation.result import Validation
    from calib.tuning.validation.validating import validate
    from designs import Factor, design

__all__ = [
    "CalibError",
    "CalibWarning",
    "Calibration",
    "Call",
    "Comparison",
    "Factor",
    "Family",
    "Fit",
    "Format",
    "InputError",
    "JobError",
    "JointFit",
    "Schedule",
    "StageProgress",
    "Study",
    "Tuner",
    "Validation",
    "augment",
    "calibrate",
    "compare",
    "design",
    "fit",
    "load_study",
    "plan",
    "read_bom",
    "read_plan",
    "read_run",
    "validate",
    "write_report",
]

# Each name is imported at first use, so that `calib --help` and worker processes start quickly.
_HOMES = {
    "calib.analysis.fitting": ("fit",),
    "calib.analysis.result": ("Fit",),
    "calib.analysis.joint": ("JointFit",),
    "calib.analysis.augmenting": ("augment",),
    "calib.analysis.comparison.result": ("Comparison", "compare"),
    "calib.planning.planner": ("plan",),
    "calib.planning.schedule": ("Schedule",),
    "calib.tuning.calibration": ("calibrate", "read_run"),
    "calib.planning.readers.boms": ("read_bom", "read_plan"),
    "calib.io.tables": ("Format",),
    "calib.analysis.report.fit_files": ("write_report",),
    "calib.tuning.study.study": ("Family", "Study"),
    "calib.tuning.study.study_file": ("load_study",),
    "calib.tuning.result": ("Calibration",),
    "calib.tuning.stage_progress": ("StageProgress",),
    "calib.tuning.tuner": ("Call", "Tuner"),
    "calib.tuning.validation.result": ("Validation",),
    "calib.tuning.validation.validating": ("validate",),
    "designs": ("Factor", "design"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(_name_in_use(module)), name)
    raise AttributeError(f"module 'calib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
