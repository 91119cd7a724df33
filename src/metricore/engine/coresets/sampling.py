"""The samplers. Each returns rising, distinct indices and positive weights, and estimates costs without bias."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from metricore.engine import draws
from metricore.engine.coresets import balancing, sensitivity
from metricore.engine.problem import Problem
from metricore.protocols import Bicriteria, Floats, Indices
from metricore.support import runtime

Sample = tuple[Indices, Floats]
Sampler = Callable[[Problem, Bicriteria, Floats, int, "np.random.Generator"], Sample]  # Quoted: a slow import.

_HALVINGS = 3
_DISTANCE_BANDS = 64
_FEWEST_LANDMARKS, _MOST_LANDMARKS = 32, 64
# Draws that are halved together. It bounds the memory, and is a multiple of 2^halvings.
_BLOCK = 1 << 15


def nominal_alpha(solution: Bicriteria) -> float:
    """Stands in for α. It gives distances three quarters of the sample, and spreads the rest evenly over cells."""
    return 1.5 * len(solution.centers)


def paper(problem: Problem, solution: Bicriteria, bound: Floats, size: int, rng: np.random.Generator) -> Sample:
    """Independent draws with probability ∝ weight × s, each of weight S / (a · s). Repeats are added up."""
    mass = sampling_mass(problem.weights, bound)
    indices, counts = np.unique(draws.independent(mass, size, rng), return_counts=True)
    return indices, counts * mass.sum() / (size * bound[indices])


def uniform(problem: Problem, solution: Bicriteria, bound: Floats, size: int, rng: np.random.Generator) -> Sample:
    """The baseline: without replacement, with probability ∝ weight."""
    probability = draws.inclusion_probabilities(problem.weights, size)
    order = rng.permutation(len(problem))
    return _weighted(problem, order[draws.systematic(probability[order], size, rng)], probability)


def stratified(problem: Problem, solution: Bicriteria, bound: Floats, size: int, rng: np.random.Generator) -> Sample:
    """Without replacement, with probability ∝ weight × s, spread evenly and balanced.

    Items that are certain to be drawn are taken whole. Of the rest too many are drawn, evenly over cells and
    distances. Only those are embedded, and then halved until `size` are left.
    """
    if solution.alpha is not None:
        bound = sensitivity.tight_bound(problem.weights, solution.labels, solution.distances, nominal_alpha(solution))
    probability = draws.inclusion_probabilities(sampling_mass(problem.weights, bound), size)
    kept = [np.flatnonzero(probability == 1)]
    if len(kept[0]) < size:
        order = _by_cell_and_distance(solution, rng)
        order = order[probability[order] < 1]
        drawn = order[draws.systematic(probability[order], (size - len(kept[0])) << _HALVINGS, rng)]
        landmarks = _landmarks(problem, solution, drawn, rng)
        for start in range(0, len(drawn), _BLOCK):
            candidates, copies = np.unique(drawn[start : start + _BLOCK], return_counts=True)
            embedding = problem.subset(candidates).distances_to(landmarks)
            weights = problem.weights[candidates] / probability[candidates]
            copies = balancing.halve(copies, weights, embedding, problem.k, _HALVINGS, rng)
            kept.append(np.repeat(candidates, copies))
    return _weighted(problem, np.concatenate(kept), probability)


def one_per_cell(problem: Problem, solution: Bicriteria) -> Sample:
    """An exact coreset where the solution costs nothing: all weight in a cell lies at distance zero."""
    weighted = np.flatnonzero(problem.weights)
    indices = np.sort(weighted[np.unique(solution.labels[weighted], return_index=True)[1]])
    return indices, np.bincount(solution.labels, problem.weights).astype(np.float64)[solution.labels[indices]]


def sampling_mass(weights: Floats, bound: Floats) -> Floats:
    """Weight × s, which is zero for a weightless item even where its s is infinite."""
    return weights * np.where(weights > 0, bound, 0.0)


def _weighted(problem: Problem, drawn: Indices, expected_counts: Floats) -> Sample:
    indices, counts = np.unique(drawn, return_counts=True)
    return indices, counts * problem.weights[indices] / expected_counts[indices]


def _landmarks(problem: Problem, solution: Bicriteria, drawn: Indices, rng: np.random.Generator) -> list[Any]:
    """The rough centers, topped up with projections of drawn items."""
    landmarks = solution.centers[:_MOST_LANDMARKS]
    extra = np.unique(rng.choice(drawn, max(0, _FEWEST_LANDMARKS - len(landmarks))))
    return [*landmarks, *(problem.project(index) for index in extra)]


def _by_cell_and_distance(solution: Bicriteria, rng: np.random.Generator) -> Indices:
    """Shuffled within a band of distances, so that a period in the input cannot lock onto the even draws."""
    quantiles = np.linspace(0, 1, _DISTANCE_BANDS + 1)[1:-1]
    edges = np.quantile(solution.distances[:: 1 + len(solution.distances) // 10_000], quantiles)
    bands, shuffled = runtime.together(
        lambda: np.searchsorted(edges, solution.distances), lambda: rng.permutation(len(solution.labels))
    )
    strata = solution.labels * _DISTANCE_BANDS + bands
    # numpy sorts 16-bit keys in linear time.
    order: Indices = shuffled[np.argsort(strata.astype(np.min_scalar_type(strata.max()))[shuffled], kind="stable")]
    return order


SAMPLERS: dict[str, Sampler] = {"stratified": stratified, "paper": paper, "uniform": uniform}
