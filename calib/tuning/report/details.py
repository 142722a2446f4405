"""The sections of a study's page that explain its answer, and that are folded until the reader asks for them."""

from __future__ import annotations

from collections.abc import Sequence

from calib.rendering.document import Code, Heading, Part, ReportTable
from calib.rendering.spelling import PERCENT_DIGITS, number
from calib.tuning.evidence.objective import seeks_front
from calib.tuning.report.wording import change_of, estimate, mean, table_of
from calib.tuning.runs.target import STATUSES
from calib.tuning.verdict.explanation import AblationStep
from calib.tuning.verdict.failures import failure_counts
from calib.tuning.verdict.findings import Findings
from calib.tuning.verdict.run_tables import design_rows

_MOST_SHARES = 12
_MOST_CELLS = 5000


def ablation(findings: Findings) -> list[Part]:
    """The section on which changes give the gain."""
    if len(findings.verdict.ablation) < 2:
        return []
    heading = Heading("Which changes give the gain")
    if table := ablation_table(findings):
        return [heading, ablation_text(findings), table]
    if not _gain_is_confirmed(findings):
        return [heading, "The runs do not show a significant gain, so there is none to divide among the changes."]
    reason = "on the fitted surface some of them lose what others gain"
    return [heading, f"The gain is not divided among the changes, because {reason}."]


def _is_divisible(steps: Sequence[AblationStep]) -> bool:
    return all(0 <= round(own.share, 2) <= 1 for own in steps)


def ablation_table(findings: Findings) -> ReportTable | None:
    """The steps to the recommendation. Shares are shown only if each lies between 0% and 100% of a confirmed gain."""
    steps, settings = findings.verdict.ablation, findings.settings
    if len(steps) < 2 or not (steps[0].measured or (_gain_is_confirmed(findings) and _is_divisible(steps))):
        return None
    columns = {"change": [change_of(settings.factors, step) for step in steps]}
    if steps[0].measured:
        columns[f"mean {settings.response_name}"] = [mean(step.cost) for step in steps]
        columns["gain so far (%)"] = [estimate(step.gain_percent, PERCENT_DIGITS) for step in steps]
    if _is_divisible(steps):
        columns["share of the gain so far"] = [f"{abs(step.share):.0%}" for step in steps]
    return table_of(columns)


def ablation_text(findings: Findings) -> str:
    """How to read the table of the ablation."""
    steps, settings = findings.verdict.ablation, findings.settings
    text = (
        f"The rows lead from the {settings.reference_name} to the recommended setting, and each adds its change to "
        "those above it. "
    )
    if steps[0].measured:
        text += "The surrogate model chose the order. Each row ran on the confirmation's instances and seeds."
    else:
        text += "The shares are predictions of the fitted surface, and were not measured."
    if not _is_divisible(steps):
        text += " These runs cannot divide the gain into shares, so compare the rows by their intervals."
    for step in steps:
        if step.harmful:
            change = change_of(settings.factors, step)
            text += f" In these runs, the step to {change} made the result significantly worse."
    return text


def _gain_is_confirmed(findings: Findings) -> bool:
    found = findings.verdict.confirmation
    if not found or not (gain := found.candidates[0].gain):
        return False
    return (gain.amount if gain.withheld else gain.percent).ci_low > 0 or gain.percent_at_least > 0


def importance(findings: Findings, most: int = _MOST_SHARES) -> list[Part]:
    """The section on each factor's share of the variance. Those beyond the first `most` share a row."""
    shares = findings.verdict.total_effects
    if len(shares) < 2:
        return []
    source = findings.verdict.judge.model_name
    text = f"The table gives each factor's share of the variance of {source} over the ranges, with its interactions."
    if seeks_front(findings.settings):
        text += f" It is about {findings.settings.response_name} alone."
    rows = [[name, f"{own.mean:.1%}", f"{own.ci_low:.1%} to {own.ci_high:.1%}"] for name, own in shares.items()]
    if rest := list(shares.values())[most:]:
        rows[most:] = [[f"the other {len(rest)}", f"{sum(own.mean for own in rest):.1%}", ""]]
    table = ReportTable(["factor", "share of the variance", "95% interval"], rows)
    return [Heading("Which factors matter"), text, table]


def design(findings: Findings) -> list[Part]:
    """A design's points with their responses, as design.csv has them, unless they are very many."""
    surface = findings.verdict.surface
    if not surface or not findings.verdict.judge.rests_on_surface:
        return []
    header, *rows = design_rows(surface.sample)
    count = len(surface.sample.factors)
    text = f"Each row is a point of the design, with its {surface.sample.name} in each replicate."
    if len(rows) * len(header) > _MOST_CELLS:
        return [
            Heading("The design with its responses"),
            f"The table is too large to show, and is in design.csv. {text}",
        ]
    cells = [[*map(_value, row[:count]), *map(mean, row[count:])] for row in rows]
    return [Heading("The design with its responses"), text, ReportTable(header, cells, left=0)]


def _value(value: object) -> str:
    return number(value) if isinstance(value, float) else str(value)


def failures(findings: Findings) -> list[Part]:
    """An example of each kind of failure."""
    evidence = findings.verdict.evidence
    if not (counts := failure_counts(evidence)):
        return []
    examples = {
        STATUSES[runs.status[index]]: detail
        for runs in evidence.history.everything
        for index, detail in runs.details.items()
    }
    text = "The file runs.csv gives the status of each failed run and the end of its error output."
    parts: list[Part] = [Heading("Failed runs"), text]
    for status, count in counts.items():
        if status in examples:  # a penalty is a cost in runs.csv, and has no error output
            parts += [f'The status "{status}" occurred {count:,} times, retries included. Here is an example.']
            parts += [Code(examples[status])]
    return parts
