"""Calibration within a budget: a space-filling start, rounds that close in, a race, and a confirmation.

Points are run in *groups* that share instances and seeds, and are scored by their rank in the group, so neither an
instance's scale nor a wild cost can mislead the search. docs/tuning.md describes the method.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from calib.analysis.fitting import fit_observations
from calib.analysis.result import Fit
from calib.analysis.surface import confounding
from calib.errors import InputError, JobError
from calib.runs.records import Calls, Runs, join, seeds
from calib.runs.runner import Runner
from calib.runs.target import Instance, Point
from calib.tuning.confirmation import Comparison, Prediction, confirm, distinct
from calib.tuning.effort import excess_effort
from calib.tuning.protocol import surface_optimum
from calib.tuning.result import Calibration
from calib.tuning.sampling import nearby, scattered
from calib.tuning.scores import mean_by, observe, scores
from calib.tuning.settings import Settings
from calib.tuning.subfamilies import subfamilies
from calib.tuning.surrogate import Surrogate
from designs.factors import decode
from designs.model import MODELS, Model

MAX_BUDGET = 30_000
_GROUP = 5  # points; small groups meet more instances
_MOST_POINTS = 400  # past this, each point gets more runs instead
_ROUNDS = 9  # after the first
_FINALISTS = 4
_CANDIDATES = 400


@dataclass(frozen=True)
class _Shares:
    """How a budget is spent."""

    groups: list[int]  # in each round
    repeats: int  # runs of each point
    race: int  # runs of each finalist
    confirmation: int  # runs of each of three candidates

    @classmethod
    def of(cls, budget: int) -> _Shares:
        confirmation = int(np.clip(budget // 36, 5, 100))
        search = budget - 3 * confirmation - _FINALISTS * max(3, budget // 60)
        repeats = max(1, -(-search // _MOST_POINTS))
        groups = max(0, search // (repeats * _GROUP))
        first = -(-groups // 4)
        later = [len(part) for part in np.array_split(np.arange(groups - first), _ROUNDS) if len(part)]
        race = (budget - 3 * confirmation - groups * repeats * _GROUP) // _FINALISTS
        return cls([first, *later], repeats, race, confirmation)


@dataclass(frozen=True)
class Sequential:
    settings: Settings
    most_calls: int
    model: str

    def __post_init__(self) -> None:
        if self.most_calls > MAX_BUDGET:
            raise InputError(f"a budget is limited to {MAX_BUDGET:,} runs, got {self.most_calls:,}")
        if len(self._terms.names) > _MOST_POINTS // 2:
            raise InputError(
                f"within a budget, the model is limited to {_MOST_POINTS // 2} coefficients, and this {self.model} one "
                f'has {len(self._terms.names)}; set model = "linear" under [design]'
            )
        needed = max(30, 1.4 * len(self._terms.names) + 5)
        least = next(budget for budget in itertools.count(40) if sum(_Shares.of(budget).groups) * _GROUP >= needed)
        if self.most_calls < least:
            raise InputError(
                f"a budget of {self.most_calls} runs is too small to fit a {self.model} surface in "
                f"{len(self.settings.factors)} factors and confirm its result; the least that would do is {least}"
            )

    @functools.cached_property
    def _terms(self) -> Model:
        return Model.of(self.settings.factors, self.model)

    def __call__(self, runner: Runner) -> Calibration:
        settings, shares = self.settings, _Shares.of(self.most_calls)
        rounds: list[Runs] = []
        blocks = 0
        for number, groups in enumerate(shares.groups):
            stage = f"round {number + 1}"
            points = runner.remember(
                stage, functools.partial(self._propose, rounds, groups * _GROUP, len(shares.groups))
            )
            group = np.arange(len(points)) % groups
            rounds.append(runner.run(self._calls(stage, points, group, blocks, shares.repeats, settings.instances)))
            blocks += groups * shares.repeats
        finalists = runner.remember("race", functools.partial(self._finalists, rounds))
        race = runner.run(self._calls("race", finalists, None, blocks, shares.race, settings.instances))
        winner = finalists[Comparison.of(race, settings).winner(favourites_first=True)]

        runs = join([*rounds, race])
        values = scores(runs, settings)
        fit = self._fit(runs, values)
        optimum = runner.remember("confirmation", lambda: [surface_optimum(fit, runs, settings)])[0]
        labels, points = distinct({"race winner": winner, "optimum": optimum, "centre": settings.centre})
        fresh = self._calls(
            "confirmation", points, None, 0, shares.confirmation, settings.held_out or settings.instances
        )
        confirmation = confirm(runner.run(fresh), labels, settings, favourites_first=True)
        predicted = float(settings.sign * np.subtract(*fit._surface.predict(settings.code([settings.centre, optimum]))))
        measured = confirmation.find("optimum").gain_over_centre
        met = measured.ci_high >= predicted - 1e-9 * abs(values).max()
        prediction = Prediction("gain of the optimum over the centre", predicted, measured, bool(met))
        families = subfamilies(runs, values, fit._surface.model, settings, blocked=True)
        return Calibration(fit, confirmation, prediction, families, settings, runs, runner.stages)

    def _calls(
        self,
        stage: str,
        points: list[Point],
        group: np.ndarray | None,
        first: int,
        repeats: int,
        instances: Sequence[Instance],
    ) -> Calls:
        """Each group runs on `repeats` new blocks. A block is an instance and a seed; instances come in turn.

        The blocks of one group make one replicate, which keeps the fit small however large the budget.
        """
        point, repeat = np.indices((len(points), repeats)).reshape(2, -1)
        block = first + repeat + (0 if group is None else repeats * group[point])
        turn = _mixed_order(instances, self.settings.seed)
        replicate, own_seeds = block // _Shares.of(self.most_calls).repeats, seeds(self.settings.seed, stage, block)
        return Calls(stage, points, instances, point, replicate, turn[block % len(turn)], own_seeds)

    def _surrogate(self, runs: Runs) -> Surrogate:
        calls, ranked = runs.calls, np.empty(len(runs))
        loss = np.where(runs.failed, np.inf, self.settings.sign * runs.cost)
        for seed in np.unique(calls.seed):  # one for each block
            own = calls.seed == seed
            size = np.median(abs(loss[own][np.isfinite(loss[own])])) if not runs.failed[own].all() else 0
            ranks = stats.rankdata(np.round(loss[own] / (size or 1), 11))
            ranked[own] = stats.norm.ppf((ranks - 0.375) / (own.sum() + 0.25))
        group = mean_by(calls.point, calls.replicate.astype(float))
        return Surrogate(self.settings.factors, self.settings.code(calls.points), mean_by(calls.point, ranked), group)

    def _candidates(self, runs: Runs, surrogate: Surrogate, radius: float, rng: np.random.Generator) -> np.ndarray:
        """Points around the best so far and a few anywhere, best first, within the limit on effort if any are."""
        factors, excess = self.settings.factors, excess_effort(runs, self._terms, self.settings)

        def best_first(points: np.ndarray) -> np.ndarray:
            points = np.unique(points, axis=0)
            over = excess(points)
            return points[np.lexsort((surrogate.mean(points), over))][: max(_GROUP, int((over == 0).sum()))]

        elite = best_first(surrogate.points)[:_GROUP]
        for step in (radius, radius / 2):
            elite = best_first(np.vstack([elite, nearby(factors, elite, _CANDIDATES, step, rng)]))[:_GROUP]
        anywhere = scattered(factors, rng.random((_CANDIDATES // 4, len(factors))))
        return best_first(np.vstack([elite, nearby(factors, elite, _CANDIDATES, radius, rng), anywhere]))

    def _propose(self, rounds: list[Runs], count: int, planned_rounds: int) -> list[Point]:
        """A Latin hypercube at first; then Thompson sampling: each point is the best of one plausible surface."""
        factors, rng = self.settings.factors, np.random.default_rng([self.settings.seed, len(rounds)])
        if not rounds:
            return decode(factors, scattered(factors, stats.qmc.LatinHypercube(len(factors), seed=rng).random(count)))
        surrogate = self._surrogate(runs := join(rounds))
        candidates = self._candidates(runs, surrogate, 0.7 - 0.4 * len(rounds) / planned_rounds, rng)
        chosen, used = [], np.zeros(len(candidates))
        for plausible in surrogate.draw(candidates, count, rng):
            chosen.append(int(np.lexsort((plausible, used))[0]))
            used[chosen[-1]] += 1
        return decode(factors, candidates[chosen])

    def _finalists(self, rounds: list[Runs]) -> list[Point]:
        """The surrogate's favourite, then its favourites among the points that ran without failing."""
        surrogate, settings = self._surrogate(runs := join(rounds)), self.settings
        rng = np.random.default_rng([settings.seed, len(rounds)])
        failures, excess = np.bincount(runs.calls.point, runs.failed), excess_effort(runs, self._terms, settings)
        order = np.lexsort((surrogate.mean(surrogate.points), excess(surrogate.points), failures))
        ranked = decode(settings.factors, self._candidates(runs, surrogate, 0.3, rng)[:1])
        ranked += [runs.calls.points[index] for index in order]
        return distinct({str(place): point for place, point in enumerate(ranked)})[1][:_FINALISTS]

    def _fit(self, runs: Runs, values: np.ndarray) -> Fit:
        """The model asked for, or the richest simpler one that the points allow."""
        data = observe(runs, values, self.settings, blocked=True)
        for model in reversed(MODELS[: MODELS.index(self.model) + 1]):
            if not confounding(Model.of(data.factors, model), data):
                notes = [f"The runs could not estimate the {self.model} model, so the {model} one is shown."]
                return fit_observations(
                    replace(data, notes=notes * (model != self.model)), model, maximize=self.settings.maximize
                )
        raise JobError("the runs cannot estimate even a linear surface; raise the budget")


def _mixed_order(instances: Sequence[Instance], seed: int) -> np.ndarray:
    """A shuffle in which the families take turns, so that a few blocks already cover them all."""
    order = np.random.default_rng(seed).permutation(len(instances))
    families, place = np.array([instances[index].family for index in order]), np.empty(len(order))
    for family in set(families):
        place[families == family] = (np.arange((families == family).sum()) + 0.5) / (families == family).sum()
    return order[np.argsort(place, kind="stable")]
