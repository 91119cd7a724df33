"""Pieces that the kernels of several distances share. All lengths are squared."""

from __future__ import annotations

import numpy as np
from numba.extending import register_jitable

from metricore.arrays import lanes
from metricore.arrays.compiling import Axes, helper, inline, variable
from metricore.arrays.lanes import WIDTH, Lanes
from metricore.protocols import Floats


@inline
def gap(axes: Axes, a: Floats, i: int, b: Floats, j: int) -> float:
    """|a[i] − b[j]|²."""
    total = -0.0  # Unlike 0.0, adding it can be optimised away.
    for axis in range(len(axes)):
        step = a[i, axis] - b[j, axis]
        total += step * step
    return total


@inline
def gaps(axes: Axes, table: Floats, start: int, b: Floats, j: int) -> Lanes:
    """From b[j] to the eight vertices from column `start` of a transposed item."""
    total = lanes.splat(-0.0)
    for axis in range(len(axes)):
        step = lanes.load(table, (axis, start)) - b[j, axis]
        total += step * step
    return total


@inline
def coordinates(axes: Axes, vertices: Floats, start: int, axis: int) -> Lanes:
    """One coordinate of the eight vertices from `start` on. Up to d = 3 this becomes whole loads and shuffles."""
    values = lanes.splat(0.0)
    for lane in range(WIDTH - 1, -1, -1):
        values = lanes.shift(vertices.flat[np.uint64((start + lane) * len(axes) + axis)], values, 1)
    return values


@inline
def transpose(axes: Axes, vertices: Floats, table: Floats, start: int) -> None:
    """Write the vertices as columns from `start` on, followed by eight copies of the last one."""
    count = len(vertices)
    for axis in range(len(axes)):
        row = table[axis, start:]
        for i in range(count):
            row[i] = vertices[i, axis]
        lanes.store(row, count, vertices[count - 1, axis])


@inline
def bottleneck_scan(entry: float, gates: Lanes, shortcuts: Lanes) -> Lanes:
    """The recurrence c[i] = min(max(c[i − 1], gates[i]), shortcuts[i]) from c[−1] = `entry`.

    Each step clamps c, and two clamps make one clamp, so eight steps take three rounds.
    """
    shortcuts = lanes.minimum(lanes.maximum(lanes.shift(np.inf, shortcuts, 1), gates), shortcuts)
    gates = lanes.maximum(lanes.shift(0.0, gates, 1), gates)
    shortcuts = lanes.minimum(lanes.maximum(lanes.shift(np.inf, shortcuts, 2), gates), shortcuts)
    gates = lanes.maximum(lanes.shift(0.0, gates, 2), gates)
    shortcuts = lanes.minimum(lanes.maximum(lanes.shift(np.inf, shortcuts, 4), gates), shortcuts)
    gates = lanes.maximum(lanes.shift(0.0, gates, 4), gates)
    return lanes.minimum(lanes.maximum(entry, gates), shortcuts)


@inline
def end_gap(axes: Axes, a: Floats, b: Floats) -> float:
    """A lower bound on both Fréchet distances: first vertices are matched, and so are last ones."""
    first = variable(0)
    return max(gap(axes, a, first, b, first), gap(axes, a, len(a) - 1, b, len(b) - 1))


@helper
def walk_bound(axes: Axes, a: Floats, b: Floats) -> float:
    """An upper bound on both Fréchet distances in linear time: the better of an even and a greedy walk."""
    ends = end_gap(axes, a, b)
    steps = max(len(a), len(b))
    pace_a, pace_b = len(a) / steps, len(b) / steps
    even = ends
    for step in range(steps):
        even = max(even, gap(axes, a, int((step + 0.5) * pace_a), b, int((step + 0.5) * pace_b)))
    greedy, i, j = ends, variable(0), variable(0)
    while greedy < even and (i < len(a) - 1 or j < len(b) - 1):
        next_i, next_j = min(i + 1, len(a) - 1), min(j + 1, len(b) - 1)
        both = gap(axes, a, next_i, b, next_j)
        only_a = gap(axes, a, next_i, b, j) if next_i > i else np.inf
        only_b = gap(axes, a, i, b, next_j) if next_j > j else np.inf
        if both <= min(only_a, only_b):
            i, j = next_i, next_j
        elif only_a < only_b:
            i = next_i
        else:
            j = next_j
        greedy = max(greedy, min(both, only_a, only_b))
    return min(even, greedy)


def padded(count: int) -> int:
    """The columns that `transpose` needs for `count` vertices, in whole lanes. Kernels may call it too."""
    return (count // WIDTH + 2) * WIDTH


register_jitable(padded)
