"""Scenarios of irace 3.5 and 4, read as studies. Their R is parsed, and never run."""

from calib.tuning.study.irace.options import is_scenario
from calib.tuning.study.irace.scenario import load_scenario

__all__ = ["is_scenario", "load_scenario"]
