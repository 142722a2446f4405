"""Where the result was first found."""

from calib.result import Calibration

__all__ = ["Calibration"]
