"""Which search a study gets."""

from __future__ import annotations

from calib.tuning.evidence.objective import seeks_front
from calib.tuning.search.front import FrontSearch
from calib.tuning.search.protocol import Protocol
from calib.tuning.search.sequential import Sequential
from calib.tuning.study.method import Design
from calib.tuning.study.settings import Settings


def search_for(settings: Settings) -> Protocol | Sequential:
    """What chooses the calls of a study with these settings."""
    method = settings.method
    if isinstance(method, Design):
        return Protocol(settings, method)
    return FrontSearch(settings, method) if seeks_front(settings) else Sequential(settings, method)
