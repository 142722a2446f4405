"""What a report says of several responses. The screen and the page arrange the same parts."""

from __future__ import annotations

from typing import Any

from calib.analysis.report.fit_parts import clear_terms
from calib.analysis.report.points import setting, settings
from calib.analysis.responses.desirability import Goal
from calib.analysis.results.joint_results import JointResults
from calib.errors import some
from calib.rendering.document import Heading, Part, ReportTable
from calib.rendering.spelling import interval, number, significance, span

_DIGITS = 6
_MOST_TERMS_NAMED = 8
_WORDS = {"max": "maximise", "min": "minimise", "target": "hit the target"}


def models(joint: JointResults) -> list[Part]:
    """How well each surface fits, and what drives it."""
    rows = []
    for name, fit in joint.responses.items():
        rows.append(
            [
                name,
                some(clear_terms(fit), _MOST_TERMS_NAMED) or "none",
                f"{len(fit.surface.y):,}",
                number(fit.r2, 4),
                number(fit.residual_sd, 4),
                significance(fit.lack_of_fit["p"]) if fit.lack_of_fit else "n/a",
            ]
        )
    header = ["response", "clear terms, largest first", "runs", "R²", "residual SD", "lack of fit, p"]
    text = (
        "Each response has its own surface. For its coefficients and tests, use --json, or fit it alone and leave "
        "the others out with --ignore."
    )
    return [Heading("Models"), text, ReportTable(header, rows, left=2)]


def goals(joint: JointResults) -> list[Part]:
    """What is wanted of each response."""
    rows = [
        [name, *_goal_cells(joint.goals[name])] if name in joint.goals else [name, "none", "", ""]
        for name in joint.responses
    ]
    text = (
        "A response's desirability is 0 where it is unacceptable, and rises in a straight line to 1 where its goal is "
        "fully met. The overall desirability is their geometric mean."
    )
    return [Heading("Goals"), text, ReportTable(["response", "goal", "acceptable", "fully met"], rows, left=4)]


def _goal_cells(goal: Goal) -> list[str]:
    low, best, high = (number(value, 10) for value in (goal.low, goal.best, goal.high))
    acceptable = {"max": f"above {low}", "min": f"below {high}", "target": f"{low} to {high}"}
    met = {"max": f"from {best}", "min": f"up to {best}", "target": f"at {best}"}
    return [_WORDS[goal.kind], acceptable[goal.kind], met[goal.kind]]


def optimum(joint: JointResults, heading: str) -> list[Part]:
    """The most desirable settings, and each response there."""
    text = f"The overall desirability is highest at these settings, where it is {number(joint.desirability, 4)}."
    if not joint.desirability:
        text = "No setting was found that is acceptable for every response. These come closest."
    text += " They are the best that a search from many starts found."
    if any(joint.responses[name].checks.screening for name in joint.goals):
        text += " The models have no squares, so they hold between the corners only if there is no curvature."
    rows = [[factor.name, span(factor), setting(factor, joint.optimum[factor.name])] for factor in joint.factors]
    remark = "Each interval holds at 95% by itself, and allows for the choice of this point"
    if not all(fit.allows_for_terms for fit in joint.responses.values()):
        remark += ", but not fully for the choice of the terms"
    if not any(fit.df_resid for fit in joint.responses.values()):
        remark = "No run is left over to measure the noise, so there are no intervals"
    return [
        Heading(heading),
        text,
        ReportTable(["factor", "range", "optimum"], rows, left=2),
        _prediction_table(joint.predictions),
        f"{remark}.",
    ]


def _span(ends: tuple[float, float]) -> str:
    return interval(ends[0], ends[1], digits=_DIGITS)


def _prediction_table(predictions: dict[str, dict[str, Any]]) -> ReportTable:
    rows = [
        [
            name,
            number(own["predicted"]),
            _span(own["confidence_interval"]),
            _span(own["prediction_interval"]),
            "" if own["desirability"] is None else f"{own['desirability']:.3f}",
        ]
        for name, own in predictions.items()
    ]
    return ReportTable(["response", "predicted", "95% for the mean", "95% for one run", "desirability"], rows)


def predictions(joint: JointResults) -> list[Part]:
    """The section on the predictions at the points that the user asked for."""
    parts: list[Part] = []
    for asked in joint.asked:
        where = ", ".join(f"{factor.name} = {setting(factor, asked['point'][factor.name])}" for factor in joint.factors)
        text = f"At {where}, the overall desirability is {number(asked['desirability'], 4)}."
        parts += [text, _prediction_table(asked["predictions"])]
    return [Heading("Predictions"), *parts] if parts else []


def trade_off(joint: JointResults) -> list[Part]:
    """What the first response with a goal must give up for the second."""
    if not (found := joint.first_trade_off):
        return []
    first, second = found["responses"]
    text = f"From row to row {second} gains, and {first} gives up as little as it can."
    if len(found["points"]) == 1:
        text = "The two do not conflict: these settings are the best for both."
    if len(joint.goals) > 2:
        text += " The other responses stay acceptable." if joint.desirability else " The other responses are left free."
        text += " To see another pair, name it first with --response."
    rows = [
        [number(step["predicted"][first]), number(step["predicted"][second]), *settings(joint.factors, step["point"])]
        for step in found["points"]
    ]
    header = [first, second, *(factor.name for factor in joint.factors)]
    return [Heading(f"Trade-off between {first} and {second}"), text, ReportTable(header, rows, left=0)]
