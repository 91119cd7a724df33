"""The mean of |aᵢ − bᵢ|, eight vertices at a time. Items are transposed to `(d, m)`, and padded with zeros."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from metricore.arrays import lanes
from metricore.arrays.compiling import Axes, helper, inline, jit, variable
from metricore.arrays.lanes import WIDTH
from metricore.arrays.pruning import keep
from metricore.protocols import Floats, Indices

# Per vertex, as a share of the numbers that a sketch adds up.
_ROUNDING = 1e-15


class Centers(NamedTuple):
    """In rising order of their mean along `axis`, with their `labels`.

    `sketches[0, :, c]` is the mean of center c's vertices, and `sketches[1, :, c]` that with the first half negated.
    By the triangle inequality, neither differs between two items by more than their distance.
    """

    table: Floats
    sketches: Floats
    labels: Indices
    axis: int


def transposed(items: Floats) -> Floats:
    count, length, dim = items.shape
    table = np.zeros((count, dim, -(-length // WIDTH) * WIDTH))
    table[:, :, :length] = items.transpose(0, 2, 1)
    return table


def arranged(axes: Axes, centers: Floats) -> Centers:
    count, _, dim = centers.shape
    sketches = np.full((2, dim, -(-count // WIDTH) * WIDTH), np.inf)
    _sketch_all(axes, centers, sketches)
    if count <= WIDTH:
        return Centers(transposed(centers), sketches, np.arange(count), 0)
    axis = int(sketches[0, :, :count].var(axis=1).argmax())
    order = np.argsort(sketches[0, axis, :count], kind="stable")
    sketches[:, :, :count] = sketches[:, :, order]
    return Centers(transposed(centers[order]), sketches, order, axis)


@inline
def _distance(axes: Axes, a: Floats, row: int, b: Floats, column: int, length: int) -> float:
    total = lanes.splat(0.0)
    for i in range(0, length, WIDTH):
        squared = step = lanes.splat(-0.0)
        for axis in range(len(axes)):
            step = lanes.load(a, (row, axis, i)) - lanes.load(b, (column, axis, i))
            squared += step * step
        total += abs(step) if len(axes) == 1 else lanes.sqrt(squared)
    mean: float = lanes.total(total) / length
    return mean


@jit
def measure(axes: Axes, a: Floats, rows: Indices, b: Floats, columns: Indices, length: int, out: Floats) -> None:
    for p in range(len(out)):
        out[p] = _distance(axes, a, rows[p], b, columns[p], length)


@helper
def _sketch(axes: Axes, vertices: Floats, sketches: Floats, column: int) -> float:
    """Returns the sum of the coordinates' sizes."""
    length, size = len(vertices), 0.0
    for axis in range(len(axes)):
        first = second = 0.0
        for i in range(length // 2):
            first, size = first + vertices[i, axis], size + abs(vertices[i, axis])
        for i in range(length // 2, length):
            second, size = second + vertices[i, axis], size + abs(vertices[i, axis])
        sketches[0, axis, column], sketches[1, axis, column] = (second + first) / length, (second - first) / length
    return size


@jit
def _sketch_all(axes: Axes, items: Floats, sketches: Floats) -> None:
    for index in range(len(items)):
        _sketch(axes, items[index], sketches, index)


@jit
def nearest_few(
    axes: Axes,
    items: Floats,
    centers: Centers,
    own: Floats,
    sketch: Floats,
    bounds: Floats,
    labels: Indices,
    best: Floats,
) -> None:
    """Work outwards from each item's place in the order, until that axis alone rules the rest out."""
    length, count, keys = items.shape[1], len(centers.labels), centers.sketches[0, centers.axis]
    for row in range(len(items)):
        for axis in range(len(axes)):
            for i in range(length):
                own[0, axis, i] = items[row, i, axis]
        noise = _ROUNDING * _sketch(axes, items[row], sketch, variable(0))
        key, below, above = sketch[0, centers.axis, 0], 0, len(keys) // WIDTH
        while above - below > 1:
            middle = (below + above) // 2
            below, above = (middle, above) if keys[middle * WIDTH] <= key else (below, middle)
        below, above = below * WIDTH, above * WIDTH
        reach = best[row, -1] * (1 + 4 * _ROUNDING * length * len(axes)) + noise
        while below >= 0 or above < count:
            down = key - keys[min(below + WIDTH, count) - 1] if below >= 0 else np.inf
            up = keys[above] - key if above < count else np.inf
            if min(down, up) > reach:
                break
            block = below if down <= up else above
            below, above = (below - WIDTH, above) if down <= up else (below, above + WIDTH)
            means = slopes = lanes.splat(-0.0)
            for axis in range(len(axes)):
                mean = lanes.load(centers.sketches, (0, axis, block)) - sketch[0, axis, 0]
                slope = lanes.load(centers.sketches, (1, axis, block)) - sketch[1, axis, 0]
                means, slopes = means + mean * mean, slopes + slope * slope
            squared = lanes.maximum(means, slopes)
            if lanes.lowest(squared) > reach * reach:
                continue
            lanes.store(bounds, 0, squared)
            for column in range(block, min(block + WIDTH, count)):
                if bounds[column - block] <= reach * reach:
                    found = _distance(axes, own, variable(0), centers.table, column, length)
                    keep(labels, best, row, centers.labels[column], found)
                    reach = best[row, -1] * (1 + 4 * _ROUNDING * length * len(axes)) + noise
