"""Synthetic tuning problems, each with one difficulty. A run takes microseconds, and a score is free of noise.

Every problem's seed draws where its optimum lies. Each instance has its own scale, and moves the optimum a little.
"""

import dataclasses
import math
import zlib
from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from benchmarks.tuning.problem import Problem
from calib import Factor

TUNING_INSTANCES = 30
FRESH_INSTANCES = 100
SCALE_SPREAD = 0.3  # of the logarithm of an instance's scale
SHIFT_SPREAD = 0.03  # of an instance's own optimum, as a share of each range
SHARED_NOISE = 0.3  # the share of the noise's variance that a seed gives to all points alike


def _share(factor: Factor, value) -> float:
    return (float(factor.code([value])[0]) + 1) / 2


def _problem(
    factors: Sequence[Factor],
    usual_cost: Callable[[dict], float],
    seed: int,
    *,
    noise: float = 0.1,
    tail_event: Callable[[dict], float] = lambda shares: 0.0,
    tail_event_size: float = 1.0,
    scale_spread: float = SCALE_SPREAD,
    shift_spread: float = SHIFT_SPREAD,
    **more,
) -> Problem:
    """`usual_cost` and `tail_event`, its chance, take the levels as they are and numbers as shares of their ranges."""
    rng = np.random.default_rng([seed, 1])
    count = TUNING_INSTANCES + FRESH_INSTANCES
    scales = rng.lognormal(0, scale_spread, count)
    scales /= scales[TUNING_INSTANCES:].mean()
    shifts = rng.normal(0, shift_spread, (count, len(factors)))

    def shares_of(point):
        return {
            f.name: point[f.name] if f.categorical else _share(f, point[f.name]) for f in factors if f.name in point
        }

    def seen_by(instance, shares):
        numbers = [(f.name, shift) for f, shift in zip(factors, shifts[instance], strict=True) if not f.categorical]
        return shares | {name: shares[name] + shift for name, shift in numbers if name in shares}

    def run(point, label, seed):
        instance = int(label.removeprefix("instance-"))
        shares = seen_by(instance, shares_of(point))
        shared = np.random.default_rng([seed, instance])
        own = np.random.default_rng([seed, instance, zlib.crc32(repr(sorted(point.items())).encode())])
        normal = math.sqrt(SHARED_NOISE) * shared.normal() + math.sqrt(1 - SHARED_NOISE) * own.normal()
        cost = scales[instance] * usual_cost(shares) * math.exp(noise * normal - noise**2 / 2)
        return float(cost * tail_event_size if own.random() < tail_event(shares) else cost)

    def expected(instance, shares):
        shares = seen_by(instance, shares)
        return scales[instance] * usual_cost(shares) * (1 + (tail_event_size - 1) * tail_event(shares))

    def score(point):
        shares = shares_of(point)
        return float(np.mean([expected(instance, shares) for instance in range(TUNING_INSTANCES, count)]))

    return Problem(factors, [f"instance-{k}" for k in range(TUNING_INSTANCES)], run, score, **more)


def _optimum(names: Sequence[str], seed: int) -> dict[str, float]:
    """Shares of the ranges, away from both the middle and the ends."""
    rng = np.random.default_rng([seed, 2])
    return {name: 0.5 + rng.choice([-1, 1]) * rng.uniform(0.15, 0.35) for name in names}


def _distance(shares: dict, optimum: dict, names: Sequence[str]) -> float:
    """Squared."""
    return sum((shares[name] - optimum[name]) ** 2 for name in names)


def methods(seed: int) -> Problem:
    """Four methods with parameters of their own. The best untuned costs 1.5 at best; the worst untuned, about 0.3."""
    floor_and_slope = {"steady": (1.5, 1.0), "sharp": (0.2, 30.0), "fair": (1.0, 10.0), "poor": (2.5, 3.0)}
    own = {name: [f"{name}_{k}" for k in range(3 if name == "sharp" else 2)] for name in floor_and_slope}
    levels = np.random.default_rng([seed, 3]).permutation(list(own)).tolist()
    factors = [Factor("method", levels=levels), Factor("shared", 0, 1)]
    factors += [Factor(name, 0, 1, when=f"method == '{method}'") for method in levels for name in own[method]]
    optimum = _optimum([factor.name for factor in factors[1:]], seed)

    def cost(shares):
        floor, slope = floor_and_slope[shares["method"]]
        return (
            floor + slope * _distance(shares, optimum, own[shares["method"]]) + _distance(shares, optimum, ["shared"])
        )

    return _problem(factors, cost, seed)


