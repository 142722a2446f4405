"""The polynomial surface of a study: the richest that its runs can estimate, and the best point on it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from calib.analysis.fitting import fit_observations
from calib.analysis.models.surface import confounding
from calib.analysis.result import Fit
from calib.analysis.tables.observations import Observations
from calib.errors import InputError, some
from calib.io.notes import note
from calib.tuning.evidence.costs import Costs
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import mean_by
from calib.tuning.runs.target import Point
from calib.tuning.study.settings import BASELINE, DESIGN, RACE, ROUND
from calib.tuning.surrogate.effort import best_within_limit, excess_over_limits
from calib.tuning.surrogate.rounding import rounded
from calib.tuning.surrogate.sample import Sample
from designs import DesignError
from designs.model import MODELS, Model

_MOST_COEFFICIENTS = 200  # a search's surface is only background, and a larger one is slow to optimise
_SPARE = 1.1  # observations for each coefficient and block, at least, in a surface of all the factors
_SPARE_IF_REDUCED = 2.0  # the same, where factors were chosen by the same runs
_MOST_CHOSEN_FACTORS = 8  # more do not fit its plots
_RESCALING_PASSES = 30  # of alternating fits, which converge quickly


@dataclass(frozen=True, eq=False)
class StudySurface:
    """A fit, with the sample behind it. It is `whole` if it has all of the study's factors.

    `choices` says which runs and factors it was given, if not all.
    """

    fit: Fit
    sample: Sample
    whole: bool
    choices: list[str]

    def optima(self, evidence: Evidence) -> tuple[Point, Point]:
        """The best allowed point of a whole surface that keeps all limits: first rounded, then with all its digits."""
        settings, space = evidence.settings, evidence.settings.space
        over_limit = excess_over_limits(evidence, self.sample.runs)

        def excess(coded: np.ndarray) -> np.ndarray:
            return over_limit(coded) + evidence.unreliable(coded) + ~space.allowed(coded)

        start = self.fit.optimum_coded[None]
        if not space.constraints or space.allowed(start)[0]:  # otherwise the best point within them is searched for
            start = space.settle(start)
        coded = best_within_limit(
            space,
            loss=lambda coded: settings.sign * self.fit.surface.predict(coded),
            excess=excess,
            start=start[0],
            seed=settings.seed,
        )
        exact = space.decode(coded[None])[0]
        return rounded(exact, settings, excess), exact


def design_costs(evidence: Evidence) -> Costs:
    """The runs of a design. The repeats of a deterministic target add nothing, and are left out."""
    costs = evidence.costs(evidence.history.of_kind(DESIGN))
    return costs.subset(costs.runs.calls.replicate == 0) if evidence.deterministic else costs


def design_surface(evidence: Evidence) -> StudySurface | None:
    """The surface of a design; None if too few runs have a cost."""
    sample = Sample.of(design_costs(evidence), evidence.coded, evidence.settings)
    data = sample.observations()
    for model in _simpler_models(evidence.settings.model):
        if _estimable(data, model, spare=1.0):
            return _fitted(evidence, sample, model, whole=True, notes=[])
    return None


def across_instances(evidence: Evidence, surface: StudySurface) -> StudySurface:
    """A design's surface as `calib fit` would analyse its runs: with each effect tested against the instances.

    The coefficients of a complete design stay as they are, and only their errors change.
    """
    sample, settings = surface.sample, evidence.settings
    data = replace(sample.observations_by_instance(), notes=surface.fit.surface.data.notes)
    if not data.instances or len(data.instances.labels) < 2:
        return surface
    if settings.follows_paper:
        reason = "that is the paper's protocol for its seven factors"
    elif sample.median:
        reason = "a median is taken over all instances together"
    else:
        try:
            return replace(surface, fit=fit_observations(data, surface.fit.model, maximize=settings.maximize))
        except InputError:
            reason = "the model is too large or the runs are too incomplete to do otherwise"
    text = (
        f"The surface's tests hold for these instances only, because {reason}. "
        "To test its effects against the variation between instances, run calib fit on runs.csv."
    )
    return replace(
        surface, choices=[*surface.choices, note(text, "The surface's tests hold for these instances only.")]
    )


def whole_surface(evidence: Evidence) -> StudySurface | None:
    """A search's surface: the study's model in all its factors, if they have no conditions and the runs suffice."""
    settings = evidence.settings
    if settings.space.conditional or np.isnan(evidence.coded).any():
        return None
    sample = _searched(evidence)
    if not _estimable(sample.observations(), settings.model, _SPARE):
        return None
    return _fitted(evidence, sample, settings.model, whole=True, notes=[])


def branch_surface(evidence: Evidence, recommended: Point, importance: dict[str, float]) -> StudySurface | None:
    """A search's surface in the factors that matter most, from the runs in the recommended branch."""
    space, sample = evidence.settings.space, _searched(evidence)
    names, own = [factor.name for factor in space.factors], space.code([recommended])[0]
    parents = {parent for name in names for parent in space.parents(name)}
    held = [k for k, f in enumerate(space.factors) if f.name in parents and f.categorical and f.name in recommended]
    in_branch = (np.isnan(sample.coded) == np.isnan(own)).all(axis=1) & (sample.coded[:, held] == own[held]).all(axis=1)
    sample = sample.subset(in_branch[sample.runs.calls.point])
    active = [column for column, name in enumerate(names) if name in recommended and column not in held]
    by_importance = sorted(active, key=lambda column: -importance.get(names[column], 0.0))
    for model in _simpler_models(evidence.settings.model):
        if columns := _estimable_columns(sample, by_importance, model):
            notes = []
            if space.conditional:
                branch = ", ".join(f"{names[column]} = {recommended[names[column]]}" for column in held)
                notes.append(f"The surface is fitted within the recommended branch{f' ({branch})' if held else ''}.")
            if left_out := [names[column] for column in by_importance if column not in columns]:
                notes.append(
                    f"The runs cannot estimate a {model} surface in every factor, so it leaves out "
                    f"{some(left_out)}, whether they matter or not. The search itself used every factor."
                )
            return _fitted(evidence, sample.in_columns(columns), model, whole=False, notes=notes)
    return None


