"""irace, Optuna and random search. Each takes the factors, run(point, instance, seed), and a budget of calls."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import optuna
from common import HERE

from designs.factors import decode


def random_search(factors, run, instances, budget, seed):
    """Each point runs on the same ten instances and seeds."""
    rng = np.random.default_rng(seed)
    blocks = list(zip(rng.permutation(instances)[:10], rng.integers(2**31 - 1, size=10).tolist(), strict=True))
    points = decode(factors, np.column_stack([factor.from_unit(rng.random(budget // 10)) for factor in factors]))
    return min(points, key=lambda point: sum(run(point, *block) for block in blocks))


def _suggest(trial, factor):
    if factor.categorical:
        return trial.suggest_categorical(factor.name, factor.levels)
    suggest = trial.suggest_int if factor.integer else trial.suggest_float
    return suggest(factor.name, factor.low, factor.high, log=factor.log)


def optuna_tpe(factors, run, instances, budget, seed, most=None):
    """TPE with the Wilcoxon pruner, as in Optuna's tutorial. The best trial that ran on every instance wins."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rng = np.random.default_rng(seed)
    chosen, seeds = rng.permutation(instances)[:most].tolist(), rng.integers(2**31 - 1, size=instances).tolist()
    sampler, pruner = optuna.samplers.TPESampler(seed=seed), optuna.pruners.WilcoxonPruner(p_threshold=0.1)
    study, complete = optuna.create_study(sampler=sampler, pruner=pruner), []
    while budget:
        trial = study.ask()
        point, costs = {factor.name: _suggest(trial, factor) for factor in factors}, []
        for instance in rng.permutation(chosen).tolist()[:budget]:
            costs.append(run(point, instance, seeds[instance]))
            trial.report(costs[-1], instance)
            if trial.should_prune():
                break
        budget -= len(costs)
        study.tell(trial, np.mean(costs))
        if len(costs) == len(chosen):
            complete.append((np.mean(costs), point))
    return min(complete, key=lambda pair: pair[0])[1]


def optuna_few(factors, run, instances, budget, seed):
    """The same on ten instances, which leaves it more trials."""
    return optuna_tpe(factors, run, instances, budget, seed, most=10)


def irace(factors, run, instances, budget, seed):
    def line(f):
        kind = "c" if f.categorical else ("i" if f.integer else "r") + ",log" * f.log
        return f'{f.name} "" {kind} ({", ".join(f.levels or (f"{f.low:f}", f"{f.high:f}"))})\n'

    types = {f.name: str if f.categorical else (lambda text: int(float(text))) if f.integer else float for f in factors}
    with tempfile.TemporaryDirectory() as folder:
        (table := Path(folder, "parameters.txt")).write_text("".join(map(line, factors)))
        command = ["Rscript", HERE / "irace_bridge.R", table, *map(str, (instances, budget, seed))]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=folder) as r:
            for output in r.stdout:
                if output.startswith(("CALL", "BEST")):
                    kind, instance, own_seed, *pairs = output.split()
                    point = {name: types[name](value) for name, value in (pair.split("=") for pair in pairs)}
                    if kind == "BEST":
                        return point
                    print(run(point, int(instance), int(own_seed)), file=r.stdin, flush=True)
    raise RuntimeError("irace ended without a result")


PEERS = {"irace": irace, "Optuna": optuna_tpe, "Optuna, 10 instances": optuna_few, "random search": random_search}