def nested(seed: int) -> Problem:
    """Conditions three deep, ordered levels, a forbidden combination, and defaults that are fairly good."""
    factors = [
        Factor("search", levels=["none", "descent", "tabu"]),
        Factor("depth", 1, 50, integer=True, log=True, when="search in ['descent', 'tabu']"),
        Factor("tenure", 1, 100, integer=True, when="search == 'tabu'"),
        Factor("adaptive", levels=["no", "yes"], when="search == 'tabu'"),
        Factor("rate", 1e-4, 1, log=True, when="adaptive == 'yes'"),
        Factor("effort", levels=["low", "mid", "high", "full"], ordered=True),
        Factor("alpha", 0, 5),
        Factor("beta", 0, 10),
    ]
    optimum = _optimum(["depth", "tenure", "rate", "alpha", "beta"], seed)

    def cost(shares):
        total = 1 + {"none": 1.0, "descent": 0.5, "tabu": 0.3}[shares["search"]]
        total += {"low": 0.4, "mid": 0.15, "high": 0.0, "full": 0.1}[shares["effort"]]
        total += 2 * _distance(shares, optimum, [name for name in optimum if name in shares])
        return total - 0.3 if shares.get("adaptive") == "yes" else total

    defaults = {"search": "descent", "depth": 7, "effort": "mid", "alpha": 2.5, "beta": 5.0}
    return _problem(factors, cost, seed, defaults=defaults, forbidden=["search == 'none' and effort == 'full'"])


def tails(seed: int) -> Problem:
    """Boldness makes the usual run cheaper, and up to one run in eight cost 40 times as much."""
    factors = [Factor(name, 0, 1) for name in ("boldness", "a", "b", "c")]
    optimum = _optimum(["a", "b", "c"], seed)

    def cost(shares):
        return 2 - 1.4 * shares["boldness"] + 3 * _distance(shares, optimum, optimum)

    def tail_event(shares):
        return 0.3 * max(0.0, shares["boldness"] - 0.6)

    return _problem(factors, cost, seed, noise=0.4, tail_event=tail_event, tail_event_size=40)


def plateaus(seed: int) -> Problem:
    """Flat over most of the box, with steps down to one basin."""
    factors = [Factor(name, 0, 1) for name in "abcd"]
    optimum = _optimum("abcd", seed)

    def cost(shares):
        return 1 + 0.25 * min(6, math.floor(math.sqrt(_distance(shares, optimum, optimum)) / 0.09))

    return _problem(factors, cost, seed, noise=0.05)


def valley(seed: int) -> Problem:
    """A narrow, slanted valley in five factors."""
    factors = [Factor(name, 0, 1) for name in "abcde"]
    optimum = _optimum("abcde", seed)
    rotation = np.linalg.qr(np.random.default_rng([seed, 3]).normal(size=(5, 5)))[0]
    curvatures = np.array([150.0, 40.0, 10.0, 4.0, 2.0])

    def cost(shares):
        offsets = rotation @ [shares[name] - optimum[name] for name in optimum]
        return 1 + float(curvatures @ offsets**2)

    return _problem(factors, cost, seed, noise=0.05)


def levels(seed: int) -> Problem:
    """Seven factors of four unordered levels, with effects of falling size and two interactions."""
    names, options = [f"choice{k}" for k in range(7)], ["a", "b", "c", "d"]
    rng = np.random.default_rng([seed, 3])
    effects = [0.6 * 0.75**k * rng.permutation([0, 0.4, 0.7, 1]) for k in range(7)]
    interactions = {(0, 1): rng.uniform(0, 0.3, (4, 4)), (2, 3): rng.uniform(0, 0.3, (4, 4))}

    def cost(shares):
        chosen = [options.index(shares[name]) for name in names]
        total = 1 + sum(effect[level] for effect, level in zip(effects, chosen, strict=True))
        return total + sum(table[chosen[i], chosen[j]] for (i, j), table in interactions.items())

    return _problem([Factor(name, levels=options) for name in names], cost, seed)


def idle(seed: int) -> Problem:
    """Thirty mixed factors, of which three numbers and one choice matter."""
    numbers = [Factor(f"real{k}", 0, 1) for k in range(14)]
    numbers += [Factor(f"whole{k}", 1, 200, integer=True, log=True) for k in range(8)]
    choices = [Factor(f"choice{k}", levels=["a", "b", "c"]) for k in range(8)]
    rng = np.random.default_rng([seed, 3])
    optimum = _optimum([numbers[k].name for k in rng.choice(len(numbers), 3, replace=False)], seed)
    choice = choices[rng.integers(len(choices))].name
    effects = dict(zip("abc", rng.permutation([0, 0.3, 0.5]), strict=True))

    def cost(shares):
        return 1 + 5 * _distance(shares, optimum, optimum) + effects[shares[choice]]

    return _problem(numbers + choices, cost, seed)


