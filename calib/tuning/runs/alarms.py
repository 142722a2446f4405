"""The entries among a target's measures by which it says that its run failed, such as `"status": "crashed"`."""

from __future__ import annotations

import enum
import numbers
import re
from collections.abc import Mapping
from typing import Any

from calib.io.statuses import CAPPED, FAILED, FINISHED, STATUS_NAMES, TIMED_OUT, ending_of
from calib.tuning.runs.target import Alarm

_SUCCESS_FLAGS = {"success", "successful", "succeeded", "ok", "feasible", "valid"}
_FAILURE_FLAGS = {"failed", "fail", "failure", "crashed", "infeasible"}
_TIMEOUT_FLAGS = {"timedout"}
_EXIT_CODES = {"exitcode", "exitstatus", "returncode", "retcode", "errorcode"}
_MESSAGES = {"error", "exception", "errormessage"}  # a number under such a name is a measure, such as an error rate
_TIMEOUT = "timeout"  # a number under this name is a limit
_NAMES = {*STATUS_NAMES, *_SUCCESS_FLAGS, *_FAILURE_FLAGS, *_TIMEOUT_FLAGS, *_EXIT_CODES, *_MESSAGES, _TIMEOUT}
_NO = {"", "false", "no", "none", "null", "0"}
_YES = {"true", "yes", "1"}
_UNKNOWN = "unknown"
_STATUS_OF = {FAILED: "error", TIMED_OUT: "timeout", CAPPED: "timeout", _UNKNOWN: "bad_output"}
_SAY_WHICH = (
    ", and calib does not know whether that means that the run worked. Return the status 'ok' or 'failed', or add an "
    "entry 'success' that is true or false"
)


def tells_ending(name: str) -> bool:
    """Whether an entry of this name may say how the run ended."""
    return _key(name) in _NAMES


def alarms_in(values: Mapping[Any, Any]) -> tuple[Alarm, ...]:
    """The entries that speak against a run, with a timeout first. A flag of success settles an unknown status."""
    entries = {str(name): _plain(value) for name, value in values.items() if tells_ending(str(name))}
    endings = {name: _ending(_key(name), value) for name, value in entries.items()}
    vouched_for = any(ending == FINISHED and _key(name) in _SUCCESS_FLAGS for name, ending in endings.items())
    alarms = []
    for ending in (TIMED_OUT, CAPPED, FAILED) if vouched_for else (TIMED_OUT, CAPPED, FAILED, _UNKNOWN):
        advice = _SAY_WHICH if ending == _UNKNOWN else ""
        for name in (name for name in endings if endings[name] == ending):
            alarms.append(Alarm(name, _STATUS_OF[ending], f"it returned {name} = {entries[name]!r:.200}{advice}"))
    return tuple(alarms)


def _key(name: str) -> str:
    return re.sub(r"^is_|[\s_-]", "", name.casefold())


def _plain(value: Any) -> Any:
    """A member of an enumeration as its name, and a scalar of NumPy's as Python's."""
    if isinstance(value, enum.Enum):
        return value.name
    return value.item() if getattr(value, "shape", None) == () else value


def _ending(key: str, value: Any) -> str | None:
    """What one entry says; None if it says nothing."""
    is_amount = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if key in STATUS_NAMES:
        if isinstance(value, str | bool) and value != "":
            return ending_of(str(value)) or _UNKNOWN
        return _UNKNOWN if key == "status" and is_amount and value != 0 else None  # solvers number theirs differently
    if value is None or (is_amount and key in (*_MESSAGES, _TIMEOUT)):
        return None
    is_set = _truth(value)
    if key in _SUCCESS_FLAGS:
        return _UNKNOWN if is_set is None else FINISHED if is_set else FAILED
    if key in (*_TIMEOUT_FLAGS, _TIMEOUT):
        return TIMED_OUT if is_set else None
    return None if is_set is False else FAILED


def _truth(value: Any) -> bool | None:
    """A flag's value; None for anything that is neither yes nor no, such as a message."""
    if isinstance(value, numbers.Real | list | tuple | dict):
        return bool(value)
    word = str(value).strip().casefold()
    return word in _YES if word in _YES | _NO else None
