"""The weighted k-median solver that runs on a coreset.

Each restart seeds k centers from a pool of projected items, swaps, and improves the centers freely. The
improved centers of all restarts then form a new pool, in which a swap search combines the best of each.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from metricore import runtime
from metricore.engine import draws, swap
from metricore.engine.bicriteria import draw_centers
from metricore.engine.problem import Problem
from metricore.protocols import Floats

_TABLE_ENTRIES = 1 << 24
_RESTART_ROUNDS = 4
_FINAL_ROUNDS = 20
# Improving stops when this many rounds together gain less than this share.
_PATIENCE, _LEAST_GAIN = 2, 1e-3
_MEDOID_TRIALS = 8


def solve(problem: Problem, restarts: int, rng: np.random.Generator, start: list[Any] | None = None) -> list[Any]:
    """At most k centers, heaviest first, that cost no more than the at most k centers of `start`."""
    runtime.stage("Searching for centers")
    if problem.k >= len(problem) and not start:
        own = [problem.project(index) for index in range(len(problem))]
        return _heaviest_first(problem, improve(problem, own, _FINAL_ROUNDS, rng))
    pool = _candidates(problem, rng)
    table = np.ascontiguousarray(problem.distances_to(pool).T)
    finalists = [start] if start else []
    finalists += [solve_once(problem, pool, table, rng) for _ in range(restarts)]
    finalists.sort(key=problem.cost)
    improved = [center for centers in finalists for center in centers]
    pool, table = improved + pool, np.vstack([problem.distances_to(improved).T, table])
    chosen = swap.seed(table, problem.weights, problem.k, rng, list(range(len(finalists[0]))))
    chosen = swap.swap_search(table, problem.weights, chosen)
    return _heaviest_first(problem, improve(problem, [pool[index] for index in chosen], _FINAL_ROUNDS, rng))


def solve_once(problem: Problem, pool: list[Any], table: Floats, rng: np.random.Generator) -> list[Any]:
    """One restart. `table` has a row of distances for each center in `pool`."""
    seeds = swap.seed(table, problem.weights, problem.k, rng, [])
    centers = [pool[index] for index in swap.swap_search(table, problem.weights, seeds)]
    return improve(problem, centers, _RESTART_ROUNDS, rng)


def improve(problem: Problem, centers: list[Any], rounds: int, rng: np.random.Generator) -> list[Any]:
    """Alternate between assigning the items and improving each center. The cost never rises."""
    costs = [np.inf] * _PATIENCE
    for _ in range(rounds):
        labels, distances = problem.nearest(centers)
        costs.append(problem.total(distances))
        if costs[-1] >= costs[-1 - _PATIENCE] * (1 - _LEAST_GAIN):
            break
        served = np.unique(labels)
        clusters = [np.flatnonzero(labels == label) for label in served]
        tasks = [
            (problem.subset(rows), centers[label], distances[rows], stream)
            for label, rows, stream in zip(served, clusters, rng.spawn(len(served)), strict=True)
        ]
        tasks.sort(key=lambda task: -len(task[0]))  # Large ones first, so that the threads end together.
        if hasattr(problem.space, "improve"):
            centers = runtime.map_threads(lambda task: _better_center(*task), tasks)
        else:
            centers = [_better_center(*task) for task in tasks]
        # A center that served nothing starts anew, at one of the costliest items.
        costliest = np.argsort(-problem.weights * distances, kind="stable")[: problem.k - len(centers)]
        centers += [problem.project(index) for index in costliest if distances[index] > 0]
    return centers


def _better_center(cluster: Problem, center: Any, distances: Floats, rng: np.random.Generator) -> Any:
    cost = cluster.total(distances)
    if cost == 0:
        return center
    if hasattr(cluster.space, "improve"):
        trials = [cluster.space.improve(center, cluster.items, cluster.weights, rng)]
    else:
        trials = [cluster.project(i) for i in np.unique(draws.independent(cluster.weights, _MEDOID_TRIALS, rng))]
    costs = [cluster.total(column) for column in cluster.distances_to(trials).T]
    return trials[int(np.argmin(costs))] if min(costs) < cost else center


def _candidates(problem: Problem, rng: np.random.Generator) -> list[Any]:
    """Adaptive draws reach the rare clusters; draws by weight offer choice in the heavy ones."""
    count = min(8 * problem.k + 40, _TABLE_ENTRIES // len(problem))
    if len(problem) <= count:
        return [problem.project(index) for index in range(len(problem))]
    typical = np.unique(draws.independent(problem.weights, max(1, count - 2 * problem.k), rng))
    return draw_centers(problem, 2 * problem.k, rng)[0] + [problem.project(index) for index in typical]


def _heaviest_first(problem: Problem, centers: list[Any]) -> list[Any]:
    served = np.bincount(problem.nearest(centers)[0], problem.weights, len(centers))
    return [centers[label] for label in np.argsort(-served, kind="stable") if served[label] > 0]
