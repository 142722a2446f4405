"""What the names of a results table's columns suggest, spelled as `Column.word` spells them."""

from __future__ import annotations

import re

REMARKS = frozenset({"note", "notes", "comment", "comments", "remark", "remarks"})
REPLICATES = frozenset({"replicate", "replicates", "rep", "replication"})
_ORDERS = frozenset({"runorder", "stdorder", "standardorder", "runno", "runid", "runnumber", "expno", "unnamed:0"})
_POINT_TYPES = frozenset({"pttype", "pointtype", "centerpt", "centrept", "spacetype", "buildtype"})
BOOKKEEPING = REMARKS | REPLICATES | _ORDERS | _POINT_TYPES

# These also have other meanings, so their values decide.
COUNTERS = frozenset({"order", "id", "index", "no", "nr", "#", "trial", "experiment", "std", "row", "obs", "sample"})
LABELS = frozenset({"run", "seed", "point"})
OF_RUNS = BOOKKEEPING | COUNTERS | LABELS
SEEDS = frozenset({"seed", "seeds", "randomseed", "rngseed", "randomstate", "repeat", "repetition"})
GROUPS = frozenset({"replicate", "rep", "replication", "seed", "run"})  # ignored, but checked against the residuals
NUISANCES = frozenset({"day", "week", "session", "shift", "batch", "lot", "operator"})

WHOLE_PLOTS = frozenset({"wholeplot", "wholeplots", "wp", "mainplot", "mainplots"})
UNITS = NUISANCES | {"run", "plot", "load", "tray", "board", "bake", "setup", "subject"}  # may be whole plots
BEST_KNOWN = frozenset({"bks", "bkv", "bestknown", "bestknownvalue", "bestknownsolution", "bestknowncost", "optimum"})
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
_DEVIATIONS = re.compile(r"%?(mean|avg|average)?(a?rpd|rpi|rdi|gap|relativegap|rank)(percent|pct|%|\(%\))?")
_SIGNAL_TO_NOISE = re.compile(r"(s/n|snratio|s/nratio|snra\d+|signaltonoise(ratio)?)(\(db\))?")
_SEARCH_SCORE = re.compile(r"(mean|split\d+)test(score|.*accuracy|r2|f1.*|rocauc.*|precision|recall|neg.+)")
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


def names_deviation(word: str) -> bool:
    """Is it `RPD`, `Gap (%)` or the like: a result that is relative to its instance already?"""
    return bool(_DEVIATIONS.fullmatch(word))


def kind_of_score(word: str) -> str | None:
    """What the column is, if that is something of which more is better by definition."""
    if _SIGNAL_TO_NOISE.fullmatch(word):
        return "a signal-to-noise ratio"
    return "a score of scikit-learn's" if _SEARCH_SCORE.fullmatch(word) else None


def word_of(plain: str) -> str:
    """A plain name without spaces and points; that of Minitab's bookkeeping also without the number of its copy."""
    original = _COPY.sub("", plain)
    if original in _ORDERS | _POINT_TYPES | {"blocks"}:
        return original
    return plain.replace("_", "").replace(".", "")
