"""The plugin under test, and one example drawn for it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from hypothesis import strategies as st

from metricore.api import arguments
from metricore.engine import batches
from metricore.engine.problem import Problem
from metricore.errors import InputError
from metricore.protocols import BicriteriaSolver, CenterSpace, Floats, Items, Metric
from metricore.testing import values

Reference = str | Metric | Callable[[Any, Any], float]

_COMPLEXITIES = (2, 1, 3)
# A few hundred roundings of the largest coordinate.
_COORDINATE_NOISE = 1e-13
# Below this, squares underflow.
_LEAST_DISTANCE = 1e-149


@attrs.frozen
class Plugin:
    metric: Metric
    strategy: st.SearchStrategy[Any]
    spaces: Sequence[CenterSpace]
    solver: BicriteriaSolver | None
    rtol: float
    atol: float
    reference: Metric | None = None


def plugin_for(
    metric: str | Metric,
    strategy: st.SearchStrategy[Any] | None,
    space: CenterSpace | None,
    solver: BicriteriaSolver | None,
    rtol: float,
    atol: float,
    reference: Reference | None = None,
) -> Plugin:
    resolved = arguments.get_metric(metric)
    if strategy is None and hasattr(resolved, "strategy"):
        strategy = resolved.strategy()
    if not isinstance(strategy, st.SearchStrategy):
        raise InputError(
            f"the checks need a hypothesis strategy for single items, not {strategy!r}; pass one, such as "
            "metricore.testing.curves(), or give the metric a method strategy() that returns one"
        )
    if not (0 <= rtol < 1 and 0 <= atol < math.inf):
        raise InputError(f"rtol must be from 0 to below 1, and atol finite from 0, not {rtol!r} and {atol!r}")
    if solver is not None and (isinstance(solver, type) or not hasattr(solver, "solve")):
        raise InputError(f"solver= got {solver!r}; pass an instance with a method solve")
    complexities = (*_COMPLEXITIES, None) if hasattr(resolved, "default_complexity") else _COMPLEXITIES
    spaces = [arguments.space_for(resolved, complexity, space) for complexity in complexities]
    return Plugin(
        resolved, strategy, spaces, solver, rtol, atol, None if reference is None else arguments.get_metric(reference)
    )


@attrs.frozen(eq=False)
class Example:
    """Drawn `items`, as the strategy gave them. `problem` holds them packed, as the engine sees them."""

    plugin: Plugin
    items: list[Any]
    weights: Floats
    k: int
    space: CenterSpace
    seed: int

    @property
    def metric(self) -> Metric:
        return self.plugin.metric

    @functools.cached_property
    def problem(self) -> Problem:
        return Problem(self.pack(self.items), self.weights, self.k, self.metric, self.space)

    @functools.cached_property
    def noise(self) -> float:
        """The absolute error that a distance between these items may have."""
        return self.plugin.atol + _COORDINATE_NOISE * values.magnitude(self.items) + _LEAST_DISTANCE

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def pack(self, items: Any) -> Items:
        return batches.pack(self.metric, items)

    def exceeds(self, value: Any, limit: Any, roundings: float = 1.0) -> Any:
        """Where a distance is above a limit by more than rounding explains. NaN exceeds everything."""
        return np.logical_not(value <= limit * (1 + self.plugin.rtol) + roundings * self.noise)

    def differs(self, value: Any, other: Any, roundings: float = 1.0) -> Any:
        return self.exceeds(value, other, roundings) | self.exceeds(other, value, roundings)

    def center_pool(self) -> list[Any]:
        """Members of the space to brute-force over: projections, items, and improved centers."""
        problem, space = self.problem, self.space
        projections = [problem.project(index) for index in range(len(problem))]
        pool = projections + [
            item
            for item, projection in zip(problem.items, projections, strict=True)
            if space.contains(item) and values.show(item) != values.show(projection)
        ]
        if hasattr(space, "improve"):
            pool.append(space.improve(projections[0], problem.items, self.weights, self.rng()))
        return pool


def first(faults: Any) -> tuple[int, ...]:
    """The index of the first true entry, or () if there is none."""
    return tuple(np.argwhere(faults)[0].tolist()) if np.any(faults) else ()


def require(condition: Any, message: str) -> None:
    """Unlike `assert`, it also works under `python -O`."""
    if not condition:
        raise AssertionError(message)
