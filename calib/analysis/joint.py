"""`JointFit`, the public result for several responses, which draws itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from calib.analysis.responses.desirability import read_goals
from calib.analysis.result import Fit
from calib.analysis.results.joint_results import JointResults
from calib.errors import InputError, some

if TYPE_CHECKING:  # matplotlib loads slowly, so it and the report are imported only to draw
    from matplotlib.figure import Figure

MOST_RESPONSES = 20


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(JointResults):
    """The read-only result of `calib.fit` with several responses, or with goals.

    Attributes:
        responses: Each response's own Fit. Its `optimum` is that of the response alone.
        goals: Each response's goal, unless that is `none`.
        request: What was asked for.
    """

    responses: Mapping[str, Fit]

    def __repr__(self) -> str:
        """One line."""
        return f"<JointFit of {some(list(self.responses), 6)}: desirability {self.desirability:.4g}>"

    def _repr_html_(self) -> str:
        from calib.analysis.report import joint_files

        return joint_files.notebook_view(self)

    def figures(self) -> dict[str, Figure]:
        """The report's plots.

        Returns:
            A matplotlib figure for each of `overlay`, `triangle`, `trade_off` and `profiles` that applies.
        """
        from calib.analysis.report import joint_files

        return joint_files.figures(self)


def joint_fit(fits: Sequence[Fit], goals: Sequence[str]) -> JointFit:
    """Join the fits of one table's responses.

    Args:
        fits: One for each response. They share their factors and coding, even if some lack runs.
        goals: As `--goal` takes them.

    Returns:
        The joint fit.

    Raises:
        InputError: If a goal is faulty, or a response is named twice.
    """
    names = [fit.response for fit in fits]
    if len(fits) > MOST_RESPONSES:
        raise InputError(f"at most {MOST_RESPONSES} responses can be joined, got {len(fits)}")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--response names {twice[0]!r} twice")
    observed = {fit.response: fit.surface.data.response for fit in fits}
    read = read_goals(goals, observed, maximized={fit.response for fit in fits if fit.maximize})
    responses = {}
    for fit in fits:
        goal = read.get(fit.response)
        if goal and goal.kind != "target":
            fit = replace(fit, request=replace(fit.request, maximize=goal.kind == "max"))
        responses[fit.response] = fit
    return JointFit(responses, read, fits[0].request)
