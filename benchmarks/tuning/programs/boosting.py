"""LightGBM, with a fixed number of trees, on the diabetes data of Efron et al. (2004), as scikit-learn ships them.

An instance is a random split into rows to train on and rows to predict, so fresh instances are new splits of the same
442 patients. The cost is the root mean squared error, in standard deviations of the response.
"""

import functools

import lightgbm
import numpy as np
from sklearn.datasets import load_diabetes

from benchmarks.tuning.problem import Problem
from benchmarks.tuning.programs.instances import mean_cost, number_of, tuning_labels
from calib import Factor

TREES = 20
TRAINING_ROWS = 220
_QUIET = {"verbosity": -1, "num_threads": 1, "deterministic": True, "force_col_wise": True, "feature_pre_filter": False}
FACTORS = [
    Factor("learning_rate", 0.01, 1, log=True),
    Factor("num_leaves", 2, 32, integer=True, log=True),
    Factor("min_data_in_leaf", 2, 80, integer=True, log=True),
    Factor("feature_fraction", 0.1, 1),
    Factor("lambda_l1", 0, 10),
    Factor("lambda_l2", 0, 50),
    Factor("extra_trees", levels=["false", "true"]),
    Factor("objective", levels=["l2", "huber", "fair"]),
    Factor("alpha", 0.1, 5, log=True, when="objective == 'huber'"),
    Factor("fair_c", 0.1, 10, log=True, when="objective == 'fair'"),
    Factor("boosting", levels=["gbdt", "dart"]),
    Factor("drop_rate", 0.01, 0.9, when="boosting == 'dart'"),
    Factor("skip_drop", 0, 1, when="boosting == 'dart'"),
    Factor("data_sample_strategy", levels=["bagging", "goss"]),
    Factor("bagging_freq", levels=["0", "1", "5"], when="data_sample_strategy == 'bagging'"),
    Factor("bagging_fraction", 0.2, 1, when="bagging_freq in ['1', '5']"),
    Factor("top_rate", 0.05, 0.5, when="data_sample_strategy == 'goss'"),
    Factor("other_rate", 0.05, 0.5, when="data_sample_strategy == 'goss'"),
]
DEFAULTS = {
    "learning_rate": 0.1,
    "num_leaves": 31,
    "min_data_in_leaf": 20,
    "feature_fraction": 1.0,
    "lambda_l1": 0.0,
    "lambda_l2": 0.0,
    "extra_trees": "false",
    "objective": "l2",
    "boosting": "gbdt",
    "data_sample_strategy": "bagging",
    "bagging_freq": "0",
}


@functools.cache
def _split(label: str) -> tuple[lightgbm.Dataset, np.ndarray, np.ndarray]:
    features, response = load_diabetes(return_X_y=True)
    response = (response - response.mean()) / response.std()
    training, others = np.split(np.random.default_rng(number_of(label)).permutation(len(response)), [TRAINING_ROWS])
    data = lightgbm.Dataset(features[training], response[training], params=_QUIET, free_raw_data=False)
    return data.construct(), features[others], response[others]


def run(point: dict, label: str, seed: int) -> float:
    """Train one model, and predict the other rows."""
    data, features, response = _split(label)
    seeds = dict.fromkeys(("bagging_seed", "feature_fraction_seed", "extra_seed", "drop_seed"), seed % 2**30)
    booster = lightgbm.Booster(_QUIET | seeds | point, data)
    for _ in range(TREES):
        booster.update()
    return float(np.sqrt(np.mean((booster.predict(features, num_threads=1) - response) ** 2)))


def problem(seed: int) -> Problem:
    """Eighteen factors, with conditions two deep."""
    return Problem(FACTORS, tuning_labels(seed), run, mean_cost(run, seed), DEFAULTS)