def ragged(seed: int) -> Problem:
    """Effects that multiply, of falling size and with interactions; much noise; and instances that differ widely."""
    numbers = [Factor(f"number{k}", 0, 1) for k in range(8)]
    choices = [Factor(f"choice{k}", levels=["a", "b", "c"]) for k in range(3)]
    rng = np.random.default_rng([seed, 3])
    optimum = _optimum([factor.name for factor in numbers], seed)
    sizes = 1.2 * 0.7 ** np.arange(len(numbers))
    effects = [dict(zip("abc", rng.permutation([0, 0.4, 1]) * 0.5 / (k + 1), strict=True)) for k in range(3)]

    def cost(shares):
        offsets = np.array([shares[name] - optimum[name] for name in optimum])
        offsets[:2] = offsets[0] + 0.7 * offsets[1], offsets[1] - 0.5 * offsets[2]
        lopsided = np.expm1(-3 * offsets) + 3 * offsets
        chosen = sum(effect[shares[factor.name]] for effect, factor in zip(effects, choices, strict=True))
        return math.exp(sizes @ np.log1p(lopsided) + chosen)

    defaults = {factor.name: 0.5 for factor in numbers} | {factor.name: "a" for factor in choices}
    return _problem(numbers + choices, cost, seed, noise=0.3, scale_spread=0.8, shift_spread=0.1, defaults=defaults)


def faint(seed: int) -> Problem:
    """Twelve switches whose effects are small beside the noise, and defaults that have most of them right."""
    names, options = [f"switch{k}" for k in range(12)], ["a", "b", "c"]
    rng = np.random.default_rng([seed, 3])
    effects = [0.4 * 0.75**k * rng.permutation([0, 0.4, 1]) for k in range(len(names))]
    defaults = {name: options[np.argsort(effects[k])[int(k % 3 == 1)]] for k, name in enumerate(names)}

    def cost(shares):
        return math.exp(sum(effect[options.index(shares[name])] for effect, name in zip(effects, names, strict=True)))

    factors = [Factor(name, levels=options) for name in names]
    return _problem(factors, cost, seed, noise=0.35, scale_spread=0.8, defaults=defaults)


def cutoff(seed: int) -> Problem:
    """Run times with a cutoff, at which a run costs ten times as much. The defaults are good in all but two factors."""
    numbers = [Factor(f"number{k}", 0, 1) for k in range(8)]
    choices = [Factor(f"choice{k}", levels=["a", "b", "c"]) for k in range(8)]
    optimum = _optimum([factor.name for factor in numbers], seed)
    defaults = optimum | {factor.name: "a" for factor in choices} | {"number0": 1 - optimum["number0"], "choice0": "b"}
    limit, spread, sizes = 6.0, 0.7, 0.8 ** np.arange(8)
    levels = np.random.default_rng([seed, 1]).normal(0, 0.7, TUNING_INSTANCES + FRESH_INSTANCES)

    def log_time(point):
        offsets = np.array([point[name] - optimum[name] for name in optimum])
        return sizes @ offsets**2 + 0.15 * sizes @ [point[factor.name] != "a" for factor in choices]

    def run(point, label, seed):
        instance = int(label.removeprefix("instance-"))
        own = np.random.default_rng([seed, instance, zlib.crc32(repr(sorted(point.items())).encode())])
        time = math.exp(levels[instance] + log_time(point) + spread * own.normal())
        return time if time < limit else 10 * limit

    def score(point):
        mean = levels[TUNING_INSTANCES:] + log_time(point)
        room = (math.log(limit) - mean) / spread
        finished = np.exp(mean + spread**2 / 2) * stats.norm.cdf(room - spread)
        return float(np.mean(finished + 10 * limit * stats.norm.sf(room)))

    return Problem(numbers + choices, [f"instance-{k}" for k in range(TUNING_INSTANCES)], run, score, defaults)


def signed(seed: int) -> Problem:
    """The logarithm of an error, so costs have both signs. Two modules help only together."""
    numbers = [Factor(f"number{k}", 0, 1) for k in range(4)]
    modules = [Factor(f"module{k}", levels=["off", "a", "b"]) for k in range(9)]
    rng, optimum = np.random.default_rng([seed, 3]), _optimum([factor.name for factor in numbers], seed)
    count = TUNING_INSTANCES + FRESH_INSTANCES
    levels, sensitivities = rng.normal(0, 2, count), rng.lognormal(0, 0.8, count)
    effects = [{"off": 0.0, "a": rng.normal(0.1, 0.3) * 0.8**k, "b": rng.normal(0.1, 0.3) * 0.8**k} for k in range(9)]

    def effect(point):
        together = point["module1"] == "a" and point["module2"] == "b"
        chosen = sum(own[point[factor.name]] for own, factor in zip(effects, modules, strict=True))
        return 1.5 * _distance(point, optimum, optimum) + chosen - 0.6 * together

    def run(point, label, seed):
        instance = int(label.removeprefix("instance-"))
        own = np.random.default_rng([seed, instance, zlib.crc32(repr(sorted(point.items())).encode())])
        return float(levels[instance] + sensitivities[instance] * (effect(point) + 0.5 * own.standard_t(4)))

    def score(point):
        return float(np.mean((levels + sensitivities * effect(point))[TUNING_INSTANCES:]))

    defaults = {factor.name: 0.5 for factor in numbers} | {factor.name: "off" for factor in modules}
    return Problem(numbers + modules, [f"instance-{k}" for k in range(TUNING_INSTANCES)], run, score, defaults)


