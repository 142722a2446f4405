"""What the titles in a table of runs suggest. A `word` is a title as `word_of` spells it.

No list of titles is ever complete, so these only settle what a column's values leave open.
"""

from __future__ import annotations

import re

from calib.io.tables import plain_name

REMARKS = frozenset({"note", "notes", "comment", "comments", "remark", "remarks"})
REPLICATES = frozenset({"replicate", "replicates", "rep", "replication"})
_ORDERS = frozenset({"runorder", "stdorder", "standardorder", "runno", "runid", "runnumber", "expno", "unnamed:0"})
_POINT_TYPES = frozenset({"pttype", "pointtype", "centerpt", "centrept", "spacetype", "buildtype"})
BOOKKEEPING = REMARKS | REPLICATES | _ORDERS | _POINT_TYPES

# These also have other meanings, so their values decide.
COUNTERS = frozenset({"order", "id", "index", "no", "nr", "#", "trial", "experiment", "std", "row", "obs", "sample"})
LABELS = frozenset({"run", "seed", "point"})
OF_RUNS = BOOKKEEPING | COUNTERS | LABELS
_SEEDS = frozenset({"seed", "seeds", "randomseed", "rngseed", "randomstate"})
SEEDS = _SEEDS | {"repeat", "repetition"}
GROUPS = frozenset({"replicate", "rep", "replication", "seed", "run"})  # ignored, but checked against the residuals
NUISANCES = frozenset({"day", "week", "session", "shift", "batch", "lot", "operator"})

WHOLE_PLOTS = frozenset({"wholeplot", "wholeplots", "wp", "mainplot", "mainplots"})
UNITS = NUISANCES | {"run", "plot", "load", "tray", "board", "bake", "setup", "subject"}  # may be whole plots
SUMMARIES = frozenset(
    {"mean", "average", "avg", "total", "sum", "median", "min", "max", "sd", "std", "stdev", "std dev"}
)

_BLOCKS = re.compile(r"(random)?(blocks?|blk|blöcke|blocs|bloques?|blocos?)(id|no|nr|number|#)?")
_INSTANCES = re.compile(
    r"(test|problem|benchmark)?(instances?|inst|problems?|datasets?|benchmarks?)(id|name|no|nr|number|file|group|#)?"
)
_CHOICES = re.compile(
    r"(params?)?(algorithm|algo|alg|.*heuristic|solver|.*method|.*strategy|.*type|variant|config|configuration"
    r"|treatment|trt|variety|cultivar|genotype|machine|operator|supplier|vendor|material|brand|recipe|formulation)"
    r"(id|no|nr|number|code|#)?"
)
_ALGORITHMS = re.compile(
    r"(algorithm[eu]?s?|alg|algo|method|solver|classifier|model|(meta)?heuristic|optimi[sz]er|approach|technique"
    r"|learner|variant|config|configuration)s?(id|name|no|nr|number|#)?"
)
_TEST_CASES = re.compile(r"(instance(group|class|set)|(test)?function|task)(id|name|no|nr|number|#)?")
_REPEATS = re.compile(r"(random)?(seed|run|trial|fold|repeat|repetition|replica)(id|no|nr|number|#)?")
_BEST_KNOWN = re.compile(r"bestknown(value|cost|solution)?|bks|bkv|opt|optimum|optimal(value|cost)?")
_DESCRIPTIONS = re.compile(
    r"[nm]|(instance|problem)?size|(n|num)?(jobs|machines|nodes|vertices|edges|cities|customers|items|features|classes)"
    r"|dim|dimensions?|lb|ub|(lower|upper)bound|best|worst|id|index|no|nr|#"
)
_EXIT_CODES = re.compile(r"(exit|return|ret|error)(code|status|value)|exit|rc")
_MAIN_RESULTS = frozenset({"cost", "objective", "makespan", "result", "response"})

# These are single words within a title, such as `test_accuracy` or `Mean time (s)`.
_BEST = frozenset({"bks", "bkv", "best", "opt", "optimum", "optimal", "lb", "ub", "bound"})
_RELATIVE = frozenset({"rpd", "arpd", "rpi", "rdi", "gap", "rank"})
_TIMES = frozenset({"time", "runtime", "walltime", "cputime", "cpu", "seconds", "secs", "sec", "elapsed", "duration"})
_SPREADS = frozenset({"sd", "std", "stdev"})
_COSTS = frozenset(
    {"cost", "costs", "loss", "logloss", "error", "errors", "rmse", "mse", "mae", "mape", "regret", "penalty", "par10"}
    | {"makespan", "cmax", "tardiness", "lateness", "flowtime", "delay", "latency", "memory", "iterations"}
    | {"evaluations", "defects", "violations"}
)
_GAINS = frozenset(
    {"accuracy", "acc", "score", "auc", "auroc", "f1", "precision", "recall", "r2", "reward", "return", "profit"}
    | {"fitness", "hypervolume", "hv", "throughput", "utility", "success", "quality", "yield", "speedup", "solved"}
)
# Beside one of these, a cost's name may mean its opposite, as in `time saved` and `time to failure`.
_REVERSING = frozenset(
    {"neg", "negative", "saved", "saving", "savings", "reduction", "improvement", "closed", "free", "failure"}
    | {"survival", "life", "reciprocal"}
)
_SIGNAL_TO_NOISE = re.compile(r"(s/n|snratio|s/nratio|snra\d+|signaltonoise(ratio)?)(\(db\))?")
_SEARCH_SCORE = re.compile(r"(mean|split\d+)_test_.+")
_COPY = re.compile(r"_\d$")  # Minitab adds _1 to the columns of a second design in a worksheet


