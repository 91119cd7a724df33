"""The paper's lemmas on one instance, where the center space is a finite pool and so every query is known.

For a solution f, f(x) is the distance from x to its nearest center, and mean(f) is its weighted mean. The
sensitivity of x is the largest f(x) / mean(f).
"""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from metricore import theory
from metricore.engine.coresets import sampling, sensitivity
from metricore.engine.problem import Problem
from metricore.protocols import Bicriteria, Floats
from metricore.testing.brute_force import all_solutions
from metricore.testing.plugin import Example, first, require
from metricore.testing.search import Law
from metricore.testing.values import show

_ROUGH_SOLUTIONS = 12
_EPS = 0.25
# So high that the concentration bound will not fail by chance in a long run, over all queries.
_CONFIDENCE = 1 - 1e-13


@attrs.frozen(eq=False)
class _Queries:
    """All solutions from a pool, for the items that have weight: `f[query, item]`, with means `mean`.

    `least_f` is `f` less what rounding may have added to it.
    """

    problem: Problem
    pool: list[object]
    table: Floats
    sets: list[tuple[int, ...]]
    f: Floats
    least_f: Floats
    mu: Floats
    mean: Floats

    def centers(self, query: int) -> str:
        return show([self.pool[index] for index in self.sets[query]])

    def rough(self, chosen: tuple[int, ...]) -> Bicriteria | None:
        """Any centers as a bicriteria solution, with the least α that is true. None if no α is."""
        columns = self.table[:, chosen]
        used, labels = np.unique(columns.argmin(axis=1), return_inverse=True)
        distances = columns.min(axis=1)
        cost, optimum = float(self.mu @ distances), float(self.mean.min())
        if cost > 1e12 * optimum:
            return None
        alpha = max(1.0, cost / optimum) if cost else 1.0
        centers = [self.pool[chosen[index]] for index in used]
        beta = max(1.0, len(centers) / self.problem.k)
        return Bicriteria(centers, labels, distances, self.problem.total(distances), alpha, beta)


def bounds(example: Example) -> None:
    _check_bounds(example)
    # Light outliers are where the bounds are put to the test, and drawn weights seldom make one.
    weights = example.rng().choice(np.logspace(-4, 0, 5), len(example.items)).astype(np.float64)
    _check_bounds(attrs.evolve(example, weights=weights))


def _check_bounds(example: Example) -> None:
    queries = _queries(example)
    rows = np.flatnonzero(example.weights)
    for solution in _rough_solutions(example, queries):
        for name, bound, _ in _bounds(queries, solution):
            if at := first(~(queries.least_f <= bound * queries.mean[:, None])):
                query, item = at
                raise AssertionError(
                    f"{name} is below the true sensitivity: under the weights {show(example.weights)}, "
                    f"from the centers {show(solution.centers)} with "
                    f"α = {solution.alpha} it is {bound[item]} for items[{rows[item]}], which is "
                    f"{queries.f[at]} from {queries.centers(query)} where the mean is {queries.mean[query]}"
                )


def totals(example: Example) -> None:
    queries = _queries(example)
    costly = queries.mean > 0
    true = queries.mu @ (queries.least_f[costly] / queries.mean[costly, None]).max(axis=0, initial=0)
    require(true <= 4 * example.k + 6, f"the true total sensitivity is {true}, above 4k + 6")
    for solution in _rough_solutions(example, queries):
        for name, bound, total in _bounds(queries, solution):
            require(
                np.isclose(queries.mu @ bound, total, rtol=1e-9, atol=0),
                f"{name} adds up to {queries.mu @ bound} in place of {total}, for the centers "
                f"{show(solution.centers)} with α = {solution.alpha}",
            )


def estimates(example: Example) -> None:
    """The variance of one draw, exactly, and the error of as many draws as `per_query_size` asks for."""
    queries = _queries(example)
    problem, mean = queries.problem, queries.mean
    solution = queries.rough(queries.sets[mean.argmin()])
    assert solution is not None  # The optimum has α = 1.
    for name, bound, total in _bounds(queries, solution):
        mass = sampling.sampling_mass(problem.weights, bound)
        # In units of the mean, since squares of distances may overflow.
        ratios = queries.least_f[mean > 0] / mean[mean > 0, None]
        variance = (ratios * total / bound) ** 2 @ (mass / mass.sum()) - 1
        require(
            (variance <= (total - 1) + 1e-9 * total).all(),
            f"with {name}, a draw has the variance {variance.max(initial=0)} · cost², but S is {total}",
        )
        size = theory.per_query_size(total, _EPS, confidence=_CONFIDENCE, bound_confidence=1)
        indices, weights = sampling.paper(problem, solution, bound, size, example.rng())
        estimate = queries.f[:, indices] @ weights / problem.weights.sum()
        if at := first(example.exceeds(np.abs(estimate - mean), _EPS * mean, 4 * total)):
            raise AssertionError(
                f"with {name}, {size} draws estimate the mean distance to {queries.centers(at[0])} as "
                f"{estimate[at]}, which is not within {_EPS:.0%} of {mean[at]}"
            )


def _queries(example: Example) -> _Queries:
    problem, pool = example.problem.subset(np.flatnonzero(example.weights)), example.center_pool()
    table, mu = problem.distances_to(pool), problem.weights / problem.weights.sum()
    # Weighted means of smaller numbers would underflow.
    table = np.where(table < 1e-280, 0.0, table)
    sets, f = all_solutions(table, example.k)
    # The proofs use the triangle inequality twice, and each use has three distances.
    least_f = np.maximum(0, f * (1 - 2 * example.plugin.rtol - 1e-12) - 6 * example.noise)
    return _Queries(problem, pool, table, sets, f, least_f, mu, f @ mu)


def _rough_solutions(example: Example, queries: _Queries) -> Iterator[Bicriteria]:
    """The optimum, on which the bounds are tightest, each center alone, and some sets of up to 2k."""
    rng, count = example.rng(), len(queries.pool)
    choices = [queries.sets[queries.mean.argmin()], *queries.sets[:count]]
    choices += [tuple(rng.integers(count, size=2 + turn % (2 * example.k))) for turn in range(_ROUGH_SOLUTIONS)]
    return filter(None, map(queries.rough, choices))


def _bounds(queries: _Queries, solution: Bicriteria) -> list[tuple[str, Floats, float]]:
    """The name, values and proved total of each bound. A solution that costs nothing has no terms in α."""
    alpha, cells = solution.alpha or 1.0, len(solution.centers)
    given = queries.problem.weights, solution.labels, solution.distances, alpha
    paid = alpha if solution.distances.any() else 0.0
    return [
        ("the paper's bound", sensitivity.paper_bound(*given), 6 * paid + 4 * cells),
        ("the tight bound", sensitivity.tight_bound(*given), 2 * paid + cells),
    ]


_USES = ("weights", "k", "space", "seed")
LAWS = (
    Law("sensitivity-bounds", bounds, _USES),
    Law("sensitivity-totals", totals, _USES),
    Law("estimates", estimates, _USES),
)
