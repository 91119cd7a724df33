"""Search for the center set that a coreset gets most wrong, and grow a coreset until that search passes it."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from metricore.engine import draws
from metricore.engine.coresets import construct
from metricore.engine.problem import Problem
from metricore.engine.records import Audit, CoresetRecord, as_problem
from metricore.engine.rough.adaptive import AdaptiveSampling, draw_centers
from metricore.engine.solvers import solve, swap
from metricore.protocols import BicriteriaSolver, Floats
from metricore.support import runtime

_SEEDED, _RANDOM, _FAR = 80, 120, 40
_LEAST_REFERENCE = 20_000
_REFERENCE_RATIO = 10
_STARTS = 3
_FIRST_SIZE = 100
# A coreset passes at this share of eps, because another audit searches other candidates.
_MARGIN = 0.7


def audit(core: CoresetRecord, problem: Problem, rng: np.random.Generator) -> Audit:
    return _Auditor(problem, len(core), rng).examine(core)


def grow_until_passed(
    problem: Problem, solver: BicriteriaSolver, method: str, eps: float, rng: np.random.Generator
) -> CoresetRecord:
    solution = construct.approximate(problem, solver, rng)
    bound = construct.bound_sensitivity(problem, solution, method)
    size = max(_FIRST_SIZE, 10 * problem.k)
    auditor = _Auditor(problem, size, rng)
    while True:
        core = construct.sample(problem, solution, bound, method, size, rng)
        if not auditor.suits(size):
            auditor = _Auditor(problem, 2 * size, rng)
        report = auditor.examine(core)
        excess = report.error / (_MARGIN * eps)
        if excess <= 1 or size >= len(problem):
            return attrs.evolve(core, audit=report)
        # Errors fall a little faster than 1 / sqrt(size); one unlucky sample must not cause a leap.
        size = math.ceil(size * min(4.0, max(1.25, min(excess, 4.0) ** 1.6)))


class _Auditor:
    """A pool of candidate centers with their distances to the input, or to a large independent coreset of it."""

    def __init__(self, problem: Problem, coreset_size: int, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        self.size = max(_LEAST_REFERENCE, _REFERENCE_RATIO * coreset_size)
        self.reference = as_problem(construct.build_coreset(problem, AdaptiveSampling(), "stratified", self.size, rng))
        runtime.stage("Auditing")
        seeded, _, distances = draw_centers(self.reference, max(_SEEDED, 2 * problem.k), rng)
        typical = np.unique(draws.independent(self.reference.weights, _RANDOM, rng))
        far = np.argsort(-distances, kind="stable")[:_FAR]
        self.kinds = {"seeded": len(seeded), "random": len(typical), "far away": len(far)}
        self.pool = seeded + [self.reference.project(index) for index in (*typical, *far)]
        table = self.reference.distances_to(self.pool).T
        # The search runs in float32, at twice the speed; this unit keeps it within range.
        self.unit = self.reference.total(table[0]) or 1.0
        self.table = self._weighted(self.reference, table)

    def suits(self, coreset_size: int) -> bool:
        return self.size >= min(_REFERENCE_RATIO * coreset_size, len(self.problem))

    def examine(self, core: CoresetRecord) -> Audit:
        runtime.stage("Auditing")
        sample = as_problem(core)
        table = np.ascontiguousarray(sample.distances_to(self.pool).T)
        solved = solve.solve_once(sample, self.pool, table, self.rng)
        pool = solved + self.pool
        true = np.vstack([self._weighted(self.reference, self.reference.distances_to(solved).T), self.table])
        search = _WorstCaseSearch(true, self._weighted(sample, np.vstack([sample.distances_to(solved).T, table])))
        starts = [list(range(len(solved))), swap.seed(true, np.ones(true.shape[1]), sample.k, self.rng, [])]
        starts += [self.rng.choice(len(pool), sample.k).tolist() for _ in range(_STARTS - len(starts))]
        found = [search.climb(start, sign) for start in starts for sign in (1, -1)]
        found += [search.climb([0], sign) for sign in (1, -1)]
        centers = [pool[index] for index in sorted(set(max(found)[1]))]
        true_cost, coreset_cost = self.problem.cost(centers), sample.cost(centers)
        return Audit(
            error=abs(float(_relative_error(np.array(coreset_cost), np.array(true_cost)))),
            centers=centers,
            true_cost=true_cost,
            coreset_cost=coreset_cost,
            candidates={**self.kinds, "solved on the coreset": len(solved)},
            center_sets=search.compared,
            reference_size=len(self.reference),
        )

    def _weighted(self, problem: Problem, table: Floats) -> NDArray[Any]:
        return np.minimum(table * (problem.weights / self.unit), 1e30).astype(np.float32, order="C")


@attrs.define
class _WorstCaseSearch:
    """A swap search over candidates whose rows hold weight × distance, to the input and to the coreset."""

    true: NDArray[Any]
    estimated: NDArray[Any]
    compared: int = 0

    def climb(self, start: list[int], sign: int) -> tuple[float, list[int]]:
        """Push the error up (`sign` 1) or down (-1) until no single swap does. Repeats make smaller sets."""
        chosen, worst, slot, unchanged = list(start), -np.inf, 0, 0
        while unchanged < len(chosen):
            others = chosen[:slot] + chosen[slot + 1 :]
            errors = sign * _relative_error(_costs_with(self.estimated, others), _costs_with(self.true, others))
            self.compared += len(errors)
            unchanged += 1
            if errors.max() > worst * (1.002 if worst > 0 else 1) + 1e-6:
                chosen[slot], worst, unchanged = int(errors.argmax()), float(errors.max()), 1
            slot = (slot + 1) % len(chosen)
        return worst, chosen


def _costs_with(table: NDArray[Any], others: list[int]) -> NDArray[Any]:
    """The cost of `others` together with each candidate in turn."""
    current = table[others].min(axis=0, initial=np.inf)
    step = max(1, 120_000 // table.shape[1])  # Keeps the temporary in the processor's cache.
    return np.concatenate(
        [np.minimum(table[start : start + step], current).sum(axis=1) for start in range(0, len(table), step)]
    )


def _relative_error(estimate: NDArray[Any], true: NDArray[Any]) -> NDArray[Any]:
    errors = np.where(estimate > 0, np.inf, 0.0)
    np.divide(estimate - true, true, out=errors, where=true > 0)
    return errors
