"""Simulated annealing for synthetic travelling-salesman instances: a target that has nothing to do with the HGA."""

import functools

import numba
import numpy as np

MOVES = 30_000
NEIGHBOURS = ["swap", "insert", "reverse"]


@functools.cache
def distances(label: str) -> np.ndarray:
    """From 40 to 80 cities in the unit square, drawn from the number in the label."""
    rng = np.random.default_rng(int(label.rpartition("-")[2]))
    cities = rng.random((rng.integers(40, 81), 2))
    return np.linalg.norm(cities[:, None] - cities, axis=2)


@numba.njit(cache=True)
def search(gap, seed, moves, temperature, cooling, restarts, neighbour, reach):
    """The shortest tour found in the distances `gap`. `neighbour` is an index into NEIGHBOURS."""
    np.random.seed(seed)
    count, best = len(gap), np.inf
    for _ in range(restarts):
        tour = np.random.permutation(count)
        length = sum([gap[tour[k - 1], tour[k]] for k in range(count)])
        heat, factor = temperature, cooling ** (restarts / moves)
        for _ in range(moves // restarts):
            heat *= factor
            i = np.random.randint(count)
            span = 2 + np.random.randint(max(1, int(reach * (count - 3))))
            j = (i + span) % count
            before, a, after_a = tour[i - 1], tour[i], tour[(i + 1) % count]
            before_b, b, after = tour[j - 1], tour[j], tour[(j + 1) % count]
            change = gap[a, after] - gap[before, a] - gap[b, after]
            if neighbour == 0:
                change += gap[before, b] + gap[b, after_a] + gap[before_b, a] - gap[a, after_a] - gap[before_b, b]
            elif neighbour == 1:
                change += gap[before, after_a] + gap[b, a] - gap[a, after_a]
            else:
                change += gap[before, b]
            if change > 0 and np.random.random() >= np.exp(-change / heat):
                continue
            for k in range((1, span, (span + 1) // 2)[neighbour]):
                left, right = (i + k) % count, (i + k + 1) % count if neighbour == 1 else j - k
                tour[left], tour[right] = tour[right], tour[left]
            length += change
            best = min(best, length)
    return best


def tour_length(params: dict, instance: str, seed: int, moves: int = MOVES) -> float:
    """The length of the best tour of one run, on the instance with this label."""
    settings = float(params["temperature"]), float(params["cooling"]), int(params["restarts"])
    return search(
        distances(instance), seed, moves, *settings, NEIGHBOURS.index(params["neighbour"]), float(params["reach"])
    )
