"""What is said of a joint fit: what was decided, what to beware of, and what to run next."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from calib.analysis.diagnostics.plausibility import beyond_every_run, outside_range
from calib.analysis.diagnostics.warnings import AVOIDED_FAILURES, extrapolation, model_warnings, on_sphere
from calib.analysis.optimum.optimum import pressed_edges
from calib.analysis.results.joint_model import JointModel
from calib.analysis.results.next_runs import CONFIRMATION_RUNS, NextStep, runnable_value
from calib.analysis.tables.request import listed
from calib.errors import some
from designs.feasible.region import graded

_SUBJECT = "The optimum"
_REPAIRS = ("axial", "add-terms", "fold-over", "separate")  # of a model, in the order of their urgency
_FULLY_MET = 1 - 1e-6


def notes(joint: JointModel) -> list[str]:
    """What was decided, each with the option that changes it."""
    found = _merged({name: [*fit.surface.data.remarks, *fit.modelling.notes] for name, fit in joint.responses.items()})
    if error_note := joint.fullest.surface.error_note:
        found.append(error_note)
    if unstated := [name for name, goal in joint.goals.items() if "kind" in goal.from_data]:
        ways = {"highest" if joint.goals[name].kind == "max" else "lowest" for name in unstated}
        way = ways.pop() if len(ways) == 1 else "best"
        found.append(
            f"No goal was given for {some(unstated)}, so the {way} is sought. Use --goal NAME=max, NAME=min or "
            "NAME=target:BEST to set a goal, or NAME=none to only predict a response."
        )
    if unlimited := [name for name, goal in joint.goals.items() if goal.from_data]:
        found.append(
            f"For {some(unlimited)}, the least or greatest value observed stands in for a limit that was not given. "
            "The limits weigh the goals against each other, so give your own, as in --goal NAME=max:LOW:HIGH."
        )
    if joint.request.maximize and not unstated:
        found.append("--maximize was not used, since every response has a goal.")
    if joint.request.tolerance is not None:
        found.append("--tolerance is used only for each response's own optimum, in the JSON.")
    return found


def _merged(said: Mapping[str, Iterable[str]]) -> list[str]:
    """Each sentence once. One that does not hold for every response starts with those for which it does."""
    holders = defaultdict(list)
    for name, sentences in said.items():
        for sentence in dict.fromkeys(sentences):
            holders[sentence].append(name)
    return [
        sentence if len(names) == len(said) else f"For {', '.join(names)}: {sentence}"
        for sentence, names in holders.items()
    ]


def warnings(joint: JointModel) -> list[str]:
    """The warnings on the table, each model, the goals and the joint optimum, but not on a response's own optimum."""
    of_table = [note for fit in joint.responses.values() for note in fit.surface.data.notes]
    of_models, point = {}, joint.optimum_coded
    for name, fit in joint.responses.items():
        found = [*fit.modelling.warnings, *model_warnings(fit.checks, tuned=False)]
        beyond = [extrapolation(fit.surface, point, _SUBJECT), *(asked["warning"] for asked in fit.asked)]
        own = joint.predictions[name]
        for_mean = [own["predicted"], *own["confidence_interval"]]
        beyond.append(beyond_every_run(fit.checks, point, _SUBJECT))
        beyond.append(outside_range(fit.surface.data, for_mean, own["prediction_interval"]))
        of_models[name] = [*found, *filter(None, beyond)]
    where = AVOIDED_FAILURES if joint.avoids_failures else _boundary(joint)
    of_goals = filter(None, [_unmet(joint), _fully_met(joint), _crossing_limits(joint), where])
    unstated = [joint.responses[name] for name, goal in joint.goals.items() if "kind" in goal.from_data]
    of_table += [reason for fit in unstated for reason in fit.request.direction_reasons(in_doubt=True)]
    return [*dict.fromkeys(of_table), *_merged(of_models), *of_goals]


def _missed(joint: JointModel) -> list[str]:
    return [name for name, met in joint.desirabilities.items() if not met]


def _unmet(joint: JointModel) -> str | None:
    if not (missed := _missed(joint)):
        return None
    return (
        "No setting was found at which every response is acceptable, so the desirability is 0 throughout. The "
        f"settings given come closest, and miss the limits of {some(missed)}."
    )


def _fully_met(joint: JointModel) -> str | None:
    if joint.desirability < _FULLY_MET:
        return None
    return "Every goal is fully met, and other settings may do as well. Set stricter limits with --goal to choose one."


