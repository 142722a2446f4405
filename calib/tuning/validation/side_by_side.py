"""Each setting of a validation on each family of its instances, with paired gains."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.history import History
from calib.tuning.runs.journal import Journal
from calib.tuning.runs.records import CALL_COLUMNS, Calls, Runs
from calib.tuning.study.settings import CONFIRMATION
from calib.tuning.validation.summary import RECOMMENDED
from calib.tuning.validation.trial import TrialEvidence
from calib.tuning.verdict.gain import Allowances, gain_of

MOST_FAMILIES = 200  # more are nearly always single instances, which have their own table


class SideBySide:
    """The runs of a validation and of its rivals as one table. They share their instances and seeds.

    Args:
        own: The validation's runs of the recommendation and then of the reference, or of one setting if it is both.
        rivals: The runs of each other study's recommendation, by its name.

    Attributes:
        evidence: All those runs.
        names: What each of its settings is called.
    """

    def __init__(self, own: Evidence, rivals: Mapping[str, Evidence]) -> None:
        settings, points = own.settings, own.history.points
        self.names = [*[RECOMMENDED, settings.reference_name][: len(points)], *rivals]
        self._reference = len(points) - 1
        history = History(Journal(None), instances=settings.instances)
        _enter(history, own.runs, points)
        for name, rival in rivals.items():  # its factors may be others, so its name stands for its setting
            _enter(history, rival.runs, [{"": name}])
        self.evidence = TrialEvidence(history, settings, own)

    def families(self) -> list[dict[str, Any]]:
        """A row for each family and each setting but the reference. It is empty if there are very many families."""
        sizes = Counter(instance.family for instance in self.evidence.settings.instances)
        if len(sizes) > MOST_FAMILIES:
            return []
        rows = []
        for family, size in sorted(sizes.items()):
            comparison = self._comparison(family)
            rows += [{"family": family, "instances": size, **self._row(comparison, row)} for row in [0, *self._rivals]]
        return rows

    def rivals(self) -> list[dict[str, Any]]:
        """A row for each rival on all the instances, with the means of its measures."""
        comparison = self._comparison(None)
        means = {name: comparison.means(name) for name in ["seconds", *comparison.measure_names]}
        return [
            self._row(comparison, row) | {"measures": {name: own[row].mean for name, own in means.items()}}
            for row in self._rivals
        ]

    @property
    def _rivals(self) -> range:
        return range(self._reference + 1, len(self.names))

    def _comparison(self, family: str | None) -> Comparison:
        history = self.evidence.history
        return Comparison(self.evidence, history.stages, history.points, family)

    def _row(self, comparison: Comparison, row: int) -> dict[str, Any]:
        """A setting's gain over the reference, and for a rival also the recommendation's lead over it."""
        settings = self.evidence.settings
        gain = gain_of(comparison, row, self._reference, settings, Allowances())
        found = {
            "setting": self.names[row],
            "mean": gain.mean,
            "reference_mean": gain.reference_mean,
            "gain_percent": gain.percent.mean,
            "gain_percent_interval": [gain.percent.ci_low, gain.percent.ci_high],
            "failures": int(comparison.failed[row].sum()),
        }
        if row in self._rivals:
            lead = gain_of(comparison, 0, row, settings, Allowances()).percent
            found |= {"lead_percent": lead.mean, "lead_percent_interval": [lead.ci_low, lead.ci_high]}
        return found


def _enter(history: History, runs: Runs, points: list[dict[str, Any]]) -> None:
    """Add finished runs to a history as one stage."""
    columns = {name: getattr(runs.calls, name) for name in CALL_COLUMNS}
    stage = history.add(replace(Calls(CONFIRMATION, points, history.instances, **columns), bound=runs.calls.bound))
    for copy, values in ((stage.status, runs.status), (stage.cost, runs.cost), (stage.seconds, runs.seconds)):
        np.copyto(copy, values)
    stage.measures.update(runs.measures)
