"""The result of a calibration."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from calib.analysis.result import Fit
from calib.runs.records import Runs
from calib.runs.target import STATUSES, Point
from calib.tuning.confirmation import Confirmation, Prediction
from calib.tuning.scores import FAILURE_RULE, cells, mean_by
from calib.tuning.settings import Settings
from calib.tuning.subfamilies import Subfamily


@dataclass(frozen=True, eq=False)
class Calibration:
    """The read-only result of `calib.calibrate`."""

    fit: Fit
    confirmation: Confirmation
    prediction: Prediction
    subfamilies: Sequence[Subfamily]
    _settings: Settings
    _fitted: Runs
    _stages: Sequence[Runs]
    _study: Mapping[str, Any] = field(default_factory=dict)

    @property
    def recommended(self) -> Point:
        return self.confirmation.candidates[0].parameters

    @property
    def target_calls(self) -> int:
        return sum(map(len, self._stages))

    @property
    def gain_percent(self) -> float:
        """Of the recommended parameters over the centre of the box."""
        gain, centre = self.confirmation.candidates[0].gain_over_centre, self.confirmation.find("centre").response
        return gain.mean if self._settings.relative else 100 * gain.mean / (abs(centre.mean) or np.nan)

    @property
    def failures(self) -> dict[str, int]:
        """How many calls ended in each status other than ok."""
        return dict(Counter(STATUSES[status] for runs in self._stages for status in runs.status[runs.failed]))

    @property
    def warnings(self) -> list[str]:
        found, runs, settings = list(self.fit.warnings), self._fitted, self._settings
        scale = mean_by(runs.calls.instance, abs(runs.cost))
        if failures := self.failures:
            counts = ", ".join(f"{count:,} {status}" for status, count in failures.items())
            found.insert(
                0, f"{sum(failures.values()):,} of {self.target_calls:,} runs failed ({counts}). {FAILURE_RULE}"
            )
        if not settings.relative and np.nanmax(scale) > 20 * np.nanmin(scale):
            found.append(
                'Some instances cost over 20 times as much as others, and drown them: set response = "relative".'
            )
        return found

    def to_dict(self) -> dict[str, Any]:
        """What result.json holds. docs/formats.md lists the keys."""
        return self.fit.to_dict() | {
            "recommended": self.recommended,
            "fixed": self._study.get("fixed", {}),
            "gain_percent": self.gain_percent,
            "confirmation": asdict(self.confirmation) | {"prediction": asdict(self.prediction)},
            "subfamilies": [asdict(family) for family in self.subfamilies],
            "target_calls": self.target_calls,
            "failures": self.failures,
            "warnings": self.warnings,
            "study": dict(self._study),
        }

    def _observation_rows(self) -> Iterator[list[Any]]:
        names = [factor.name for factor in self.fit.factors]
        yield [*names, "replicate", "response"]
        point, replicate, _ = cells(self._fitted)
        for index, number, response in zip(point, replicate.tolist(), self.fit._surface.y.tolist(), strict=True):
            yield [*(self._fitted.calls.points[index][name] for name in names), number + 1, response]

    def _run_rows(self) -> Iterator[list[Any]]:
        names = [factor.name for factor in self.fit.factors]
        measures = sorted({name for runs in self._stages for name in runs.measures})
        yield [*names, "replicate", "instance", "seed", "cost", "seconds", "status", "stage", *measures, "detail"]
        for runs in self._stages:
            calls = runs.calls
            values = [[point[name] for name in names] for point in calls.points]
            columns = [
                calls.point,
                calls.replicate + 1,
                calls.instance,
                runs.status,
                calls.seed,
                runs.cost,
                runs.seconds,
            ]
            columns += [runs.measure(name) for name in measures]
            for first in range(0, len(runs), 4096):
                rows = zip(*(column[first : first + 4096].tolist() for column in columns), strict=True)
                for index, (point, replicate, instance, status, *numbers) in enumerate(rows, first):
                    counts = [int(number) if number.is_integer() else number for number in numbers[3:]]
                    where = [replicate, calls.instances[instance].name]
                    yield [
                        *values[point],
                        *where,
                        *numbers[:3],
                        STATUSES[status],
                        calls.stage,
                        *counts,
                        runs.details.get(index, ""),
                    ]
