"""A study with its history: opening them from a folder, and reading the result off them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import InputError, warn
from calib.io.commands import shell
from calib.tuning import hga_records
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.preparation import Prepared, aim
from calib.tuning.result import Calibration
from calib.tuning.runs import folder
from calib.tuning.runs.campaign import Campaign, CampaignLimits
from calib.tuning.runs.history import History
from calib.tuning.runs.journal import Journal
from calib.tuning.runs.records import point_text
from calib.tuning.runs.target import Point
from calib.tuning.search.choice import search_for
from calib.tuning.search.first_format import adopt_search
from calib.tuning.search.protocol import Protocol
from calib.tuning.search.sequential import Sequential
from calib.tuning.stage_progress import StageProgress
from calib.tuning.stored import described, stored_design, stored_settings, with_stored_choices
from calib.tuning.study.method import Design
from calib.tuning.study.origin import origin_of
from calib.tuning.study.settings import Settings
from calib.tuning.verdict.findings import Findings
from calib.tuning.verdict.judging import judge, judge_for
from calib.tuning.warm_start.sources import WarmStart

_COMMAND_LINE = "command line"  # it is journalled, since `calib report` has no target to ask


@dataclass(frozen=True, eq=False)
class Session:
    """A study with its history. `target` is None in a session that only reads, or whose calls the user makes."""

    settings: Settings
    history: History
    identity: dict[str, Any]
    target: Any = None
    warm_start: WarmStart = field(default_factory=WarmStart)

    @classmethod
    def begin(cls, prepared: Prepared, out: Path | None) -> Session:
        """Start a study, or take it up from its folder. The caller holds the folder's lock."""
        settings, identity = prepared.settings, prepared.identity
        if out is None:
            warm = WarmStart.gather(prepared.study, settings, _old_runs)
            return cls(settings, _history(Journal(None), settings, None, warm), identity, prepared.target, warm)
        earlier = folder.earlier_manifest(out, identity, prepared.replicates, prepared.first_format_identities)
        if earlier and isinstance(settings.method, Design):
            settings = replace(settings, method=stored_design(earlier, prepared.study, settings.factors))
            settings = with_stored_choices(settings, out)
        if earlier:
            warm = WarmStart.load(out, earlier)
            for warning in warm.check_resumed(prepared.study, out):
                warn(warning)
        else:
            warm = WarmStart.gather(prepared.study, settings, _old_runs)
        first_budget = _first_format_budget(earlier) if earlier else None
        manifest = {"replicates": prepared.replicates, "study": identity, "settings": described(settings)}
        manifest |= {"first_format_budget": first_budget, "warm_start": warm.checksum}
        folder.write_manifest(out, manifest | {"origin": origin_of(prepared.study, out)})
        if not earlier:
            warm.save(out)
        history = _history(Journal(out / folder.JOURNAL), settings, first_budget, warm)
        return cls(settings, history, identity, prepared.target, warm)

    @classmethod
    def read(cls, out: Path) -> Session:
        """Open a folder without its study and without its lock, and change nothing in it."""
        if not (out / folder.MANIFEST).is_file():
            raise InputError(f"{out} is not the folder of a calib run: it has no {folder.MANIFEST}")
        manifest = folder.read_manifest(out)
        if "factors" not in manifest["study"]:
            raise InputError(
                f"{out} holds the runs of calib paper, not of calib run. Run calib paper again to see them"
            )
        try:
            settings = with_stored_choices(stored_settings(manifest, out), out)
        except (KeyError, TypeError, AttributeError):
            raise InputError(
                f"{out / folder.MANIFEST} is damaged. Restore it, or run the study again in a new folder"
            ) from None
        warm = WarmStart.load(out, manifest)
        history = _history(Journal(out / folder.JOURNAL), settings, _first_format_budget(manifest), warm)
        return cls(settings, history, manifest["study"], warm_start=warm)

    @property
    def search(self) -> Protocol | Sequential:
        """What chooses the calls."""
        return search_for(replace(self.settings, seed=self.warm_start.search_seed(self.settings.seed)))

    @property
    def rules(self) -> CampaignLimits:
        """The limits that hold whatever the search plans."""
        return self.search.rules

    @property
    def most_calls(self) -> int | None:
        """The most calls that the study may make; None if only time limits them."""
        return self.search.most_calls

    def is_finished(self) -> bool:
        """Follow the search through the journal, to its end or to the first call that is not there."""
        return Campaign(self.history, self.search, self.rules).finished

    def progress(self, stage: str, seconds: float) -> StageProgress:
        """How far the study has come after a stage."""
        evidence = Evidence(self.history, self.settings)
        best, costs = judge_for(evidence).best_so_far(), evidence.costs()
        own = costs.measured[costs.runs.calls.point == self.history.place(best)] if best else np.empty(0)
        cost = None if np.isnan(own).all() else float(np.nanmean(own))
        return StageProgress(stage, self.history.calls_made, self.most_calls, seconds, best and dict(best), cost)

    def result(self, finished: bool) -> Calibration:
        """The verdict on the history as it stands."""
        auto_costs = hga_records.auto_costs(self.history, self.target)
        verdict = judge(self.history, self.settings, finished=finished, auto_costs=auto_costs)
        replicates = self.settings.method.replicates
        study = {"calib": metadata.version("hga-calib"), "replicates": replicates} | self.identity | aim(self.settings)
        study |= {"simplify": self.settings.simplify, "max_failure_rate": self.settings.max_failure_rate}
        if self.warm_start.sources:
            study["warm_start"] = self.warm_start.account()
            verdict = replace(verdict, notes=[*verdict.notes, *self.warm_start.notes()])
        traces = hga_records.mean_traces(self.history, self.settings, self.target, verdict.recommended, auto_costs)
        is_papers = hga_records.is_papers_study(self.settings, self.identity)
        return Calibration(Findings(verdict, study, self._command_line(verdict.recommended), traces, is_papers))

    def _command_line(self, point: Point) -> str:
        text, journal = point_text(point), self.history.journal
        known = {record["point"]: record["line"] for record in journal.records(_COMMAND_LINE)}
        if hasattr(self.target, "command_line"):
            line = self.target.command_line(point)
            if known.get(text) != line:
                journal.append(_COMMAND_LINE, {"point": text, "line": line})
            return line
        values = point | self.identity["fixed"]
        if "builtin" in self.identity["target"]:
            return hga_command_line(values)
        return known.get(text) or shell(word for name, x in values.items() for word in (f"--{name}", str(x)))


def hga_command_line(values: Point) -> str:
    """The command that runs the HGA with these parameters."""
    assignments = ",".join(f"{name}={value}" for name, value in values.items())
    return shell(["calib", "solve", "{instance}", "--method", "hga", "--params", assignments])


def _first_format_budget(manifest: folder.Manifest) -> int | None:
    """The budget under which a search of format 1 was begun in this folder, if one was."""
    return manifest["study"]["budget"] if manifest["format_version"] == 1 else manifest.get("first_format_budget")


def _old_runs(source: Path) -> tuple[Evidence, dict[str, Any], WarmStart]:
    """A folder's runs, its study's identity and its own warm start, for a study that starts from it."""
    session = Session.read(source)
    if session.settings.method.crossed:
        session.is_finished()  # a design's stages are not journalled, and enter the history as it is followed
    return Evidence(session.history, session.settings), session.identity, session.warm_start


def _history(journal: Journal, settings: Settings, first_format_budget: int | None, warm: WarmStart) -> History:
    history = History(journal, settings.factors, settings.instances, settings.held_out, settings.method.extent)
    history.earlier = warm.models(settings)
    if first_format_budget:
        adopt_search(history, settings, first_format_budget)
    return history
