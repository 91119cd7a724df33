"""The weighted k-median solver that runs on a coreset.

Each restart seeds k centers from a pool of projected items, swaps, and improves the centers freely. The
improved centers of all restarts then form a new pool, in which a swap search combines the best of each.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from metricore.engine import draws
from metricore.engine.coresets.construct import build_coreset
from metricore.engine.problem import Problem
from metricore.engine.records import as_problem
from metricore.engine.rough.adaptive import AdaptiveSampling, draw_centers
from metricore.engine.solvers import swap
from metricore.protocols import Floats
from metricore.support import runtime

# Where the table of a swap search would be larger, the search runs on a coreset of the coreset.
_TABLE_ENTRIES = 1 << 25
_RESTART_ROUNDS = 4
_FINAL_ROUNDS = 20
# Improving stops when this many rounds together gain less than this share.
_PATIENCE, _LEAST_GAIN = 2, 1e-3
_MEDOID_TRIALS = 8


def solve(problem: Problem, restarts: int, rng: np.random.Generator, start: list[Any] | None = None) -> list[Any]:
    """At most k centers, heaviest first, that cost no more than the at most k centers of `start`."""
    runtime.stage("Searching for centers")
    if problem.k >= len(problem):
        own = [problem.project(index) for index in range(len(problem))]
        return _heaviest_first(problem, improve(problem, own + (start or []), _FINAL_ROUNDS, rng))
    pool = _candidates(problem, rng)
    size = max(10 * problem.k, _TABLE_ENTRIES // (len(pool) + restarts * problem.k))
    searched = problem
    if len(problem) > size:
        searched = as_problem(build_coreset(problem, AdaptiveSampling(), "stratified", size, rng))
    table = np.ascontiguousarray(searched.distances_to(pool).T)
    finalists = [start] if start else []
    finalists += [solve_once(searched, pool, table, rng) for _ in range(restarts)]
    finalists.sort(key=problem.cost)
    improved = [center for centers in finalists for center in centers]
    pool, table = improved + pool, np.vstack([searched.distances_to(improved).T, table])
    chosen = swap.seed(table, searched.weights, problem.k, rng, list(range(len(finalists[0]))))
    combined = [pool[index] for index in swap.swap_search(table, searched.weights, chosen)]
    best = min(combined, finalists[0], key=problem.cost)
    return _heaviest_first(problem, improve(problem, best, _FINAL_ROUNDS, rng))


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
        clusters = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        clusters.sort(key=len, reverse=True)  # So that the threads end together.
        # Centers that serve nothing, or are missing, split off costly items that have to share one.
        shared = problem.weights * distances * (np.bincount(labels)[labels] > 1)
        if len(clusters) < problem.k and shared.any():
            count = min(problem.k, len(problem)) - len(clusters)
            clusters += list(np.unique(draws.independent(shared, count, rng))[:, None])
        tasks = [
            (problem.subset(rows), centers[labels[rows[0]]], distances[rows], stream)
            for rows, stream in zip(clusters, rng.spawn(len(clusters)), strict=True)
        ]
        if hasattr(problem.space, "improve"):
            centers = runtime.map_threads(lambda task: _better_center(*task), tasks)
        else:
            centers = [_better_center(*task) for task in tasks]
    return centers


def _better_center(cluster: Problem, center: Any, distances: Floats, rng: np.random.Generator) -> Any:
    cost = cluster.total(distances)
    if cost == 0:
        return center
    if hasattr(cluster.space, "improve"):
        trials = [cluster.space.improve(center, cluster.items, cluster.weights, rng)]
        if len(cluster) == 1:
            trials.append(cluster.space.improve(cluster.project(0), cluster.items, cluster.weights, rng))
    else:
        trials = [cluster.project(i) for i in np.unique(draws.independent(cluster.weights, _MEDOID_TRIALS, rng))]
    costs = [cluster.total(column) for column in cluster.distances_to(trials).T]
    return trials[int(np.argmin(costs))] if min(costs) < cost else center


def _candidates(problem: Problem, rng: np.random.Generator) -> list[Any]:
    """Adaptive draws reach the rare clusters; draws by weight offer choice in the heavy ones."""
    count = 2 * problem.k + min(6 * problem.k + 40, 1000)
    if len(problem) <= count:
        return [problem.project(index) for index in range(len(problem))]
    typical = np.unique(draws.independent(problem.weights, count - 2 * problem.k, rng))
    return draw_centers(problem, 2 * problem.k, rng)[0] + [problem.project(index) for index in typical]


def _heaviest_first(problem: Problem, centers: list[Any]) -> list[Any]:
    served = np.bincount(problem.nearest(centers)[0], problem.weights, len(centers))
    return [centers[label] for label in np.argsort(-served, kind="stable") if served[label] > 0]
