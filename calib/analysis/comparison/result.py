"""`calib.compare` and its public result, which draws and saves itself."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from calib.analysis.comparison import parts
from calib.analysis.comparison.findings import Findings, findings_of
from calib.analysis.comparison.means import read_results
from calib.analysis.comparison.request import CompareRequest
from calib.analysis.tables.roles import texts
from calib.io.tables import Format
from calib.rendering.document import as_text
from calib.rendering.page import as_fragment


class Comparison:
    """The result of `calib.compare`. Printing it gives the text of `calib compare --full`.

    Args:
        findings: What `calib.compare` found. Call that function rather than this class.

    Attributes:
        algorithms: A DataFrame with a row for each algorithm, in the order of `mean_rank`.
        friedman: Friedman's `statistic`, `df` and `p_value`, and `kendall_w`.
        pairs: A DataFrame with a row for each pair: its tests and its effect sizes.
        best: The first algorithm, and those that are not significantly behind it.
        groups: With `by`, the comparison within each class of instances, by the name of the class.
        notes: How the table was read and tested.
        warnings: What may make the comparison misleading.
    """

    def __init__(self, findings: Findings) -> None:
        """Take what `calib.compare` found."""
        self._findings = findings
        self.algorithms = findings.algorithms.copy()
        self.friedman = dict(findings.friedman)
        self.pairs = findings.pairs.copy()
        self.best = list(findings.best)
        self.groups = {name: Comparison(own) for name, own in findings.groups.items()}
        self.notes = list(findings.notes)
        self.warnings = list(findings.warnings)

    def __repr__(self) -> str:
        """One line: the size of the comparison, and its leader."""
        size = f"{len(self.algorithms)} algorithms on {len(self._findings.scores.values):,} instances"
        return f"<Comparison of {size}, led by {self.best[0]!r}>"

    def __str__(self) -> str:
        """The ranking, the pairs, and what was assumed."""
        return self.summary(full=True)

    def summary(self, full: bool = False) -> str:
        """The text that `calib compare` prints.

        Args:
            full: Whether to give every table, as `--full` and `str` do, and not only the answer.

        Returns:
            The text.
        """
        return as_text(parts.summary(self._findings) if full else parts.first_screen(self._findings))

    def _repr_html_(self) -> str:
        return as_fragment(parts.summary(self._findings))

    def to_dict(self) -> dict[str, Any]:
        """Everything that `calib compare --json` prints.

        Returns:
            Plain data, in which a figure that is withheld or infinite is None.
        """
        return self._findings.to_dict()

    def figures(self) -> dict[str, Any]:
        """The report's plots.

        Returns:
            A matplotlib figure for each of `means`, `critical_difference`, `performance_profile` and, with `by`,
            `means_by_class`.
        """
        from calib.analysis.comparison.plots import plots  # matplotlib loads slowly, so only to draw
        from calib.rendering.canvas import drawing

        with drawing():
            return {name: plot.draw(self._findings) for name, plot in plots(self._findings).items()}

    def write_report(self, out: str | Path, command: str = "") -> Path:
        """Write the page, the tables and the figures into a folder, with paper.tex and its parts.

        Args:
            out: The folder. It is made if need be; that of a tuning run is refused.
            command: Shown as the way to repeat the comparison.

        Returns:
            The path of the page.
        """
        from calib.analysis.comparison.files import write_files

        return write_files(self._findings, Path(out), command)


def compare(
    table: pd.DataFrame | str | Path,
    *,
    algorithm: str | None = None,
    instance: str | None = None,
    response: str | None = None,
    maximize: bool | None = None,
    control: str | None = None,
    best_known: str | None = None,
    normalize: str | None = None,
    missing: str = "drop",
    only: Sequence[str] = (),
    ignore: Sequence[str] = (),
    file_format: Format | None = None,
    status: str | None = None,
    failed: Sequence[str | float] = (),
    where: Sequence[str] = (),
    by: str | Sequence[str] = (),
    time: str | None = None,
) -> Comparison:
    """Compare algorithms over problem instances, by their ranks and by pairwise tests.

    Args:
        table: A DataFrame, a CSV, TSV or xlsx file, or a folder that holds `validation.csv`. A long table has a row
            for each run, and a wide one a column for each algorithm. Repeated runs are averaged.
        algorithm: The column that names the algorithms in a long table. By default it is recognised.
        instance: The column that names the instances. By default it is recognised.
        response: The column of the results in a long table. By default it is recognised.
        maximize: Whether higher is better. By default the study beside the table says so, or else lower is. A response
            named like `accuracy` is then refused.
        control: Test the others against this algorithm alone, in place of all pairs.
        best_known: The column of each instance's best known value, from which RPD is measured.
        normalize: The scale of the pairwise differences: `rpd`, `log`, `rank` or `none`. By default it is `rpd`
            where that has a meaning, and otherwise `none`.
        missing: `complete` leaves out each instance that lacks a result, `pairs` tests each pair on the instances that
            both have, and `worst` ranks a missing result last. `drop` is `complete`, unless that would lose more than a
            fifth of the instances, and then `pairs`.
        only: The algorithms to compare. By default, all.
        ignore: Columns or algorithms to leave out.
        file_format: The decimal mark, encoding or sheet, where the file leaves them unclear.
        status: The column that says whether a run worked, or `none`. By default it is known by its values.
        failed: The statuses or results, such as -1, that mean that a run failed. With `none`, no number does.
        where: Conditions that a row must meet to be used, such as `"Measure == cost"`.
        by: The column, or columns, that give each instance's class. The algorithms are also compared within each.
            `family` needs no column: it is an instance's folder, or else its name without a final number.
        time: The column of the runs' times in a long table. Their means are shown beside the results.

    Returns:
        The ranking, the tests and the effect sizes.

    Raises:
        InputError: If the table cannot be read, or it is unclear what its columns mean.
    """
    request = CompareRequest(
        algorithm=algorithm,
        instance=instance,
        response=response,
        maximize=maximize,
        control=control,
        best_known=best_known,
        normalize=normalize,
        missing=missing,
        only=texts(only),
        ignore=texts(ignore),
        status=status,
        failed=texts(failed),
        where=texts(where),
        by=texts(by),
        time=time,
    )
    return Comparison(findings_of(read_results(table, request, file_format), request))
