"""Eight pairs at a time, one in each lane, for distances that repeating a last vertex does not change."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from metricore.arrays import lanes
from metricore.arrays.compiling import Axes, expand, helper, inline, variable
from metricore.arrays.geometry import padded
from metricore.arrays.lanes import WIDTH, Lanes
from metricore.arrays.pairs import Flat, Pairs, item, length
from metricore.protocols import Floats, Indices


class Bundle(NamedTuple):
    """`vertices[i, axis, lane]` of the items `held[lane]`, padded to `held[WIDTH]` vertices."""

    vertices: Floats
    held: Indices


def new_bundle(items: Flat, most_cells: int) -> Bundle:
    vertices = lanes.zeros(min(items.longest, most_cells), items.coords.shape[1], WIDTH)
    return Bundle(vertices, np.full(WIDTH + 1, -1))


class Scratch(NamedTuple):
    """`table` has room for one transposed item, and `row` for a row of cells of a bundle or of one large pair."""

    a: Bundle
    b: Bundle
    table: Floats
    row: Floats


def new_scratch(pairs: Pairs, most_cells: int) -> Scratch:
    longest = padded(max(pairs.a.longest, pairs.b.longest))
    a, b = new_bundle(pairs.a, most_cells), new_bundle(pairs.b, most_cells)
    return Scratch(a, b, lanes.zeros(len(pairs.axes), longest), lanes.zeros(max(longest, len(b.vertices) * WIDTH)))


@expand
def measure_in_bundles(
    eight: Callable[..., Lanes], one: Callable[..., float], most_cells: int, pairs: Pairs, scratch: Scratch, out: Floats
) -> None:
    """Fill `out`, which has eight spare places, with two helpers: one for a bundle, and one for a larger pair.

    They are `eight(axes, a, rows, b, columns, row)` and `one(axes, a, b, cap, table, row)`. This loop is pasted
    into its kernel, because numba cannot cache a kernel that passes a function on.
    """
    axes, start = pairs.axes, variable(0)
    scratch.a.held[WIDTH] = scratch.b.held[WIDTH] = 0  # What the lanes hold is from another list.
    while start < len(pairs.rows):
        stop = bundle_stop(pairs, start, variable(most_cells))
        if stop > start:
            rows = fill(axes, scratch.a, pairs.a, pairs.rows[start:stop])
            columns = fill(axes, scratch.b, pairs.b, pairs.columns[start:stop])
            lanes.store(out, start, eight(axes, scratch.a.vertices, rows, scratch.b.vertices, columns, scratch.row))
        else:
            a, b = item(pairs.a, pairs.rows[start]), item(pairs.b, pairs.columns[start])
            out[start] = one(axes, a, b, pairs.caps[start], scratch.table, scratch.row)
        start = max(stop, start + 1)


@helper
def bundle_stop(pairs: Pairs, start: int, most_cells: int) -> int:
    """Where the bundle of pairs from `start` ends: at `start` itself if that pair has too many cells."""
    longest_a = longest_b = 0
    for stop in range(start, min(start + WIDTH, len(pairs.rows))):
        longest_a = max(longest_a, length(pairs.a, pairs.rows[stop]))
        longest_b = max(longest_b, length(pairs.b, pairs.columns[stop]))
        if longest_a * longest_b > most_cells:
            return stop
    return min(start + WIDTH, len(pairs.rows))


@helper
def fill(axes: Axes, bundle: Bundle, items: Flat, indices: Indices) -> int:
    """Put up to eight items into the lanes, unless they are there already. Returns the padded length."""
    vertices, held = bundle
    count, dim = 0, len(axes)
    for index in indices:
        count = max(count, length(items, index))
    if count > held[WIDTH]:
        held[:] = -1
    held[WIDTH] = count
    for lane in range(len(indices)):
        if held[lane] != indices[lane]:
            held[lane] = indices[lane]
            first, last = items.offsets[indices[lane]], items.offsets[indices[lane] + 1] - 1
            # Unsigned flat indices, and one loop whose length is the same for all lanes: on short items this is
            # as much work as the distance.
            for i in range(count):
                source, target = min(first + i, last) * dim, i * dim * WIDTH + lane
                for axis in range(dim):
                    vertices.flat[np.uint64(target + axis * WIDTH)] = items.coords.flat[np.uint64(source + axis)]
    return count


@inline
def leading(axes: Axes, a: Floats, i: int) -> tuple[Lanes, Lanes, Lanes]:
    """The first three coordinates of vertex i of a bundle, which then stay in registers for a whole row."""
    last = len(axes) - 1
    return lanes.load(a, (i, 0, 0)), lanes.load(a, (i, min(1, last), 0)), lanes.load(a, (i, min(2, last), 0))


@inline
def bundle_gaps(axes: Axes, head: tuple[Lanes, Lanes, Lanes], a: Floats, i: int, b: Floats, j: int) -> Lanes:
    """The squared distance from vertex i of one bundle, whose `leading` coordinates are `head`, to j of another."""
    total = lanes.splat(-0.0)
    for axis in range(len(axes)):
        own = head[0] if axis == 0 else head[1] if axis == 1 else head[2]
        if axis > 2:
            own = lanes.load(a, (i, axis, 0))
        step = own - lanes.load(b, (j, axis, 0))
        total += step * step
    return total
