"""What the screen and the page say of a validation. It reads the contents of validation.json, and nothing else."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from calib.errors import some
from calib.io.output import write_text
from calib.rendering.citations import counted, listed
from calib.rendering.document import Code, Heading, Part, ReportTable, Warnings, with_best
from calib.rendering.page import as_fragment
from calib.rendering.spelling import number, p_is
from calib.tuning.runs.records import point_text
from calib.tuning.runs.target import Point

RESULT, RUNS = "validation.json", "validation.csv"
_TITLE = "Validation"
_MOST_ROWS_UNFOLDED = 50
_SECTION_START = re.compile(r"(?=<h2>|</body>)")  # users' text is escaped, so it cannot hold these
_OBJECTIVES = {
    "geometric-mean": " in the geometric mean",
    "median": " in the median",
    "rank": " in the share of paired runs won, less the share lost,",
}

Document = Mapping[str, Any]


def stored_validation(folder: Path | None) -> Document | None:
    """A folder's last validation; None if it has none that can be read."""
    try:
        document = json.loads((folder / RESULT).read_text("utf-8")) if folder else None
        return (
            document
            if document
            and validation_parts(document)
            and "warnings" in document
            and point_text(document["recommended"])
            else None
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def validation_section(folder: Path | None, recommended: Point, out: Path) -> list[Part]:
    """The validation's section of the page in `out`, without the figures of a setting that is no longer recommended."""
    if not (document := stored_validation(folder)):
        return []
    if point_text(document["recommended"]) == point_text(recommended):
        return _section(document, out)
    stale = (
        "The last validation is stale: it ran a setting that is no longer the recommended one, and validation.csv and "
        f"{RESULT} still describe that setting. Run calib validate again."
    )
    return [Heading(_TITLE), Warnings([stale])]


def add_to_page(path: Path, document: Document) -> None:
    """Put the section after the page's first, in place of any earlier one, and leave the rest as it was written."""
    head, *sections = _SECTION_START.split(path.read_text("utf-8", errors="replace"))
    sections = [section for section in sections if not section.startswith(f"<h2>{_TITLE}</h2>")]
    sections.insert(1 if len(sections) > 1 else 0, as_fragment(_section(document, path.parent)))
    write_text(path, "".join([head, *sections]))


def is_against_itself(document: Document) -> bool:
    """Whether the study recommends its reference, and no other study's setting was run, so that nothing is compared."""
    return document["recommended"] == document["reference_parameters"] and not document.get("against")


def validation_parts(document: Document, full: bool = True) -> list[Part]:
    """All but the warnings. Unless it is `full`, there is no row for each instance."""
    if is_against_itself(document):
        return [Heading(_TITLE), _of_reference_alone(document)]
    parts: list[Part] = [
        Heading(_TITLE),
        " ".join([*_gain(document), _test(document)]),
        " ".join([_plan(document), *document["notes"], *_earlier(document)]),
        *(part for pair in family_tables(document) for part in pair),
        _measures(document),
    ]
    return [*parts, instance_table(document)] if full else parts


def _of_reference_alone(document: Document) -> str:
    mean, runs = document["gain"]["mean"], counted(document["target_calls"], "new run")
    measured = "" if mean is None else f"; its mean {document['response']} in {runs} is {number(mean, 5)}"
    return f"The study recommends the {document['reference']} itself, so there is no gain to validate{measured}."


def _section(document: Document, out: Path) -> list[Part]:
    from calib.tuning.report.validation_plot import gains_picture  # only a page needs matplotlib

    parts = validation_parts(document)
    command = [Code(document["command"])] if document.get("command") else []
    picture = gains_picture(document, out / "figures")
    return [*parts[:3], *command, Warnings(document["warnings"]), *picture, *parts[3:]]


def _earlier(document: Document) -> list[str]:
    if not (names := document.get("earlier")):
        return []
    which = "An earlier validation is" if len(names) == 1 else "Earlier validations are"
    return [f"{which} kept in {some(names, 5)}, with the runs in a CSV file of the same name."]


def family_tables(document: Document) -> list[tuple[str, ReportTable]]:
    """Each setting's gain on each family, and the recommendation's lead over each other study's, each with its text."""
    rows, against = document.get("families", []), document.get("against", [])
    if not against and all(row["instances"] == 1 for row in rows):
        return []  # the table of instances says the same
    by_family: dict[tuple[str, int], list[Document]] = {}
    for row in rows:
        by_family.setdefault((row["family"] or "without a name", row["instances"]), []).append(row)
    if len(by_family) == 1 and not against:
        return []  # the answer says the same
    if len(by_family) != 1:
        by_family["all families", len(document["instances"])] = [document, *against]

    def table(key: str, names: list[str], first: int) -> ReportTable:
        cells = [
            [name, f"{size:,}", *(_cell(own, key) for own in row[first:])] for (name, size), row in by_family.items()
        ]
        return ReportTable(["family", "instances", *names], cells)

    others = [row["setting"] for row in against]
    text = f"The table gives the gain over the {document['reference']} on each family, in percent."
    text += " Each 95% interval holds on its own."
    tables = [(text, table("gain_percent", ["recommended", *others], first=0))]
    if others:
        text = "This table gives the recommended setting's gain over that of each other study, in percent."
        tables.append((text, table("lead_percent", [f"over {name}" for name in others], first=1)))
    return tables


def _cell(row: Document, key: str) -> str:
    low, high = row[f"{key}_interval"]
    ends = "" if low is None or high is None or low == high else f" ({number(low, 3)} to {number(high, 3)})"
    return number(row[key], 3) + ends


def _plan(document: Document) -> str:
    count, runs = len(document["instances"]), document["runs"]
    where = f" on {'each of ' * (count > 1)}{count:,} {document['instance_kind']} instance{'s' * (count > 1)}"
    who = ["The recommended setting", f"the {document['reference']}"]
    who += [f"the recommendation of {row['setting']}" for row in document.get("against", [])]
    return (
        f"{listed(who)} each ran {'once' if runs == 1 else f'{runs:,} times'}"
        f"{where if document['instances'][0]['instance'] else ''}, with new seeds that they share and outside the "
        "study's budget. Use --runs to change the number of runs."
    )


def _gain(document: Document) -> list[str]:
    gain, name, reference = document["gain"], document["response"], document["reference"]
    sentences = []
    if document["gain_percent"] is not None:
        measure = _OBJECTIVES.get(document["objective"], " on a typical instance" if document["relative"] else "")
        sentences.append(f"The gain{measure} is {_estimate(gain['percent'], 3, '%')}.")
    elif gain["percent_at_least"] is not None:
        sentences.append(f"The gain is at least {number(gain['percent_at_least'], 3)}%, since {gain['withheld']}.")
    elif gain["amount"]["mean"] is not None:
        sentences.append(f"The gain is {_estimate(gain['amount'], 5)}. It has no percentage, since {gain['withheld']}.")
    else:
        sentences.append(f"No gain is given for the recommended setting, since {gain['withheld']}.")
    if gain["mean"] is not None and gain["reference_mean"] is not None:
        means = f"{number(gain['mean'], 5)}, against the {reference}'s {number(gain['reference_mean'], 5)}"
        sentences.append(f"The recommended setting's mean {name} is {means}.")
    return sentences


def _estimate(estimate: Document, digits: int, unit: str = "") -> str:
    mean, low, high = (estimate[key] for key in ("mean", "ci_low", "ci_high"))
    if low is None or high is None or low == high:
        return f"{number(mean, digits)}{unit}"
    return f"{number(mean, digits)}{unit} (95% interval {number(low, digits)} to {number(high, digits)})"


def _test(document: Document) -> str:
    test = document["test"]
    if test["p_value"] is None:
        return "No pair of runs could be compared, so there is no test."
    one, units = ("instance", "instances") if test["paired_by"] == "instance" else ("pair of runs", "pairs of runs")
    findings = {
        "recommended": "finds the recommended setting better",
        "reference": f"finds the {document['reference']} better",
        None: "finds no significant difference",
    }
    return (
        f"The recommended setting wins on {test['wins']:,} {one if test['wins'] == 1 else units}, loses on "
        f"{test['losses']:,} and ties on {test['ties']:,}. Wilcoxon's signed-rank test over the {units} "
        f"{findings[test['better']]} ({p_is(test['p_value'])})."
    )


def instance_table(document: Document) -> ReportTable:
    """A table of both settings' means on each instance."""
    name, reference, instances = document["response"], document["reference"], document["instances"]
    header = ["instance", f"recommended {name}", f"{reference} {name}", "gain (%)"]
    rows = [
        [
            row["instance"] or "all runs",
            *_means([row["mean"], row["reference_mean"]], document["maximize"]),
            number(row["gain_percent"], 3),
        ]
        for row in instances
    ]
    if any(row["failures"] or row["reference_failures"] for row in instances):
        header += ["recommended failures", f"{reference} failures"]
        for cells, row in zip(rows, instances, strict=True):
            cells += [_failures(row["failures"]), _failures(row["reference_failures"])]
    return ReportTable(header, rows, folded=f"All {len(rows):,} instances" if len(rows) > _MOST_ROWS_UNFOLDED else "")


def _means(means: list[float | None], maximize: bool) -> list[str]:
    losses = [math.nan if mean is None else -mean if maximize else mean for mean in means]
    return with_best([number(mean, 5) for mean in means], losses)


def _failures(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {status}" for status, count in counts.items()) or "0"


def _measures(document: Document) -> ReportTable:
    rows, against = [], document.get("against", [])
    for name, own in document["measures"].items():
        means = [own["recommended"]["mean"], own["reference"]["mean"], *(row["measures"].get(name) for row in against)]
        rows.append([name, *(number(mean, 5) for mean in means)])
    return ReportTable(["mean of", "recommended", document["reference"], *(row["setting"] for row in against)], rows)