def momentum(seed: int) -> Problem:
    """Noisy gradient descent with momentum on a quadratic, which diverges ever faster as its rate grows."""
    factors = [Factor("rate", 1e-4, 1, log=True), Factor("beta", 0, 0.9)]
    steps, gradient_noise, floor = 40, 0.1, 0.01
    steepest = np.random.default_rng([seed, 1]).uniform(5, 15, TUNING_INSTANCES + FRESH_INSTANCES)
    curvatures = np.column_stack([steepest, np.full(len(steepest), 0.2)])

    def descend(point, curvature, start, errors):
        place, velocity = start + 0 * curvature, 0.0
        for error in errors:
            velocity = point["beta"] * velocity - point["rate"] * (curvature * place + error)
            place = place + velocity
        return (curvature * place**2).sum(axis=-1) / 2

    def run(point, label, seed):
        errors = np.random.default_rng(seed).normal(0, gradient_noise, (steps, 2))
        return floor + float(descend(point, curvatures[int(label.removeprefix("instance-"))], 1.0, errors))

    def score(point):
        """The descent is linear, so the start and each step's error add their own shares to the expected cost."""
        fresh = curvatures[TUNING_INSTANCES:]
        from_errors = sum(descend(point, fresh, 0.0, errors) for errors in gradient_noise * np.eye(steps))
        return floor + float(np.mean(descend(point, fresh, 1.0, np.zeros(steps)) + from_errors))

    return Problem(factors, [f"instance-{k}" for k in range(TUNING_INSTANCES)], run, score)


def diverging(seed: int) -> Problem:
    """A bowl whose bottom lies near a cliff in two factors. Beyond it, a run costs anything up to 1e30."""
    factors = [Factor(name, 0, 1) for name in ("step", "gain", "a", "b", "c")]
    optimum = _optimum("abc", seed) | {"step": 0.65, "gain": 0.6}
    exponents = (3, 30)

    def cost(shares):
        return 1 + 3 * _distance(shares, optimum, optimum)

    def diverges(point):
        return point["step"] + 0.5 * point["gain"] > 1.05

    bowl = _problem(factors, cost, seed)

    def run(point, label, seed):
        own = np.random.default_rng([seed, zlib.crc32(repr(sorted(point.items())).encode())])
        return float(10 ** own.uniform(*exponents)) if diverges(point) else bowl.run(point, label, seed)

    def score(point):
        return 10.0 ** exponents[0] if diverges(point) else bowl.score(point)  # the least that such a run costs

    return dataclasses.replace(bowl, run=run, score=score)


def failing(seed: int) -> Problem:
    """A larger table is quicker, but a sixth of the instances run out of memory once it is above a threshold."""
    factors = [Factor("table", 0, 1), Factor("method", levels=["a", "b", "c"]), Factor("a", 0, 1), Factor("b", 0, 1)]
    optimum, threshold, large_share, failure_cost = _optimum("ab", seed), 0.45, 1 / 6, 20.0

    def cost(shares):
        method = {"a": 0.2, "b": 0.0, "c": 0.4}[shares["method"]]
        return 2 - shares["table"] + method + 2 * _distance(shares, optimum, optimum)

    defaults = {"table": 0.1, "method": "a", "a": 0.5, "b": 0.5}
    bowl = _problem(factors, cost, seed, defaults=defaults, failure_cost=failure_cost)

    def run(point, label, seed):
        is_large = int(label.removeprefix("instance-")) < large_share * TUNING_INSTANCES
        return None if is_large and point["table"] > threshold else bowl.run(point, label, seed)

    def score(point):
        failures = large_share * (point["table"] > threshold)
        return (1 - failures) * bowl.score(point) + failures * failure_cost

    return dataclasses.replace(bowl, run=run, score=score)


_ALL = (
    *(methods, nested, tails, plateaus, valley, levels, idle, ragged, faint, cutoff, signed),
    *(momentum, diverging, failing),
)
SYNTHETIC = {problem.__name__: problem for problem in _ALL}
