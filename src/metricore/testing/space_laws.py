"""What a center space must keep to."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from metricore.engine import batches
from metricore.testing.plugin import Example, Plugin, first, require
from metricore.testing.search import Law
from metricore.testing.values import show

_LARGEST_COVER = 20_000
# Spacings as shares of the radius. The finest one whose cover is small enough is tried.
_SPACINGS = (0.25, 0.4, 0.6, 0.9, 2.0)
_SLACK = 0.05
# A center is moved off the ties by this share of its distances.
_JITTER = 0.05
_FLAT, _LEAST_COSINE = 1e-4, 0.95


def projection(example: Example) -> None:
    problem, space = example.problem, example.space
    rho = getattr(space, "rho", math.nan)
    require(1 <= rho < math.inf, f"the space needs an attribute rho, finite and at least 1, not {rho!r}")
    projections = [problem.project(index) for index in range(len(problem))]
    for index, center in enumerate(projections):
        require(space.contains(center), f"project(items[{index}]) = {show(center)} is not in the space")
    rivals = [center for center in example.center_pool() if space.contains(center)]
    if hasattr(space, "improve"):
        alone = problem.subset(np.array([0]))
        rivals += filter(space.contains, [space.improve(projections[0], alone.items, alone.weights, example.rng())])
    own, others = problem.distances_to(projections).diagonal(), problem.distances_to(rivals)
    if at := first(example.exceeds(own[:, None], rho * others, 1 + rho)):
        index, rival = at
        raise AssertionError(
            f"the factor rho = {rho} is not kept: project(items[{index}]) = {show(projections[index])} is at "
            f"{own[index]}, but the member {show(rivals[rival])} is at {others[at]}"
        )


def improvement(example: Example) -> bool | None:
    """Whether it helped, where that was possible. One dearer center is no fault, as the engine checks the cost."""
    problem, space = example.problem, _untyped(example)
    start = problem.project(0)
    before = show(start)
    center, again = (space.improve(start, problem.items, problem.weights, example.rng()) for _ in range(2))
    require(show(start) == before, f"improve changed its center from {before} to {show(start)}; work on a copy")
    require(space.contains(center), f"improve turned {before} into {show(center)}, which is not in the space")
    require(
        not example.exceeds(example.metric.distance(center, again), 0),
        f"one seed gave both {show(center)} and {show(again)}; take all randomness from rng",
    )
    now, *projections = _costs(example, [center, *map(problem.project, range(len(problem)))])
    if example.exceeds(projections[0], now):
        return True
    return False if example.exceeds(projections[0], min(projections)) else None


def descent(example: Example) -> bool | None:
    """Whether the cost's slopes are in proportion to the gradient. It need not always, since a distance has kinks."""
    problem, space, rng = example.problem, _untyped(example), example.rng()
    start = np.asarray(problem.project(0), dtype=np.float64)
    reach = float(problem.distances_to([start]).mean()) / start.size
    center = space.project(start + _JITTER * reach * rng.normal(size=start.shape))
    weights, before = rng.choice([-1, 1, 1], len(problem)) * problem.weights / problem.weights.sum(), show(center)
    slope, opposite = (np.asarray(space.gradient(center, problem.items, w)) for w in (weights, -2 * weights))
    require(show(center) == before, f"gradient changed its center from {before} to {show(center)}; work on a copy")
    require(
        slope.shape == np.shape(center) and np.isfinite(slope).all(),
        f"the gradient at {before} must be finite and of its shape, not {show(slope)}",
    )
    size = float(np.sqrt((slope**2).sum()))
    require(
        np.abs(opposite + 2 * slope).max() <= 1e-6 * max(size, 1),
        f"the gradient at {before} is {show(slope)}, but {show(opposite)} for -2 times the weights {show(weights)}",
    )
    step = _JITTER**3 * reach
    if not example.exceeds(_JITTER * step, 0):
        return None
    ways = [way / np.sqrt((way**2).sum()) for way in (slope, *rng.normal(size=(3, *slope.shape))) if way.any()]
    trials = problem.distances_to([space.project(center + sign * step * way) for way in ways for sign in (1, -1)])
    found = ((trials[:, ::2] - trials[:, 1::2]) * weights[:, None]).sum(axis=0) / (2 * step)
    due = np.array([(slope * way).sum() for way in ways])
    if np.abs(found).max() < _FLAT:
        return None
    return bool((found * due).sum() > _LEAST_COSINE * np.sqrt((found**2).sum() * (due**2).sum()))


