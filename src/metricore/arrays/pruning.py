"""The nearest center of each item without measuring most pairs.

Cheap lower bounds rank the centers. In a few rounds, each item is measured against its most promising
centers, capped by its best distance so far, until no bound is left below that distance.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from metricore.arrays import lanes
from metricore.arrays.compiling import Axes, axes_of, helper, inline, jit
from metricore.arrays.lanes import WIDTH
from metricore.arrays.pairs import Flat, Pairs, by_length, item
from metricore.protocols import Floats, Indices

_LATER_QUOTAS = (1, 2, 4, 16)


def nearest_squared(
    measure: Callable[[Pairs], Floats], items: Flat, centers: Flat, bounds: Floats
) -> tuple[Indices, Floats]:
    """Labels and squared distances; of tied centers the first wins. `bounds` is used up."""
    labels, best = nearest_few(measure, items, centers, bounds, 1, np.full(len(bounds), np.inf))
    return labels[:, 0], best[:, 0]


def nearest_few(
    measure: Callable[[Pairs], Floats], items: Flat, centers: Flat, bounds: Floats, count: int, caps: Floats
) -> tuple[Indices, Floats]:
    """For each item, its `count` nearest centers below its cap, in order. The rest of a row is -1 and the cap."""
    axes, k = axes_of(items.coords.shape[1]), bounds.shape[1]
    labels, best = np.full((len(bounds), count), -1), np.repeat(caps[:, None], count, axis=1)
    rows, columns = np.empty((2, bounds.size), dtype=np.int64)
    undecided = by_length(items)
    for quota in (count, *_LATER_QUOTAS, k):
        listed, left = _shortlist(bounds, best, labels, undecided, quota, rows, columns)
        if not listed:
            break
        pairs = Pairs(axes, items, centers, rows[:listed], columns[:listed], best[rows[:listed], -1])
        _keep_nearer(pairs.rows, pairs.columns, measure(pairs), labels, best)
        undecided = undecided[:left]
    return labels, best


def box_bounds(items: Flat, centers: Flat, *, ends: bool) -> Floats:
    """Squared lower bounds for any distance that is at least the Hausdorff distance.

    No side of a bounding box moves by more than that. With `ends`, first and last vertices count too.
    """
    dim, k = items.coords.shape[1], len(centers.offsets) - 1
    bounds = np.empty((len(items.offsets) - 1, -(-k // WIDTH) * WIDTH))
    _box_bounds(axes_of(dim), items, centers, ends, np.zeros((4, dim, bounds.shape[1] + 1)), bounds)
    return np.ascontiguousarray(bounds[:, :k])


@helper
def _sketch(axes: Axes, vertices: Floats, sketches: Floats, column: int) -> None:
    for axis in range(len(axes)):
        low = high = vertices[0, axis]
        for i in range(len(vertices)):
            low, high = min(low, vertices[i, axis]), max(high, vertices[i, axis])
        sketches[0, axis, column], sketches[1, axis, column] = low, high
        sketches[2, axis, column], sketches[3, axis, column] = vertices[0, axis], vertices[-1, axis]


@jit
def _box_bounds(axes: Axes, items: Flat, centers: Flat, ends: bool, sketches: Floats, bounds: Floats) -> None:
    own = bounds.shape[1]
    for column in range(len(centers.offsets) - 1):
        _sketch(axes, item(centers, column), sketches, column)
    for row in range(len(bounds)):
        _sketch(axes, item(items, row), sketches, own)
        for column in range(0, own, WIDTH):
            box = first = last = lanes.splat(0.0)
            for axis in range(len(axes)):
                low = lanes.load(sketches, (0, axis, column)) - sketches[0, axis, own]
                high = lanes.load(sketches, (1, axis, column)) - sketches[1, axis, own]
                start = lanes.load(sketches, (2, axis, column)) - sketches[2, axis, own]
                end = lanes.load(sketches, (3, axis, column)) - sketches[3, axis, own]
                box = lanes.maximum(box, lanes.maximum(low * low, high * high))
                first += start * start
                last += end * end
            lanes.store(bounds, (row, column), lanes.maximum(box, lanes.maximum(first, last)) if ends else box)


@jit
def _shortlist(
    bounds: Floats,
    best: Floats,
    labels: Indices,
    undecided: Indices,
    quota: int,
    rows: Indices,
    columns: Indices,
) -> tuple[int, int]:
    """List up to `quota` centers per item that could still win, and keep the items that have more."""
    listed = left = 0
    for row in undecided:
        own, first = bounds[row], listed
        contenders, cap, rival = 0, best[row, -1], labels[row, -1]
        for column in range(len(own)):
            columns[first + contenders] = column
            contenders += (own[column] < cap) | ((own[column] == cap) & (column < rival))
        for listed in range(first, first + min(quota, contenders)):
            if contenders > quota:
                pick = listed
                for other in range(listed + 1, first + contenders):
                    pick = other if own[columns[other]] < own[columns[pick]] else pick
                columns[listed], columns[pick] = columns[pick], columns[listed]
            rows[listed] = row
            own[columns[listed]] = np.inf
        listed = first + min(quota, contenders)
        if contenders > quota:
            undecided[left] = row
            left += 1
    return listed, left


@inline
def keep(labels: Indices, best: Floats, row: int, column: int, value: float) -> None:
    """Put a center into the row of an item's nearest ones, if it belongs there. Of tied centers the first wins."""
    place = best.shape[1]
    if value > best[row, place - 1]:
        return
    while place and (value, column) < (best[row, place - 1], labels[row, place - 1]):
        if place < best.shape[1]:
            best[row, place], labels[row, place] = best[row, place - 1], labels[row, place - 1]
        place -= 1
        best[row, place], labels[row, place] = value, column


@jit
def _keep_nearer(rows: Indices, columns: Indices, found: Floats, labels: Indices, best: Floats) -> None:
    for pair in range(len(rows)):
        keep(labels, best, rows[pair], columns[pair], found[pair])