def names_blocks(word: str) -> bool:
    """Is it `Blocks`, `Block ID` or the like? `Block size` is not."""
    return bool(_BLOCKS.fullmatch(word))


def names_instances(word: str) -> bool:
    """Is it `Instance`, `Problem ID`, `Data set` or the like? `Instance size` is not."""
    return bool(_INSTANCES.fullmatch(word))


def names_choices(word: str) -> bool:
    """Is it `Algorithm`, `Treatment no.` or the like, whose numbers are only names?"""
    return bool(_CHOICES.fullmatch(word))


def names_algorithms(word: str) -> bool:
    """Is it `Algorithm`, `classifier_name` or the like?"""
    return bool(_ALGORITHMS.fullmatch(word))


def names_test_cases(word: str) -> bool:
    """Is it a title of instances, or one such as `Function` or `Task`, which means them beside algorithms?"""
    return names_instances(word) or bool(_TEST_CASES.fullmatch(word))


def names_repeats(word: str) -> bool:
    """Does it tell the runs of one setting on one instance apart, as `seed` does?"""
    return word in REPLICATES or bool(_REPEATS.fullmatch(word))


def names_seeds(word: str) -> bool:
    """Is it `seed`, `random_state` or the like?"""
    return word in _SEEDS


def names_best_known(word: str) -> bool:
    """Is it `Best known`, `BKS`, `Optimum` or the like?"""
    return bool(_BEST_KNOWN.fullmatch(word))


def names_exit_code(word: str) -> bool:
    """Is it `exit_code`, `returncode` or the like?"""
    return bool(_EXIT_CODES.fullmatch(word))


def names_no_result(word: str) -> bool:
    """Is it bookkeeping, or a description of the instance such as its size or a bound?"""
    return bool(_DESCRIPTIONS.fullmatch(word)) or names_best_known(word) or names_repeats(word) or word in BOOKKEEPING


def names_summary(label: str) -> bool:
    """Is a title or a cell `Average`, `Total` or the like?"""
    return label.casefold().rstrip(".:") in SUMMARIES


def names_main_result(title: str) -> bool:
    """Is it a usual title of a run's main result?"""
    return word_of(title) in _MAIN_RESULTS or names_gain(title)


def names_gain(title: str) -> bool:
    """Does it suggest that higher is better, as `accuracy` does?"""
    return not _GAINS.isdisjoint(words_in(title))


def names_cost(title: str) -> bool:
    """Does it leave no doubt that lower is better?"""
    words = set(words_in(title))
    return bool(words & (_COSTS | _TIMES | _RELATIVE)) and not words & (_GAINS | _REVERSING)


def names_time(title: str) -> bool:
    """Does it suggest how long a run took?"""
    return not _TIMES.isdisjoint(words_in(title))


def names_relative(title: str) -> bool:
    """Is it `RPD`, `Gap (%)` or the like: a result that is relative to its instance already?"""
    words = (re.sub("^(mean|avg|average|relative)|(percent|pct)$", "", word) for word in words_in(title))
    return not _RELATIVE.isdisjoint(words)


def names_side_measure(title: str) -> bool:
    """Does it suggest a time or a spread that is reported beside a result, as `GA time` does?"""
    return not (_TIMES | _SPREADS | {"iterations"}).isdisjoint(words_in(title))


def hints_at_best(title: str) -> bool:
    """Has it a word such as `best` or `BKS`, as `BKS (2020)` has?"""
    return not _BEST.isdisjoint(words_in(title))


def kind_of_score(title: str) -> str | None:
    """What the column is, if that is something of which more is better by definition."""
    if _SIGNAL_TO_NOISE.fullmatch(word_of(title)):
        return "a signal-to-noise ratio"
    return "a score of scikit-learn's" if _SEARCH_SCORE.fullmatch(plain_name(title)) else None


def words_in(title: str) -> list[str]:
    """The separate words of a title such as `test_accuracy` or `MeanScore (%)`."""
    return re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())


def word_of(title: str) -> str:
    """A title without case, spaces and points; that of Minitab's bookkeeping also without the number of its copy."""
    plain = plain_name(title)
    original = _COPY.sub("", plain)
    if original in _ORDERS | _POINT_TYPES | {"blocks"}:
        return original
    return plain.replace("_", "").replace(".", "")