def refinement(example: Example) -> None:
    problem, space = example.problem, _untyped(example)
    start = problem.project(0)
    before = show(start)
    center = space.refine(start, problem.items, problem.weights, _SLACK)
    require(show(start) == before, f"refine changed its center from {before} to {show(start)}; work on a copy")
    require(space.contains(center), f"refine turned {before} into {show(center)}, which is not in the space")
    old, new = _costs(example, [start, center])
    require(
        not example.exceeds(new, (1 + _SLACK) * old),
        f"refine raised the mean distance from {old} to {new}, beyond the slack of {_SLACK}",
    )


def covering(example: Example) -> None:
    problem, space, rng = example.problem, _untyped(example), example.rng()
    require(hasattr(space, "cover") and hasattr(space, "cover_size"), "cover and cover_size come as a pair")
    members = [problem.project(index) for index in range(len(problem))]
    item, gaps = problem.items[0], problem.distances_to(members)[0]
    radius = float(rng.choice(gaps))
    if not example.exceeds(radius, 0):
        return
    inside = [member for member, gap in zip(members, gaps, strict=True) if gap <= radius]
    # A center exactly on the boundary may be just outside it before rounding.
    radius = radius * (1 + example.plugin.rtol) + example.noise
    for spacing in (share * radius for share in _SPACINGS):
        if (size := space.cover_size(item, radius, spacing)) <= _LARGEST_COVER:
            _check_cover(example, radius, spacing, size, inside)
            return


def _check_cover(example: Example, radius: float, spacing: float, size: int, inside: list[Any]) -> None:
    cover = _untyped(example).cover(example.problem.items[0], radius, spacing)
    call = f"cover(items[0], {radius}, {spacing})"
    require(len(cover) <= size, f"{call} has {len(cover)} centers, but cover_size said {size}")
    require(len(cover), f"{call} is empty, but {show(inside[0])} is within the radius")
    labels, gaps = batches.nearest(example.metric, example.pack(inside), example.pack(cover))
    for label in (0, len(cover) - 1, *labels.tolist()):
        require(example.space.contains(cover[label]), f"{show(cover[label])} of {call} is not in the space")
    if at := first(example.exceeds(gaps, spacing)):
        raise AssertionError(f"{show(inside[at[0]])} is within the radius, but {gaps[at]} from all of {call}")


def _costs(example: Example, centers: list[Any]) -> list[float]:
    """Each one's weighted mean distance."""
    problem = example.problem
    return [problem.total(column) / problem.weights.sum() for column in problem.distances_to(centers).T]


def _untyped(example: Example) -> Any:
    """The space, for calling its optional methods."""
    return example.space


def _offers(*methods: str) -> Callable[[Plugin], bool]:
    return lambda plugin: any(hasattr(space, method) for space in plugin.spaces for method in methods)


LAWS = (
    Law("projection", projection, ("space",), effort=2),
    Law(
        "improve",
        improvement,
        ("weights", "space", "seed"),
        _offers("improve"),
        complaint="improve never lowered the cost of project(items[0]), though another projection was cheaper",
    ),
    Law(
        "gradient",
        descent,
        ("weights", "space", "seed"),
        _offers("gradient"),
        share=0.6,
        complaint="the slope of the cost did not follow the gradient",
    ),
    Law("refine", refinement, ("weights", "space"), _offers("refine")),
    Law("cover", covering, ("space", "seed"), _offers("cover", "cover_size")),
)
