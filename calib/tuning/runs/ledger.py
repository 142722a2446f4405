"""The calls that a `Tuner` has handed out, kept beside the journal so that another process can tell them.

The ledger also keeps the failures that the outage watch holds back, which would otherwise end with their process.
"""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from calib.tuning.runs.campaign import Campaign, Ticket
from calib.tuning.runs.journal import Journal
from calib.tuning.runs.outage import WatchState
from calib.tuning.runs.records import Calls, Runs, mix
from calib.tuning.runs.target import Outcome

LEDGER = "calls.jsonl"
_BUDGETS = ("budget", "time_budget")  # raising these leaves the calls that are out as they are


class OpenCall(NamedTuple):
    """A call that was handed out and not told. `asked_at` is in seconds since the epoch."""

    ticket: Ticket
    asked_at: float


class Ledger:
    """Takes a campaign up where the last process left it. The caller holds the folder's lock.

    Attributes:
        open: The calls that are out, by their ids, in the order in which they were asked for.
    """

    def __init__(self, campaign: Campaign, identity: Mapping[str, Any], out: Path | None) -> None:
        self._campaign, self._file = campaign, Journal(None if out is None else out / LEDGER)
        lasting = {key: value for key, value in identity.items() if key not in _BUDGETS}
        self._study = hashlib.sha256(json.dumps(lasting, sort_keys=True, default=str).encode()).hexdigest()[:16]
        self._state = campaign.watch.state
        self.open: dict[str, OpenCall] = {}
        self._restore()

    def has_ended(self, call_id: str) -> bool:
        """Whether the history holds the outcome of the call with this id."""
        stages = self._campaign.history.everything
        return any(call_id in self._ids(runs.calls, runs.made.nonzero()[0].tolist()) for runs in stages)

    def was_withdrawn(self, call_id: str) -> bool:
        """Whether an ending has withdrawn the call with this id."""
        return any(call_id in self._ids(calls, range(len(calls))) for calls in self._campaign.history.withdrawn)

    def hand_out(self, tickets: Sequence[Ticket]) -> list[str]:
        """Note calls that are given to the user now, for the first time or again. Returns their ids."""
        if not tickets:
            return []
        history, now = self._campaign.history, time.time()
        # A first stage follows from the study alone, unless it is asynchronous. Leaving it out keeps a folder in
        # which nothing has worked yet free for a corrected study.
        if self._campaign.rules.asynchronous or (history.journal.path and history.journal.path.exists()):
            history.write_plans()
        by_id = {self._ids(ticket.runs.calls, ticket.indices)[0]: ticket for ticket in tickets}
        self.open |= {call_id: OpenCall(ticket, now) for call_id, ticket in by_id.items()}
        self._append({"asked": {call_id: ticket.stamp for call_id, ticket in by_id.items()}, "at": now})
        return list(by_id)

    def tell(self, call_id: str, outcome: Outcome) -> None:
        """Enter an open call's outcome in the campaign, and keep it here if it is a failure."""
        watch = self._campaign.watch
        ticket, number = self.open.pop(call_id).ticket, watch.failures
        try:
            self._campaign.tell(ticket, [outcome])
        finally:
            if watch.failures > number:
                self._append({"failed": call_id, "number": number, "outcome": outcome})

    def save(self) -> None:
        """Keep the state of the watch, if it has changed."""
        if self._campaign.watch.state != self._state:
            self._append({})

    def _append(self, record: dict[str, Any]) -> None:
        self._state = self._campaign.watch.state
        self._file.append(self._study, record | {"watch": self._state})

    def _ids(self, calls: Calls, indices: Sequence[int]) -> list[str]:
        """The ids of some calls: the same in every process, and different in another study."""
        keys = mix(int(self._study, 16), calls.stage, calls.keys[list(indices)])
        return [f"call-{key:016x}" for key in keys.tolist()]

    def _restore(self) -> None:
        asked: dict[str, tuple[int, float]] = {}
        failed: dict[str, tuple[int, Outcome]] = {}
        for record in self._file.records(self._study):
            self._state = WatchState(*record["watch"])
            asked |= {call_id: (stamp, record["at"]) for call_id, stamp in record.get("asked", {}).items()}
            if "failed" in record:
                asked.pop(record["failed"], None)
                failed[record["failed"]] = record["number"], Outcome(*record["outcome"])
        first_held = self._state.failures - self._state.held
        failed = {call_id: own for call_id, own in failed.items() if own[0] >= first_held}
        held, out = [], {}
        for call_id, runs, index in self._pending({*asked, *failed}):
            if call_id in failed:
                number, outcome = failed[call_id]
                self._campaign.store(runs, index, outcome)
                held.append((runs, index, number))
            else:
                out[call_id] = runs, index, asked[call_id][0]
        self._campaign.watch.restore(self._state, held)
        in_order = [call_id for call_id in asked if call_id in out]
        tickets = self._campaign.resume([out[call_id] for call_id in in_order])
        self.open = {own: OpenCall(ticket, asked[own][1]) for own, ticket in zip(in_order, tickets, strict=True)}

    def _pending(self, wanted: set[str]) -> Iterator[tuple[str, Runs, int]]:
        """Find those of some calls that have no outcome. Stages that the journal does not list are planned again."""
        history, searched = self._campaign.history, set()
        while wanted:
            for runs in history.everything:
                if runs not in searched:
                    searched.add(runs)
                    made, ids = runs.made, self._ids(runs.calls, range(len(runs)))
                    yield from ((own, runs, k) for k, own in enumerate(ids) if own in wanted and not made[k])
                    wanted.difference_update(ids)
            if not wanted or not all(runs.made.all() for runs in history.stages):
                return
            if (calls := self._campaign.search.next_calls(history, self._campaign.workers)) is None:
                return
            history.add(calls)
