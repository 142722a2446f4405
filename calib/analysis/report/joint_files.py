"""The page, the files and the notebook view of several responses."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from calib.analysis.report import exhibits, fit_parts, joint_parts, joint_plots, surface_plots
from calib.analysis.report.folder import check_folder
from calib.analysis.report.methods import joint_methods
from calib.analysis.report.provenance import how_to_repeat, named_file
from calib.analysis.results.joint_results import JointResults
from calib.io.output import json_text, write_csv, write_text
from calib.rendering.canvas import drawing, picture, remove_figures
from calib.rendering.document import Heading, Part, Warnings
from calib.rendering.page import as_fragment, as_html
from calib.rendering.paper import write_paper

_FIGURES = ("overlay", "triangle", "trade_off", "profiles")


def _plots(joint: JointResults) -> dict[str, tuple[Callable[[JointResults], Figure], str]]:
    """How to draw each figure that applies, and its caption."""
    found: dict[str, tuple[Callable[[JointResults], Figure], str]] = {}
    legend = (
        "Each line is a contour of one response, and a thick one is a limit of what is acceptable. In the "
        "hatched part every response is acceptable. Dots mark the runs, whatever their other factors."
    )
    if not joint.region.is_box:
        legend += " The dotted part lies outside the region in which the optimum is sought."
    if joint_plots.overlay_pairs(joint):
        caption = "The goals are drawn over pairs of factors, with the other factors at the optimum (star)."
        found["overlay"] = joint_plots.overlay, f"{caption} {legend}"
    if len(joint.region.components) >= 3:
        caption = "The goals are drawn over the blends, through the optimum (star). A corner has most of its component."
        found["triangle"] = joint_plots.triangle, f"{caption} {legend}"
    if joint.first_trade_off:
        caption = "The line joins the table's rows, and the star is the joint optimum. The hatched part suits both."
        if len(joint.goals) > 2:
            caption += " The star may lie off the line, since it serves the other goals too."
        found["trade_off"] = joint_plots.trade_off, caption
    caption = (
        "Each panel varies one factor and holds the others at the optimum (star). The means have 95% intervals. "
        "The hatched part is acceptable, and a dashed line marks where the goal is just fully met."
    )
    if joint.region.components:
        caption += " As one component grows, the others shrink in proportion."
    if len(joint.factors) > joint_plots.MOST_PROFILED:
        caption += f" These are the {joint_plots.MOST_PROFILED} factors that matter most."
    found["profiles"] = joint_plots.profiles, caption
    return found


def figures(joint: JointResults) -> dict[str, Figure]:
    """Each plot, drawn."""
    with drawing():
        return {name: draw(joint) for name, (draw, _) in _plots(joint).items()}


def notebook_view(joint: JointResults) -> str:
    """The answer, the warnings and the goals, as HTML."""
    heading, *answer = joint_parts.optimum(joint, f"Joint optimum of {', '.join(joint.responses)}")
    decided = " ".join([fit_parts.roles(joint.fullest), *joint.notes])
    parts = [heading, decided, *answer, Warnings(joint.warnings), *joint_parts.goals(joint)]
    return as_fragment([*parts, *joint_parts.predictions(joint), *fit_parts.next_step(joint.next_step, joint.factors)])


def write_joint_report(
    joint: JointResults, out: str | Path, command: str = "", symbols: exhibits.Symbols | None = None
) -> Path:
    """Write the page, tables, figures and methods paragraph of several responses into a folder.

    Args:
        joint: What `calib.fit` returned.
        out: The folder. It is made if need be; that of a tuning run is refused.
        command: Shown as the way to repeat the fit.
        symbols: The factors' symbols in the paper.

    Returns:
        The path of the page.
    """
    out, source = Path(out), joint.fullest.surface.data.source
    check_folder(out, source)
    write_text(out / "result.json", json_text(joint.to_dict()))
    rows = [[name, *row] for name, fit in joint.responses.items() for row in fit.coefficients.to_numpy().tolist()]
    write_csv(out / "coefficients.csv", ["response", *joint.fullest.coefficients], rows)

    folder = out / "figures"
    remove_figures(folder, [*_FIGURES, "residuals_[0-9]*"])
    with drawing():
        drawn = {name: picture(draw(joint), name, caption, folder) for name, (draw, caption) in _plots(joint).items()}
        surfaces = _surfaces(joint, folder)
    write_paper(
        out, exhibits.JOB, joint_methods(joint), exhibits.joint_exhibits(joint, [*drawn.values()], symbols or {})
    )

    def pictures(*names: str) -> list[Part]:
        return [drawn[name] for name in names if name in drawn]

    parts = [*joint_parts.optimum(joint, "Answer"), Warnings(joint.warnings)]
    parts += [
        *joint_parts.predictions(joint),
        *fit_parts.next_step(joint.next_step, joint.factors),
        *joint_parts.goals(joint),
    ]
    parts += [Heading("Around the optimum"), *pictures("triangle", "overlay", "profiles")]
    parts += [*joint_parts.trade_off(joint), *pictures("trade_off")]
    parts += [*fit_parts.columns(joint.fullest, joint.notes), *joint_parts.models(joint), *surfaces]
    parts += how_to_repeat(command, f"The models were fitted to {named_file(source)}.", joint.factors)
    write_text(out / "report.html", as_html(f"Joint optimum of {', '.join(joint.responses)}", parts))
    return out / "report.html"


def _surfaces(joint: JointResults, folder: Path) -> list[Part]:
    """Each response's equation and residuals."""
    parts: list[Part] = []
    for position, (name, fit) in enumerate(joint.responses.items(), 1):
        fitted = f"the logarithm of {name}" if fit.log_response else fit.transform.of(name)
        coefficients = fit_parts.shown(fit, fit.coefficients)
        parts.append(fit_parts.coefficient_table(coefficients, f"The equation for {fitted}, in natural units"))
        if fit.df_resid:
            caption = (
                f"These are the residuals of {name}. On the left, a curve means lack of fit. In the middle, normal "
                "noise follows the line. On the right, a trend means that the results drift in the order of the rows."
            )
            parts.append(picture(surface_plots.residuals(fit), f"residuals_{position}", caption, folder))
    return parts
