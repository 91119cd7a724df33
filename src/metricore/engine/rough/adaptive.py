"""The generic bicriteria solver: adaptive sampling, with each drawn item projected into the center space."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from metricore.engine import draws
from metricore.engine.problem import Problem
from metricore.protocols import Bicriteria, CenterSpace, Floats, Indices, Items, Metric
from metricore.support import checks

_PROPOSALS_PER_DRAW = 32
# An item that is drawn again counts as a draw, but adds no center.
_REPEAT = object()


@attrs.frozen
class AdaptiveSampling:
    """Draw an item with probability ∝ weight × distance to the centers so far, and add its projection.

    By default it draws 2k times after the first center, which serves in practice and proves nothing. With a
    `confidence` of 1 − δ it draws max(10k, 40 ln(1/δ)) times, and α = 2 max(10, 4 + 3ρ) holds with that
    probability (see docs/guarantees.md).
    """

    confidence: float | None = None

    def __attrs_post_init__(self) -> None:
        if self.confidence is not None:
            checks.fraction(self.confidence, "confidence")

    def solve(
        self,
        items: Items,
        weights: Floats,
        k: int,
        metric: Metric,
        space: CenterSpace,
        rng: np.random.Generator,
    ) -> Bicriteria:
        problem = Problem(items, weights, k, metric, space)
        if self.confidence is None:
            count, alpha = 2 * k, None
        else:
            count = max(10 * k, math.ceil(-40 * math.log1p(-self.confidence)))
            alpha = 2.0 * max(10, 4 + 3 * space.rho)
        if k < np.count_nonzero(weights):
            centers, labels, distances = draw_centers(problem, 1 + count, rng)
        else:  # Every item can have a center of its own, which is within ρ of the best.
            centers = [problem.project(index) for index in np.flatnonzero(weights)]
            labels, distances = problem.nearest(centers)
        return Bicriteria(centers, labels, distances, problem.total(distances), alpha, max(1.0, len(centers) / k))


def draw_centers(problem: Problem, count: int, rng: np.random.Generator) -> tuple[list[Any], Indices, Floats]:
    """Up to `count` adaptively drawn centers, with each item's nearest one and its distance."""
    centers = [problem.project(draws.independent(problem.weights, 1, rng)[0])]
    labels, distances = problem.nearest(centers)
    drawn = np.zeros(len(problem), dtype=bool)
    remaining = count - 1
    # Once every item that could be drawn has been, further draws would only repeat centers.
    while remaining and (problem.weights * distances)[~drawn].any():
        accepted = list(islice(_accepted_draws(problem, distances, drawn, remaining, rng), remaining))
        remaining -= len(accepted)
        fresh = [center for center in accepted if center is not _REPEAT]
        if fresh:
            fresh_labels, fresh_distances = problem.nearest(fresh)
            labels = np.where(fresh_distances < distances, fresh_labels + len(centers), labels)
            distances = np.minimum(distances, fresh_distances)
            centers += fresh
    return centers, labels, distances


def _accepted_draws(
    problem: Problem, stale: Floats, drawn: NDArray[np.bool_], wanted: int, rng: np.random.Generator
) -> Iterator[Any]:
    """The centers of successive draws, without a pass over the input for each. It marks them in `drawn`.

    Items are proposed by their `stale` distances and accepted with probability current / stale distance.
    That is rejection sampling, so each accepted draw has exactly the distribution of the plain algorithm.
    """
    proposals = draws.independent(problem.weights * stale, min(len(problem), _PROPOSALS_PER_DRAW * wanted), rng)
    thresholds = stale[proposals] * rng.random(len(proposals))
    while len(proposals):
        index, proposals, thresholds = proposals[0], proposals[1:], thresholds[1:]
        if drawn[index]:
            yield _REPEAT
            continue
        drawn[index] = True
        yield (center := problem.project(index))
        if len(proposals):
            distinct, copy_of = np.unique(proposals, return_inverse=True)
            alive = problem.subset(distinct).nearest([center])[1][copy_of] > thresholds
            proposals, thresholds = proposals[alive], thresholds[alive]


def without_empty_cells(problem: Problem, solution: Bicriteria) -> Bicriteria:
    """Drop the centers that serve no weight. Their weightless items move to the nearest center left."""
    occupied = np.bincount(solution.labels, problem.weights, len(solution.centers)) > 0
    if occupied.all():
        return solution
    centers = [center for center, kept in zip(solution.centers, occupied, strict=True) if kept]
    labels, distances = (np.cumsum(occupied) - 1)[solution.labels], np.array(solution.distances)
    orphans = np.flatnonzero(~occupied[solution.labels])
    if len(orphans):
        labels[orphans], distances[orphans] = problem.subset(orphans).nearest(centers)
    return attrs.evolve(solution, centers=centers, labels=labels, distances=distances)
