"""The words by which programs and tables say how a run ended. Workers import this file, so it imports nothing heavy."""

from __future__ import annotations

import re
import unicodedata

STATUS_NAMES = ("status", "state")  # of a column or an entry that holds such a word
FINISHED, FAILED, TIMED_OUT, CAPPED = "finished", "failed", "timed out", "capped"

_WORDS = {
    FINISHED: (
        "ok okay complete completed finished done success successful succeeded pass passed normal valid converged "
        "solved optimal optimum optimumfound suboptimal locallyoptimal locallysolved feasible "
        "sat unsat satisfiable unsatisfiable true yes"
    ),
    FAILED: (
        "fail failed failure error errored exception crash crashed abort aborted killed cancelled canceled interrupted "
        "memout mo oom outofmemory segfault dnf diverged infeasible unbounded invalid unsolved notsolved nosolution "
        "pruned rejected badoutput false no"
    ),
    TIMED_OUT: "timeout timedout timelimit timelimitreached timelimitexceeded tle to",
    CAPPED: "capped",
}
_ENDINGS = {word: ending for ending, words in _WORDS.items() for word in words.split()}
_INFINITE = ("inf", "infinity", "∞")
_ENUM_CLASS = re.compile(r"^\w\w+\.(?=\w)")  # as in TrialState.COMPLETE


def ending_of(status: str) -> str | None:
    """What a status says: FINISHED, FAILED, TIMED_OUT or CAPPED; None if the word is not known."""
    word = _ENUM_CLASS.sub("", unicodedata.normalize("NFKC", status).strip().casefold())
    return _ENDINGS.get(re.sub(r"[\W_]", "", word))


def says_no_result(cell: str) -> bool:
    """Whether a cell says, in place of a result, that its run failed or was stopped. An infinite result says so too."""
    text = cell.casefold()
    return text.lstrip("+-") in _INFINITE or (text not in ("no", "false") and ending_of(text) not in (None, FINISHED))
