"""What the name of a column suggests in a table of algorithms over instances."""

from __future__ import annotations

import re

from calib.analysis.tables.recognition import column_names
from calib.io.tables import plain_name

_ALGORITHMS = re.compile(
    r"(algorithm[eu]?s?|alg|algo|method|solver|classifier|model|(meta)?heuristic|optimi[sz]er|approach|technique"
    r"|learner|variant|config|configuration)s?(id|name|no|nr|number|#)?"
)
_OTHER_INSTANCES = re.compile(r"(instance(group|class|set)|(test)?function|task)(id|name|no|nr|number|#)?")
_REPEATS = re.compile(r"(random)?(seed|run|trial|fold|repeat|repetition|replica)(id|no|nr|number|#)?")
_BEST_KNOWN = re.compile(r"bestknown(value|cost|solution)?|bks|bkv|opt|optimum|optimal(value|cost)?")
_DESCRIPTIONS = re.compile(
    r"[nm]|(instance|problem)?size|(n|num)?(jobs|machines|nodes|vertices|edges|cities|customers|items|features|classes)"
    r"|dim|dimensions?|lb|ub|(lower|upper)bound|best|worst|id|index|no|nr|#"
)
_COSTS = frozenset({"cost", "objective", "makespan", "result", "response"})
_GAINS = frozenset(
    {"accuracy", "acc", "score", "auc", "auroc", "f1", "precision", "recall", "r2", "reward", "return", "profit"}
    | {"fitness", "hypervolume", "hv", "throughput", "utility", "success", "quality", "yield", "speedup", "solved"}
)
_RELATIVE = frozenset({"rpd", "arpd", "rpi", "rdi", "gap"})
_SIDE_MEASURES = frozenset({"time", "runtime", "cpu", "seconds", "sec", "sd", "std", "stdev", "iterations"})


def _word(name: str) -> str:
    return column_names.word_of(plain_name(name))


def _words(name: str) -> set[str]:
    """The separate words of a name such as `test_accuracy` or `MeanScore (%)`."""
    return set(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def names_algorithms(name: str) -> bool:
    """Is it `Algorithm`, `classifier_name` or the like?"""
    return bool(_ALGORITHMS.fullmatch(_word(name)))


def names_instances(name: str) -> bool:
    """Is it `Instance`, `Data set`, `Function` or the like?"""
    return column_names.names_instances(_word(name)) or bool(_OTHER_INSTANCES.fullmatch(_word(name)))


def names_repeats(name: str) -> bool:
    """Does it tell the runs of one algorithm on one instance apart, as `seed` does?"""
    return _word(name) in column_names.REPLICATES or bool(_REPEATS.fullmatch(_word(name)))


def names_best_known(name: str) -> bool:
    """Is it `Best known`, `BKS`, `Optimum` or the like?"""
    return bool(_BEST_KNOWN.fullmatch(_word(name)))


def names_summary(name: str) -> bool:
    """Is it `Average`, `Total` or the like?"""
    return name.casefold().rstrip(".:") in column_names.SUMMARIES


def names_no_result(name: str) -> bool:
    """Is it bookkeeping, or a description of the instance such as its size or a bound?"""
    described = bool(_DESCRIPTIONS.fullmatch(_word(name))) or names_best_known(name)
    return described or names_repeats(name) or _word(name) in column_names.BOOKKEEPING


def names_cost(name: str) -> bool:
    """Is it a usual name of a run's main result, unless that is a gain?"""
    return _word(name) in _COSTS


def names_gain(name: str) -> bool:
    """Does it suggest that higher is better, as `accuracy` does?"""
    return bool(_words(name) & _GAINS)


def names_relative(name: str) -> bool:
    """Does it suggest that the values are deviations from a best value already?"""
    return bool(_words(name) & _RELATIVE)


def names_side_measure(name: str) -> bool:
    """Does it suggest a time or a spread that is reported beside a result, as `GA time` does?"""
    return bool(_words(name) & _SIDE_MEASURES)