def _estimable_columns(sample: Sample, by_importance: list[int], model: str) -> list[int]:
    if by_importance and _estimable(sample.in_columns(sorted(by_importance)).observations(), model, _SPARE):
        return sorted(by_importance)
    columns: list[int] = []
    for column in by_importance[: 2 * _MOST_CHOSEN_FACTORS]:
        wider = sorted([*columns, column])
        fits = len(wider) <= _MOST_CHOSEN_FACTORS
        if fits and _estimable(sample.in_columns(wider).observations(), model, _SPARE_IF_REDUCED):
            columns = wider
    return columns


def _searched(evidence: Evidence) -> Sample:
    """The runs that were made side by side within the ranges."""
    costs = evidence.costs(evidence.history.of_kind(BASELINE, ROUND, RACE))
    outside = evidence.settings.space.beyond_ranges(evidence.coded)
    return Sample.of(costs.subset(~outside[costs.runs.calls.point]), evidence.coded, evidence.settings)


def _simpler_models(model: str) -> list[str]:
    return list(reversed(MODELS[: MODELS.index(model) + 1]))


def _estimable(data: Observations, model: str, spare: float) -> bool:
    try:
        terms = Model.of(data.factors, model)
    except DesignError:  # too large
        return False
    size = len(terms.names)
    if spare > 1 and size > _MOST_COEFFICIENTS:
        return False
    return len(data.rows) >= spare * size + max(0, len(data.block_labels) - 1) and not confounding(terms, data)


def _fitted(evidence: Evidence, sample: Sample, model: str, *, whole: bool, notes: list[str]) -> StudySurface:
    settings, choices = evidence.settings, notes
    if model != settings.model:
        notes = [*notes, f"The runs cannot estimate the {settings.model} model, so the {model} one is shown."]
    if settings.relative and evidence.objective.is_mean and not evidence.history.of_kind(DESIGN):
        sample = _rescaled(sample, Model.of(sample.factors, model), evidence)
    fit = fit_observations(replace(sample.observations(), notes=notes), model, maximize=settings.maximize)
    return StudySurface(fit, sample, whole, choices)


def _rescaled(sample: Sample, model: Model, evidence: Evidence) -> Sample:
    """Relative costs for runs that did not try the same settings on each instance.

    An instance's plain mean would say more of the settings that it happened to meet than of itself. So its level is
    its costs over what the surface expects of those settings, and the two are fitted in turn.
    """
    cost = Costs.of(sample.runs, evidence.settings, evidence.timed).measured
    known = ~np.isnan(cost)
    if not (cost[known] >= 0).all():
        return sample
    instance = sample.runs.calls.instance
    matrix = model.matrix(sample.coded[sample.runs.calls.point[known]])
    projection, expected = np.linalg.pinv(matrix), np.where(known, 1.0, np.nan)
    shares = cost
    for _ in range(_RESCALING_PASSES):
        level = mean_by(instance, cost) / mean_by(instance, expected)
        shares = cost / np.where(level > 0, level, 1)[instance]
        shares /= np.nanmean(shares) or 1
        expected[known] = (matrix @ (projection @ shares[known])).clip(shares[known].min() or 1e-9)
    return replace(sample, values=100 * (shares - 1))
