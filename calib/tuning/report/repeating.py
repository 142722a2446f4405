"""The section of a study's report that says how to repeat it."""

from __future__ import annotations

import json

from calib.analysis.report.provenance import factor_table, versions
from calib.errors import some
from calib.rendering.document import Code, Heading, Part, ReportTable
from calib.tuning.publication.procedure import course_sentences
from calib.tuning.runs.folder import MANIFEST
from calib.tuning.verdict.findings import Findings

_LISTED_ELSEWHERE = ("factors", "instance", "held-out instance", "warm_start")


def how_to_repeat(findings: Findings) -> list[Part]:
    """Every step that led to the result, with its command, and all that describes the study."""
    settings, calls = findings.settings, findings.verdict.evidence.history.calls_made
    sentences = [
        f"The study made {calls:,} runs, for {settings.method} and the confirmation.",
        *course_sentences(findings),
        f"The file {MANIFEST} lists each instance with a hash of its content, and runs.csv lists each run's seed.",
    ]
    if settings.relative:
        sentences.append(
            f"In the surface, a relative {settings.response_name} is the percentage above the same instance's mean."
        )
    study = [
        [key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)]
        for key, value in findings.study.items()
        if key not in _LISTED_ELSEWHERE and value not in (None, {})
    ]
    return [
        Heading("How to repeat this study"),
        *_warm_start(findings),
        *_commands(findings),
        " ".join([*sentences, versions()]),
        factor_table(settings.factors),
        ReportTable(["setting", "value"], study, left=2),
    ]


def _warm_start(findings: Findings) -> list[Part]:
    if not (warm := findings.study.get("warm_start")):
        return []
    text = f"The study needs the earlier runs in {some([source['source'] for source in warm['sources']])}."
    if not (commands := findings.course.before):
        return [text]
    return [f"{text} Those of calib were made as follows, from their study as it was then.", *map(Code, commands)]


def _commands(findings: Findings) -> list[Part]:
    if len(commands := findings.course.commands) < 2:
        opening = "This command then made the study." if findings.course.before and commands else ""
        return [opening, *map(Code, commands)]
    return ["Give these commands in this order, where their folders do not exist yet.", *map(Code, commands)]
