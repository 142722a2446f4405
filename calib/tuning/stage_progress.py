"""What a callback is told after each stage of a study."""

from __future__ import annotations

from dataclasses import dataclass

from calib.tuning.runs.target import Point


@dataclass(frozen=True)
class StageProgress:
    """How far a study has come. The `callback` of `calibrate` gets one after each stage.

    Attributes:
        stage: The stage that has ended, such as "baseline", "round 3", "race" or "confirmation".
        calls: How many calls the study has made, with those of earlier commands.
        most_calls: How many it plans at most; None if only time limits them.
        seconds: The wall-clock time since `calibrate` was called.
        best: The best setting so far, which is not confirmed; None until the runs can rank any.
        best_cost: The mean cost of that setting's runs so far, which is optimistic; None if there is none.
    """

    stage: str
    calls: int
    most_calls: int | None
    seconds: float
    best: Point | None
    best_cost: float | None
