"""All the sources of a study's warm start: gathered when the study begins, and kept in its folder from then on."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from calib.analysis.tables.roles import Roles, texts
from calib.errors import InputError, warn
from calib.io.digests import file_digest
from calib.io.notes import note
from calib.io.output import MANIFEST, write_text
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.folder import JOURNAL, WARM_START, Manifest, OtherStudyError
from calib.tuning.study.settings import Settings
from calib.tuning.study.study import Study
from calib.tuning.warm_start.from_history import history_trials
from calib.tuning.warm_start.from_table import table_trials
from calib.tuning.warm_start.model import OldModel
from calib.tuning.warm_start.source import Origin, Source, take
from calib.tuning.warm_start.trials import Trials

MOST_SOURCES = 20  # that a study may name; each has a surrogate to fit, and a weight to learn
_ROLE = (
    "Old runs only guide the search. They use none of the budget, and they are left out of the confirmation and of "
    "every measured mean. The option warm_start says which old runs are used."
)

# Opens a calib folder: its runs, its study's identity, and its own warm start.
FolderReader = Callable[[Path], tuple[Evidence, Mapping[str, Any], "WarmStart"]]


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The earlier runs that guide a study. Without sources, it is a cold start."""

    sources: Sequence[Source] = ()

    @classmethod
    def gather(cls, study: Study, settings: Settings, read_folder: FolderReader) -> WarmStart:
        """Read the sources that a study names. A folder also hands on the old runs that it began with."""
        if len(study.warm_start) > MOST_SOURCES:
            raise InputError(f"warm_start is limited to {MOST_SOURCES} sources, got {len(study.warm_start)}")
        roles = Roles(status=study.status, failed=texts(study.failed), where=study.where)
        sources: dict[str, Source] = {}
        inherited: list[tuple[Origin, Trials]] = []
        for origin in _origins(study):
            path = Path(origin.path)
            if not origin.digest:
                raise InputError(f"the warm start {origin.name} {_absence(path)}")
            if origin.digest in sources:
                warn(f"{origin.name} has the same runs as {sources[origin.digest].origin.name}, so they count once.")
            elif path.is_dir():
                evidence, identity, own = read_folder(path)
                sources[origin.digest] = take(origin, history_trials(evidence, identity, settings), settings)
                inherited += [
                    (replace(old.origin, name=f"{old.origin.name}, as kept in {origin.name}"), old.trials)
                    for old in own.sources
                ]
            else:
                sources[origin.digest] = take(origin, table_trials(path, settings, roles), settings)
        if (roles.status or roles.failed or roles.where) and not any(
            Path(origin.path).is_file() for origin in _origins(study)
        ):
            warn("status, failed and where were not used, because they describe tables, and no warm start is a table.")
        for origin, trials in inherited:
            if origin.digest not in sources and len(trials):
                sources[origin.digest] = take(origin, trials, settings, required=False)
        return cls(list(sources.values()))

    @classmethod
    def load(cls, folder: Path, manifest: Manifest) -> WarmStart:
        """The one that a folder began with."""
        if not manifest.get("warm_start"):
            return cls()
        path = folder / WARM_START
        try:
            kept = cls([_stored_source(own) for own in json.loads(path.read_text("utf-8"))])
        except (OSError, ValueError, KeyError, TypeError):
            kept = cls()
        if kept.checksum != manifest["warm_start"]:
            raise InputError(f"{path} is missing or damaged, and the search depends on it. Restore it from a copy")
        return kept

    def save(self, folder: Path) -> None:
        """Keep it in a folder, whose manifest holds its checksum."""
        if self.sources:
            write_text(folder / WARM_START, self._text())
        else:
            (folder / WARM_START).unlink(missing_ok=True)

    @property
    def checksum(self) -> str | None:
        """The checksum of all that is kept; None for a cold start."""
        return f"{zlib.crc32(self._text().encode()):08x}" if self.sources else None

    def search_seed(self, seed: int) -> int:
        """One that depends on the old runs too.

        With the old study's seed, the confirmation would repeat random numbers that have guided the search.
        """
        if not self.sources:
            return seed
        return zlib.crc32(json.dumps([seed, *(own.trials.cost.tolist() for own in self.sources)]).encode())

    def models(self, settings: Settings) -> list[OldModel]:
        """One for each source that has runs."""
        return [OldModel(source.trials, settings) for source in self.sources if len(source.trials)]

    def check_resumed(self, study: Study, folder: Path) -> list[str]:
        """Warnings for a study that goes on in its folder but names other sources, or whose sources have changed.

        Raises:
            OtherStudyError: If it names one that the folder did not begin with.
        """
        found = []
        for origin in _origins(study):
            same = [own.origin for own in self.sources if _is_same(own.origin, origin)]
            if not same:
                raise OtherStudyError(
                    f"{folder} began without the warm start {origin.name}, and a warm start cannot be added later"
                )
            if origin.digest and all(own.digest != origin.digest for own in same):
                found.append(
                    f"{origin.name} has changed since {folder} began. The runs that were read from it at that time "
                    "are used."
                )
        if self.sources and not study.warm_start:
            found.append(f"The study names no warm_start, but {folder} began with one, and goes on with it.")
        return found

    def summary(self) -> str:
        """One sentence, to show before the first call."""
        account = self.account()
        return f"Starting warm, with {account['used']:,} of {account['found']:,} old runs."

    def notes(self) -> list[str]:
        """What was used, left out and assumed, in sentences."""
        notes = [note(str(own), f"{own.use} (warm_start).") for own in self.sources]
        return [*notes, note(_ROLE, brief="")] if self.sources else []

    def account(self) -> dict[str, Any]:
        """The same, as result.json holds it."""
        found, used = sum(own.found for own in self.sources), sum(len(own.trials) for own in self.sources)
        return {"found": found, "used": used, "sources": [source.account() for source in self.sources]}

    def _text(self) -> str:
        return json.dumps([_source_to_store(source) for source in self.sources]) + "\n"


def _origins(study: Study) -> list[Origin]:
    """The digest is empty where there is nothing to read."""
    origins = []
    for entry in study.warm_start:
        if not isinstance(entry, str | os.PathLike):
            raise InputError(f"warm_start lists paths of folders or CSV files, got {entry!r:.80}", keys=["warm_start"])
        path = Path(os.path.abspath(study.folder / Path(entry).expanduser()))
        file = path / JOURNAL if path.is_dir() else path
        origins.append(Origin(str(entry), str(path), file_digest(file) if file.is_file() else ""))
    return origins


def _absence(path: Path) -> str:
    if not path.is_dir():
        return f"does not exist; it was looked for at {path}"
    return (
        "holds no runs yet" if (path / MANIFEST).exists() else f"is not the folder of a calib run: it has no {MANIFEST}"
    )


def _is_same(one: Origin, other: Origin) -> bool:
    return one.name == other.name or one.path == other.path or one.digest == other.digest


def _source_to_store(source: Source) -> dict[str, Any]:
    about = {"origin": asdict(source.origin), "left_out": source.left_out, "assumptions": source.assumptions}
    return about | {"trials": source.trials.to_dict()}


def _stored_source(stored: Mapping[str, Any]) -> Source:
    trials = Trials.from_dict(stored["trials"])
    return Source(Origin(**stored["origin"]), trials, stored["left_out"], stored["assumptions"])
