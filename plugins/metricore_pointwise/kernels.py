"""The mean of |aᵢ − bᵢ|, eight vertices at a time. Items are transposed to `(d, m)`, and padded with zeros."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from metricore.arrays import lanes
from metricore.arrays.compiling import Axes, axes_of, helper, inline, jit, variable
from metricore.arrays.lanes import WIDTH, Lanes
from metricore.arrays.pruning import keep
from metricore.protocols import Floats, Indices

# Per vertex, as a share of the numbers that a sketch adds up.
_ROUNDING = 1e-15
# Above any squared bound, and below the infinity that marks a lane as empty or done.
_LARGEST = 1e300
_WORD = 56


class Centers(NamedTuple):
    """`sketches[0, :, c]` is the mean of center c's vertices, and `sketches[1, :, c]` that with the first half negated.

    By the triangle inequality, neither differs between two items by more than their distance.
    """

    table: Floats
    sketches: Floats


class Scratch(NamedTuple):
    """For one item: itself, transposed; its sketch; its squared bounds; and the likeliest center of each lane."""

    own: Floats
    sketch: Floats
    bounds: Floats
    likeliest: Floats


def new_scratch(length: int, dim: int, centers: int) -> Scratch:
    return Scratch(
        np.zeros((1, dim, length + WIDTH)), np.empty((2, dim, 1)), np.empty(centers + WIDTH), np.empty(WIDTH)
    )


def transposed(items: Floats) -> Floats:
    count, length, dim = items.shape
    table = np.zeros((count, dim, -(-length // WIDTH) * WIDTH))
    table[:, :, :length] = items.transpose(0, 2, 1)
    return table


def sketched(centers: Floats) -> Centers:
    count, _, dim = centers.shape
    sketches = np.full((2, dim, -(-count // WIDTH) * WIDTH), np.inf)
    _sketch_all(axes_of(dim), centers, sketches)
    return Centers(transposed(centers), sketches)


@inline
def _distance(axes: Axes, own: Floats, table: Floats, column: int, length: int) -> float:
    total = lanes.splat(0.0)
    for i in range(0, length, WIDTH):
        squared = step = lanes.splat(-0.0)
        for axis in range(len(axes)):
            step = lanes.load(own, (0, axis, i)) - lanes.load(table, (column, axis, i))
            squared += step * step
        total += abs(step) if len(axes) == 1 else lanes.sqrt(squared)
    mean: float = lanes.total(total) / length
    return mean


@inline
def _transpose(axes: Axes, vertices: Floats, own: Floats) -> None:
    for axis in range(len(axes)):
        for i in range(len(vertices)):
            own[0, axis, i] = vertices[i, axis]


@jit
def pairwise(axes: Axes, items: Floats, table: Floats, scratch: Scratch, out: Floats) -> None:
    for row in range(len(items)):
        _transpose(axes, items[row], scratch.own)
        for column in range(len(table)):
            out[row, column] = _distance(axes, scratch.own, table, column, items.shape[1])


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


@inline
def _bound(axes: Axes, sketches: Floats, scratch: Scratch) -> Lanes:
    """Fill `bounds` and `likeliest`, and return the least bound of each lane."""
    least, places = lanes.splat(np.inf), lanes.splat(0.0)
    for block in range(0, sketches.shape[2], WIDTH):
        means = slopes = lanes.splat(-0.0)
        for axis in range(len(axes)):
            mean = lanes.load(sketches, (0, axis, block)) - scratch.sketch[0, axis, 0]
            slope = lanes.load(sketches, (1, axis, block)) - scratch.sketch[1, axis, 0]
            means, slopes = lanes.multiply_add(mean, mean, means), lanes.multiply_add(slope, slope, slopes)
        squared = lanes.maximum(means, slopes)
        lanes.store(scratch.bounds, block, squared)
        least, places = lanes.minimum(least, squared), lanes.where_less(squared, least, block, places)
    lanes.store(scratch.likeliest, 0, places)
    return least


@jit
def nearest_few(axes: Axes, items: Floats, centers: Centers, scratch: Scratch, labels: Indices, best: Floats) -> None:
    """Measure the likeliest centers first, and then those that their bounds leave in. `best` starts as the radii."""
    length, count, bounds = items.shape[1], len(centers.table), scratch.bounds
    margin = 1 + 4 * _ROUNDING * length * len(axes)
    for row in range(len(items)):
        _transpose(axes, items[row], scratch.own)
        noise = _ROUNDING * _sketch(axes, items[row], scratch.sketch, variable(0))
        least = _bound(axes, centers.sketches, scratch)
        # Bits stand for centers, which spares a branch for each that is left out.
        bits = lanes.bits_at_most(least, min((best[row, -1] * margin + noise) ** 2, _LARGEST))
        while bits:
            lane, bits = lanes.first_bit(bits), bits & (bits - 1)
            column = int(scratch.likeliest[lane]) + lane
            keep(labels, best, row, column, _distance(axes, scratch.own, centers.table, column, length))
            bounds[column] = np.inf
        for start in range(0, count, _WORD):
            reach = min((best[row, -1] * margin + noise) ** 2, _LARGEST)
            for block in range(start, min(start + _WORD, count), WIDTH):
                bits |= lanes.bits_at_most(lanes.load(bounds, block), reach) << (block - start)
            while bits:
                column, bits = start + lanes.first_bit(bits), bits & (bits - 1)
                keep(labels, best, row, column, _distance(axes, scratch.own, centers.table, column, length))