def _crossing_limits(joint: JointModel) -> str | None:
    if _missed(joint):
        return None
    crossing = []
    for name, goal in joint.goals.items():
        low, high = joint.predictions[name]["confidence_interval"]
        if any(low < limit < high for limit in goal.limits):
            crossing.append(name)
    if not crossing:
        return None
    return (
        f"For {some(crossing)}, the 95% interval at the optimum crosses a limit, so the true mean may be unacceptable."
    )


def _boundary(joint: JointModel) -> str | None:
    if joint.desirability >= _FULLY_MET:
        return None
    pressed: set[int] = set()
    on_boundary = False
    among = graded(joint.factors, joint.fullest.surface.data.coded)
    for name in joint.goals:
        fit, point = joint.responses[name], joint.optimum_coded
        pressed.update(pressed_edges(fit.surface, fit.region, point, among))
        on_boundary |= on_sphere(fit.surface, fit.region, point)
    edges = []
    for index in sorted(pressed):
        end = "high" if joint.optimum_coded[index] > 0 else "low"
        edges.append(f"{joint.factors[index].name} ({end})")
    if edges:
        return f"{_SUBJECT} is on the boundary for {some(edges)}, so a better one may lie beyond it."
    if on_boundary:
        return f"{_SUBJECT} is on the boundary of the sphere that was run, so a better one may lie beyond it."
    return None


def next_step(joint: JointModel) -> NextStep:
    """A model that cannot be trusted comes first, then goals that cannot be met, and then the confirmation."""
    steps = {name: step for name in joint.goals if (step := joint.responses[name].next_step)}
    for action in _REPAIRS:
        if needing := [name for name, step in steps.items() if step.action == action]:
            name = min(needing, key=lambda name: _curvature_p(joint, name))
            return _repair(joint, name, steps[name])
    unmeasured = [name for name, step in steps.items() if step.action == "replicate"]
    if len(unmeasured) == len(joint.goals):
        return _repair(joint, unmeasured[0], steps[unmeasured[0]])
    return _loosen(joint) if _missed(joint) else _confirm(joint)


def _curvature_p(joint: JointModel, name: str) -> float:
    test = joint.responses[name].curvature
    return test["p"] if test else 1.0


def _repair(joint: JointModel, name: str, step: NextStep) -> NextStep:
    text = f"For {name}: {step.text}"
    if step.action == "add-terms" and len(joint.responses) > 1:
        text += " Then give those terms, with any that the other responses need, to the joint fit."
    if "--ignore" in step.text and len(joint.responses) > 1:
        text += " Keep any factor that matters for another response."
    return replace(step, text=text)


def _command(joint: JointModel, goals: Mapping[str, str], *more: str) -> str:
    """The command for this joint fit, with these goals."""
    first, *others = joint.responses
    roles = replace(joint.request.roles, responses=[first])
    words = [word for name in others for word in ("--response", name)]
    for name in joint.responses:
        words += ["--goal", goals.get(name, f"{name}=none")]
    return replace(joint.request, response=first, roles=roles, maximize=False).command(*words, *more)


def _loosen(joint: JointModel) -> NextStep:
    """Each missed limit moves past the prediction, by a tenth of the prediction's distance from the best value."""
    goals = dict(joint.goals)
    for name in _missed(joint):
        goal, value = goals[name], joint.predicted[name]
        gap = value - goal.best
        limit = round(value + gap / 10, 2 - math.floor(math.log10(abs(gap))))
        goals[name] = replace(goal, low=limit) if gap < 0 else replace(goal, high=limit)
    text = (
        f"The limits of {some(_missed(joint))} cannot be met in this region. Either plan a design with other ranges or "
        "factors, or loosen the limits. These can be met:"
    )
    return NextStep("loosen-goals", text, _command(joint, {name: goal.text for name, goal in goals.items()}))


def _confirm(joint: JointModel) -> NextStep:
    point = {factor.name: runnable_value(factor, joint.optimum[factor.name]) for factor in joint.factors}
    expected = []
    for name, fit in joint.responses.items():
        if not fit.surface.exact:
            low, high = joint.interval(name, runs=CONFIRMATION_RUNS)
            expected.append(f"{name} {low:.6g} to {high:.6g}")
    text = f"Confirm the optimum: run it {CONFIRMATION_RUNS} times"
    data = joint.fullest.surface.data
    if data.instances or data.whole_plots:
        text += ", each on a new instance" if data.instances else ", each in a new whole plot"
    text += "."
    if expected:
        text += f" If the models hold, the means lie in these ranges (95% each): {'; '.join(expected)}."
    text += " This command predicts at the settings that you really use."
    setting = listed(f"{name}={value}" for name, value in point.items() if value is not None)
    goals = {name: goal.text for name, goal in joint.goals.items()}
    return NextStep("confirm", text, _command(joint, goals, "--at", setting), [point])
