"""Which search a study gets."""

from __future__ import annotations

from calib.tuning.search.protocol import Protocol
from calib.tuning.search.sequential import Sequential
from calib.tuning.study.settings import Design, Settings


def search_for(settings: Settings) -> Protocol | Sequential:
    """What chooses the calls of a study with these settings."""
    method = settings.method
    return Protocol(settings, method) if isinstance(method, Design) else Sequential(settings, method)
