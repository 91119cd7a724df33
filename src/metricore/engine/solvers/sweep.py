"""Solutions for a range of k, each grown from the one before."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from metricore.engine import trimming
from metricore.engine.problem import Problem
from metricore.engine.solvers import solve
from metricore.engine.solvers.candidates import candidates_for
from metricore.engine.solvers.improve import improve

_ROUNDS = 4


def sweep(problem: Problem, ks: Sequence[int], restarts: int, rng: np.random.Generator) -> Iterator[list[Any]]:
    """Centers for each of the rising `ks`. The cost never rises. All weights must be positive."""
    centers = solve.solve(attrs.evolve(problem, k=ks[0]), restarts, rng, typical=False)
    yield centers
    # Where all items are candidates they are measured once. Drawn ones are as many as the largest k needs.
    candidates = candidates_for(attrs.evolve(problem, k=min(ks[-1], len(problem))))
    for k in ks[1:]:
        current = attrs.evolve(problem, k=min(k, len(problem)))
        grown = solve.exchange(current, centers, [], candidates, rng)
        centers = improve(current, grown, _ROUNDS, rng)
        yield centers


def silhouette(problem: Problem, centers: list[Any], one_item: float) -> float:
    """The weighted mean of 1 − a / b, for the distances a and b to the two nearest centers. Outliers do not count.

    As in Rousseeuw's silhouette, an item that has a center to itself scores 0. One that weighs more than
    `one_item` stands for several.
    """
    if len(centers) < 2:
        return np.nan
    labels, distances = problem.nearest_few(centers, 2, np.full(len(problem), np.inf))
    nearest, second = distances.T
    weights = trimming.trimmed(nearest, problem.weights, problem.outliers)[0]
    is_alone = (np.bincount(labels[:, 0], weights > 0)[labels[:, 0]] == 1) & (weights <= one_item)
    scores = 1 - np.divide(nearest, second, out=np.ones(len(problem)), where=(second > 0) & ~is_alone)
    return float((weights * scores).sum() / weights.sum())
