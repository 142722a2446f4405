"""The tuning benchmark's tables, from its stored lines. Lower scores are better."""

import collections
import math
import warnings

import numpy as np
from scipy import stats

from benchmarks.common import header, row

REFERENCE = "defaults"  # or the centre, for a problem that has none
OURS = "calib"
IRACE, IRACE_TESTS = "irace", ("irace-F", "irace-t")
SIGNIFICANCE = 0.05


def welch(ours, theirs) -> float:
    """The two-sided p-value, also where neither side varies."""
    if np.ptp(ours) == np.ptp(theirs) == 0:
        return float(ours[0] == theirs[0])
    with warnings.catch_warnings(action="ignore"):  # that one side does not vary
        return float(stats.ttest_ind(ours, theirs, equal_var=False).pvalue)


def _places(value: float) -> int:
    """Decimal places for four significant digits."""
    return max(0, 3 - math.floor(math.log10(abs(value) or 1)))


def cell(scores, wanted: int, ours=()) -> str:
    """The mean with its 95% interval, Welch's p against `ours`, and the count if tunings are missing."""
    if len(scores) < 2:
        return f"not run ({len(scores)} of {wanted})"
    mean = np.mean(scores)
    half_width = stats.t.ppf(0.975, len(scores) - 1) * np.std(scores, ddof=1) / math.sqrt(len(scores))
    text = f"{mean:,.{_places(mean)}f} ± {half_width:,.{_places(mean)}f}"
    if len(ours) > 1:
        text += f" ({welch(ours, scores):.2g})"
    return text if len(scores) >= wanted else f"{text}, {len(scores)} of {wanted}"


def _best(peers: dict) -> str:
    return min(peers, key=lambda peer: np.mean(peers[peer]))


def standing(ours, peers: dict) -> str:
    """Whether calib is significantly "ahead" of all these peers, "behind" the best, or else "level"."""
    if all(np.mean(ours) < np.mean(theirs) and welch(ours, theirs) < SIGNIFICANCE for theirs in peers.values()):
        return "ahead"
    best = peers[_best(peers)]
    return "behind" if np.mean(ours) > np.mean(best) and welch(ours, best) < SIGNIFICANCE else "level"


class _Results:
    def __init__(self, lines: list[dict], wanted: dict[str, int]):
        self.wanted = wanted
        self.cells = collections.defaultdict(list)
        for line in lines:
            if line["seed"] <= wanted.get(line["tuner"], 1):
                self.cells[line["problem"], line["tuner"], line["budget"]].append(line)
        if set(IRACE_TESTS) <= set(wanted):
            self._keep_the_better_irace()

    def _keep_the_better_irace(self) -> None:
        """In each cell, irace gets the better mean of its two tests. The choice favours it a little."""
        for problem, budget in {(problem, budget) for problem, _, budget in self.cells}:
            if made := {test: own for test in IRACE_TESTS if (own := self.scores(problem, test, budget))}:
                self.cells[problem, IRACE, budget] = self.cells[problem, _best(made), budget]
        self.wanted = {IRACE if tuner in IRACE_TESTS else tuner: count for tuner, count in self.wanted.items()}

    def scores(self, problem: str, tuner: str, budget: int) -> list[float]:
        return [line["score"] for line in self.cells[problem, tuner, budget]]

    def peers(self, problem: str, budget: int) -> dict[str, list[float]]:
        """Those with enough tunings for a test."""
        found = {tuner: self.scores(problem, tuner, budget) for tuner in self.wanted if tuner != OURS}
        return {tuner: scores for tuner, scores in found.items() if len(scores) > 1}

    def standing(self, problem: str, budget: int) -> str:
        ours, peers = self.scores(problem, OURS, budget), self.peers(problem, budget)
        return standing(ours, peers) if len(ours) > 1 and peers else "unknown"

    def reference(self, problem: str) -> float:
        return next(iter(self.scores(problem, REFERENCE, 0)), math.nan)


def _print_scores(results: _Results, problems, budgets) -> None:
    header("problem", "calls", REFERENCE, *results.wanted, f"{OURS} is")
    for problem in problems:
        reference = results.reference(problem)
        shown = "not run" if math.isnan(reference) else f"{reference:,.{_places(reference)}f}"
        for budget in budgets:
            ours = results.scores(problem, OURS, budget)
            cells = [
                cell(results.scores(problem, tuner, budget), wanted, () if tuner == OURS else ours)
                for tuner, wanted in results.wanted.items()
            ]
            row(problem, f"{budget:,}", shown, *cells, results.standing(problem, budget))


def _print_verdict(results: _Results, problems, budget: int) -> None:
    counts = collections.Counter(results.standing(problem, budget) for problem in problems)
    short = [
        tuner
        for tuner, wanted in results.wanted.items()
        if any(len(results.scores(problem, tuner, budget)) < wanted for problem in problems)
    ]
    missing = f" Some tunings of {', '.join(short)} are missing." if short else ""
    print(
        f"\nAt {budget:,} calls, {OURS} is significantly ahead of all peers on {counts['ahead']} of {len(problems)} "
        f"problems, and behind the best on {counts['behind']}.{missing}"
    )


def _print_nearness(results: _Results, problems, small: int, large: int) -> None:
    compared = f"{OURS}, {small:,} calls", f"best peer, {large:,} calls"
    header("problem", *compared, "its score (p)", "share of its gain", f"{OURS} is")
    for problem in problems:
        ours, peers = results.scores(problem, OURS, small), results.peers(problem, large)
        if len(ours) < 2 or not peers:
            row(problem, *["not run"] * 5)
            continue
        best, reference = _best(peers), results.reference(problem)
        their_gain = reference - np.mean(peers[best])
        share = f"{(reference - np.mean(ours)) / their_gain:.0%}" if their_gain > 0 else "it has none"
        theirs = cell(peers[best], results.wanted[best], ours)
        row(problem, cell(ours, results.wanted[OURS]), best, theirs, share, standing(ours, peers))


def _print_effort(results: _Results, problems, budgets) -> None:
    header("calls", *(f"{tuner}: own seconds (calls made)" for tuner in results.wanted))
    for budget in budgets:
        cells = []
        for tuner in results.wanted:
            lines = [line for problem in problems for line in results.cells[problem, tuner, budget]]
            seconds, calls = ([line[key] for line in lines] for key in ("overhead", "calls"))
            cells.append(f"{np.mean(seconds):.1f} ({np.mean(calls):,.0f})" if lines else "not run")
        row(f"{budget:,}", *cells)


def print_tables(lines: list[dict], problems, budgets, wanted: dict[str, int]) -> None:
    """Scores with 95% intervals and Welch's p against calib; the verdict; and the tuners' own time.

    `wanted` has the number of tunings that make a full cell, for each tuner.
    """
    results = _Results(lines, wanted)
    _print_scores(results, problems, budgets)
    for budget in budgets:
        _print_verdict(results, problems, budget)
    if len(budgets) > 1:
        _print_nearness(results, problems, budgets[0], budgets[-1])
    _print_effort(results, problems, budgets)
