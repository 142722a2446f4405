"""SMAC3's algorithm-configuration facade with its default settings, by ask and tell.

Each instance has its index as a feature, as SMAC3 advises where there are no others. Three shortcuts spare most of its
own time and change none of its calls, which `python -m benchmarks.tuning.smac_peer` checks.
"""

import contextlib
import dataclasses
import logging
import tempfile
from pathlib import Path
from unittest import mock

import ConfigSpace
import joblib
import numpy as np
from smac import AlgorithmConfigurationFacade, Scenario
from smac.intensifier import Intensifier
from smac.model.random_forest.random_forest import EPMRandomForest
from smac.runhistory import TrialValue

_FIT = EPMRandomForest.fit
_NEXT_TRIALS = Intensifier._get_next_trials  # noqa: SLF001, RUF100 - SMAC3 has no public way to replace it


def _fit(forest, rows, costs):
    """A tree has no more leaves than rows, so there is no need to make room for a million."""
    forest.max_leaf_nodes = min(forest.max_leaf_nodes, len(rows) + 1)
    _FIT(forest, rows, costs)


def _mean_over_instances(forest, points, features, log_y):
    """Each tree's prediction at each point, as a mean over the instances, in one batch."""
    count = len(features)
    rows = np.hstack([np.tile(points, (count, 1)), np.repeat(features, len(points), axis=0)]).astype(np.float32)
    predictions = [tree.tree_.predict(rows).reshape(count, len(points)) for tree in forest.estimators_]
    return np.column_stack([(each / count).cumsum(axis=0)[-1] for each in predictions])  # summed in SMAC3's order


def _next_trials(intensifier, config, *, from_keys=None, **options):
    """Picks `from_keys` out by a set, where SMAC3 removes all the others from a list, one by one."""
    keys = intensifier.get_instance_seed_keys_of_interest()
    if from_keys is not None:
        wanted = {(key.instance, key.seed) for key in from_keys}
        keys = [key for key in keys if (key.instance, key.seed) in wanted]
    with mock.patch.object(intensifier, "get_instance_seed_keys_of_interest", keys.copy):
        return _NEXT_TRIALS(intensifier, config, **options)


@contextlib.contextmanager
def _shortcuts():
    with (
        mock.patch.multiple(EPMRandomForest, fit=_fit, predict_marginalized_over_instances_batch=_mean_over_instances),
        mock.patch.object(Intensifier, "_get_next_trials", _next_trials),
    ):
        yield


def _hyperparameter(factor, default):
    if factor.categorical:
        default = factor.levels[0] if default is None else default
        return ConfigSpace.Categorical(factor.name, factor.levels, default=default, ordered=factor.ordered)
    kind = ConfigSpace.Integer if factor.integer else ConfigSpace.Float
    return kind(factor.name, (factor.low, factor.high), default=default, log=factor.log)


def _space(problem, seed, conditions, forbidden):
    space = ConfigSpace.ConfigurationSpace(seed=seed)
    space.add([_hyperparameter(factor, problem.defaults.get(factor.name)) for factor in problem.factors])
    for name, (parent, levels) in conditions.items():
        space.add(ConfigSpace.InCondition(space[name], space[parent], levels))
    for levels in forbidden:
        clauses = [ConfigSpace.ForbiddenEqualsClause(space[name], level) for name, level in levels.items()]
        space.add(ConfigSpace.ForbiddenAndConjunction(*clauses))
    return space


def _point(configuration) -> dict:
    return {name: np.asarray(value).item() for name, value in dict(configuration).items()}


def _never_called(config, instance, seed):
    raise NotImplementedError("the calls are made between ask and tell")


def tune(problem, budgets, seed, conditions, forbidden, shortcuts=_shortcuts):
    """Yields each budget with the incumbent at that time."""
    logging.getLogger("smac").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder, joblib.parallel_config(backend="sequential"), shortcuts():
        scenario = Scenario(
            _space(problem, seed, conditions, forbidden),
            output_directory=Path(folder),
            instances=list(problem.instances),
            instance_features={label: [index] for index, label in enumerate(problem.instances)},
            n_trials=max(budgets),
            seed=seed,
        )
        facade = AlgorithmConfigurationFacade(scenario, _never_called, logging_level=False)
        for made in range(1, max(budgets) + 1):
            trial = facade.ask()
            cost = problem.run(_point(trial.config), trial.instance, trial.seed)
            facade.tell(trial, TrialValue(cost=cost), save=False)
            if made in budgets:
                yield made, _point(facade.intensifier.get_incumbent())


def check(budget=60):
    """Tunes a development problem with and without the shortcuts, and compares the calls."""
    from benchmarks.tuning.peers import conditions, forbidden
    from benchmarks.tuning.synthetic import nested

    problem = nested(1)

    def calls_made(shortcuts):
        run = mock.Mock(side_effect=problem.run)
        recorded = dataclasses.replace(problem, run=run)
        list(tune(recorded, [budget], 1, conditions(problem), forbidden(problem), shortcuts))
        return run.call_args_list

    assert calls_made(_shortcuts) == calls_made(contextlib.nullcontext), "the shortcuts change SMAC3's calls"
    print(f"SMAC3 makes the same {budget} calls with and without the shortcuts.")


if __name__ == "__main__":
    check()
