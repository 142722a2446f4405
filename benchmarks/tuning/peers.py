"""The tuners of the benchmark. Each is given the problem's conditions, forbidden combinations and defaults.

A tuner is a function(problem, budgets, seed) that yields each budget with the setting that it then recommends. Those in
ANYTIME do not plan by their budget, so that one run serves for several; the others take one budget.
"""

import functools
import itertools
import shutil
import subprocess
import tempfile
import types
from pathlib import Path

import numpy as np
from scipy import stats

import calib
from benchmarks.common import HERE
from designs.expressions.expression import Expression
from designs.space import Space

RANDOM_SEARCH_RUNS = 10
IRACE_MAJOR_VERSION = "4"


def _combinations(problem, expression: str) -> list[dict]:
    """The combinations of levels at which an expression holds, since no peer reads calib's expressions."""
    words = Expression(expression).words
    named = [calib.Factor(factor.name, levels=factor.levels) for factor in problem.factors if factor.name in words]
    choices = [[(factor.name, level) for level in factor.levels] for factor in named]
    points = [dict(pairs) for pairs in itertools.product(*choices)]
    space = Space(named, [expression])
    return [point for point, allowed in zip(points, space.allowed(space.code(points)), strict=True) if not allowed]


def conditions(problem) -> dict[str, tuple[str, list]]:
    """For each conditional factor: its one parent, and the parent's levels at which it is active."""
    found = {}
    for factor in problem.factors:
        if factor.when:
            points = _combinations(problem, factor.when)
            (parent,) = points[0]
            found[factor.name] = (parent, [point[parent] for point in points])
    return found


def forbidden(problem) -> list[dict]:
    """Each forbidden combination of levels."""
    return [point for rule in problem.forbidden for point in _combinations(problem, rule)]


def with_calib(problem, budgets, seed):
    """Its confirmation and its ablation are within the budget."""
    (budget,) = budgets
    tuner = calib.Tuner(problem.study(budget, seed))
    while not tuner.finished:
        for call in tuner.ask(50):
            tuner.tell(call, problem.run(call.params, call.instance, call.seed))
    yield budget, tuner.result().recommended


def random_search(problem, budgets, seed):
    """Each point runs on the same ten instances and seeds."""
    (budget,) = budgets
    rng, space = np.random.default_rng(seed), Space(problem.factors, problem.forbidden)
    labels = rng.permutation(problem.instances)[:RANDOM_SEARCH_RUNS].tolist()
    calls = [(label, int(rng.integers(2**31 - 1))) for label in labels]
    points = space.decode(space.sample(budget // RANDOM_SEARCH_RUNS, rng))
    points[0] = problem.defaults or points[0]
    yield budget, min(points, key=lambda point: sum(problem.run(point, *call) for call in calls))


@functools.cache
def _wilcoxon_of_ranks(signed_ranks, **options):
    return stats.wilcoxon(signed_ranks, **options)


def _wilcoxon(differences, **options):
    """The test depends only on the signed ranks. Remembering it spares most of Optuna's time."""
    signed_ranks = np.sign(differences) * stats.rankdata(abs(differences))
    return _wilcoxon_of_ranks(tuple(np.sort(signed_ranks)), **options)


def _suggest(trial, factors, needs) -> dict:
    point = {}
    for factor in factors:
        if factor.name in needs and point.get(needs[factor.name][0]) not in needs[factor.name][1]:
            continue
        if factor.categorical:
            point[factor.name] = trial.suggest_categorical(factor.name, factor.levels)
        else:
            suggest = trial.suggest_int if factor.integer else trial.suggest_float
            point[factor.name] = suggest(factor.name, factor.low, factor.high, log=factor.log)
    return point


def optuna_tpe(problem, budgets, seed, instances):
    """TPE with the Wilcoxon pruner, as in Optuna's tutorial. The best trial that ran on all its instances wins."""
    import optuna
    import optuna.pruners._wilcoxon as pruning

    pruning.ss = types.SimpleNamespace(wilcoxon=_wilcoxon)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rng = np.random.default_rng(seed)
    calls = [(label, int(rng.integers(2**31 - 1))) for label in rng.permutation(problem.instances)[:instances].tolist()]
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=seed), pruner=optuna.pruners.WilcoxonPruner(p_threshold=0.1)
    )
    if problem.defaults:
        study.enqueue_trial(problem.defaults)
    needs, excluded = conditions(problem), forbidden(problem)
    made, complete = 0, []
    while True:
        trial = study.ask()
        point, costs = _suggest(trial, problem.factors, needs), []
        if any(levels.items() <= point.items() for levels in excluded):
            study.tell(trial, np.inf)
            continue
        for step in rng.permutation(len(calls)).tolist():
            costs.append(problem.run(point, *calls[step]))
            made += 1
            if len(costs) == len(calls):
                complete.append((np.mean(costs), point))
            if made in budgets:
                yield made, min(complete, key=lambda pair: pair[0])[1]
            if made == max(budgets):
                return
            trial.report(costs[-1], step)
            if len(costs) < len(calls) and trial.should_prune():
                break
        study.tell(trial, np.mean(costs))


