"""What a report says of a calibration's runs."""

from __future__ import annotations

from calib.errors import some
from calib.report import fit_parts
from calib.report.document import Code, Heading, Part, Table
from calib.report.spelling import interval, number, setting, settings, span
from calib.runs.target import STATUSES
from calib.tuning.confirmation import Estimate
from calib.tuning.result import Calibration
from calib.tuning.scores import FAILURE_RULE


def _estimate(value: Estimate, digits: int = 3) -> str:
    return f"{number(value.mean, digits)} ({interval(value.ci_low, value.ci_high, digits)})"


def answer(result: Calibration) -> list[Part]:
    factors, found = result.fit.factors, result.confirmation
    best, others = found.candidates[0], found.candidates[1:]
    rows = [[f.name, f.meaning, setting(f, best.parameters[f.name]), span(f)] for f in factors]
    table = Table(["parameter", "meaning", "value", "range tried"], rows, left=2)
    if not any(factor.meaning for factor in factors):
        table = Table(["parameter", "value", "range tried"], [[row[0], *row[2:]] for row in rows])
    gain, relative = best.gain_over_centre, result._settings.relative
    if "centre" in best.labels:
        text = (
            "No candidate did better than the centre of the box in the confirmation runs, so the centre is recommended."
        )
    else:
        amount = f"{number(gain.mean, 3)}%" if relative else number(gain.mean, 4)
        share = (
            "" if relative or result.gain_percent != result.gain_percent else f", or {number(result.gain_percent, 3)}%"
        )
        text = (
            f"Gain over the centre of the box: {amount} (95% interval "
            f"{interval(gain.ci_low, gain.ci_high, 3)}){share}. "
            f"These values are the {best.name}."
        )
    if close := [
        other.name for other in others if other.lead_of_recommended.ci_low <= 0 <= other.lead_of_recommended.ci_high
    ]:
        text += f" The difference from the {' and from the '.join(close)} is within noise."
    if found.effort_limit:
        used = f"{number(best.effort, 4)} {found.effort_measure} a run"
        text += (
            f" They take {used}, {'within' if best.within_limit else 'which is OVER'} the limit of "
            f"{number(found.effort_limit)}."
        )
    if best.failures:
        text += f" {best.failures} of their {found.runs_each} confirmation runs failed."
    return [Heading("Tuned parameters"), table, text]


def confirmation(result: Calibration) -> list[Part]:
    found, check, factors = result.confirmation, result.prediction, result.fit.factors
    where = f"{found.instances} held-out instances and " if found.held_out else ""
    text = f"Each candidate ran {found.runs_each} times, on {where}new seeds, the same for all. "
    text += "No instance was held out, so this says nothing of other instances. " * (
        not found.held_out and found.instances > 1
    )
    text += f"Gains are paired by {found.paired_by}, with 95% intervals."
    columns = [
        "candidate",
        f"mean {result.fit._surface.data.response_name}",
        "gain over the centre",
        f"{found.effort_measure} a run",
        "failed",
    ]
    rows = [
        [
            c.name + " (over the limit)" * (not c.within_limit),
            number(c.response.mean),
            "" if "centre" in c.labels else _estimate(c.gain_over_centre),
            number(c.effort, 4),
            str(c.failures),
        ]
        for c in found.candidates
    ]
    points = Table(
        ["candidate", *(f.name for f in factors)],
        [[c.name, *settings(factors, c.parameters)] for c in found.candidates],
    )
    verdict = "The prediction holds, within noise" if check.met else "The prediction was not met"
    numbers = (
        f"the surface gave {number(check.predicted)} for the {check.of}, and new runs gave "
        f"{_estimate(check.measured, 6)}."
    )
    return [Heading("Confirmation"), text, Table(columns, rows), points, f"{verdict}: {numbers}"]


def subfamilies(result: Calibration) -> list[Part]:
    factors, families = result.fit.factors, result.subfamilies
    if not families:
        return []
    judged = [family for family in families if family.gain]
    if differing := [family.name for family in judged if family.differs]:
        text = f"These families do significantly better with parameters of their own: {some(differing)}."
    else:
        text = f"None of {len(judged)} families does significantly better with parameters of its own." if judged else ""
    if len(judged) < len(families):
        text += (
            f" {len(families) - len(judged)} families had too few runs to tell whether they want their own parameters."
        )
    rows = [
        [f.name, str(f.instances), *settings(factors, f.optimum), _estimate(f.gain)]
        for f in judged
        if f.optimum and f.gain
    ]
    title = "Each family's optimum from half of the runs, and its gain over the common optimum on the other half"
    table = Table(
        ["family", "instances", *(f.name for f in factors), "gain (95% for all together)"], rows, folded=title
    )
    return [Heading("Subfamilies"), text.strip(), *[table] * bool(rows)]


def failures(result: Calibration) -> list[Part]:
    if not result.failures:
        return []
    examples = {
        STATUSES[runs.status[index]]: detail for runs in result._stages for index, detail in runs.details.items()
    }
    parts: list[Part] = [
        Heading("Failed runs"),
        f"{FAILURE_RULE} runs.csv has each one's status and the end of its error output.",
    ]
    for status, count in result.failures.items():
        parts += [f"{count:,} ended as {status}. One of them:", Code(examples[status])]
    return parts


def run_summary(result: Calibration) -> list[Part]:
    """For the screen, where the answer comes last."""
    fit = result.fit
    return [
        *fit_parts.coefficients(fit),
        *fit_parts.largest_effects(fit),
        *fit_parts.optimum(fit, fit.to_dict(), "Optimum of the surface"),
        *subfamilies(result)[:2],
        *confirmation(result),
        *answer(result),
    ]