def _irace_files(problem) -> dict[str, str]:
    needs, lines = conditions(problem), []
    for factor in problem.factors:
        if factor.categorical:
            kind, values = "o" if factor.ordered else "c", factor.levels
        else:
            kind, values = "i" if factor.integer else "r", (f"{factor.low:f}", f"{factor.high:f}")
        line = f'{factor.name} "" {kind}{",log" if factor.log else ""} ({", ".join(values)})'
        if factor.name in needs:
            parent, levels = needs[factor.name]
            line += f" | {parent} %in% c({', '.join(map(repr, levels))})"
        lines.append(line)
    files = {"parameters.txt": lines}
    if problem.defaults:
        names = [factor.name for factor in problem.factors]
        files["defaults.txt"] = [" ".join(names), " ".join(str(problem.defaults.get(name, "NA")) for name in names)]
    if excluded := forbidden(problem):
        rules = [" & ".join(f"{name} == {level!r}" for name, level in rule.items()) for rule in excluded]
        files["parameters.txt"] = [*lines, "[forbidden]", *rules]
    return {name: "\n".join(lines) + "\n" for name, lines in files.items()}


def _read_value(factor, text: str):
    if factor.categorical:
        return text
    return int(float(text)) if factor.integer else float(text)


@functools.cache
def irace_version() -> str | None:
    """The version of irace that the Rscript on PATH loads, if there is one."""
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", "-e", 'cat(format(packageVersion("irace")))']
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip() or None


def why_irace_cannot_run() -> str | None:
    """A sentence, unless the right version of irace is installed."""
    version = irace_version()
    if version and version.split(".")[0] == IRACE_MAJOR_VERSION:
        return None
    return f"The benchmark needs Rscript on PATH with irace {IRACE_MAJOR_VERSION}, and found {version or 'none'}."


def irace(problem, budgets, seed, test):
    """irace with one of its tests and otherwise its defaults, in an R process that sends its calls through a pipe."""
    if reason := why_irace_cannot_run():
        raise RuntimeError(reason)
    (budget,) = budgets
    factors = {factor.name: factor for factor in problem.factors}
    command = ["Rscript", HERE / "tuning" / "irace_bridge.R", *map(str, (len(problem.instances), budget, seed)), test]
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _irace_files(problem).items():
            Path(folder, name).write_text(text)
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=folder) as r:
            for output in r.stdout:
                if not output.startswith(("CALL", "BEST")):
                    continue
                kind, instance, own_seed, *pairs = output.split()
                point = {name: _read_value(factors[name], text) for name, text in (pair.split("=") for pair in pairs)}
                if kind == "BEST":
                    yield budget, point
                    return
                print(problem.run(point, problem.instances[int(instance)], int(own_seed)), file=r.stdin, flush=True)
    raise RuntimeError("irace ended without a result")


def smac(problem, budgets, seed):
    """SMAC3's algorithm-configuration facade."""
    from benchmarks.tuning.smac_peer import tune

    return tune(problem, budgets, seed, conditions(problem), forbidden(problem))


TUNERS = {
    "calib": with_calib,
    "irace-F": functools.partial(irace, test="F-test"),
    "irace-t": functools.partial(irace, test="t-test"),
    "Optuna-3": functools.partial(optuna_tpe, instances=3),
    "Optuna-10": functools.partial(optuna_tpe, instances=10),
    "Optuna-30": functools.partial(optuna_tpe, instances=30),
    "SMAC3": smac,
    "random": random_search,
}
ANYTIME = ("Optuna-3", "Optuna-10", "Optuna-30", "SMAC3")
PEERS = ("irace-F", "irace-t", *ANYTIME)
