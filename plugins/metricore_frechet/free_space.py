"""Two passes over the free-space diagram (Alt and Godau), each over the reachable cells only.

Columns are the edges of one curve and rows those of the other. Both passes leave a trail of one byte per cell,
from which `trace` recovers a path.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from metricore.arrays import lanes
from metricore.arrays.compiling import Axes, helper
from metricore.arrays.geometry import bottleneck_scan, padded
from metricore.arrays.lanes import WIDTH
from metricore.arrays.pairs import Pairs
from metricore.protocols import Floats, Indices
from metricore_frechet.segments import free_interval, gates

# The bits of a trail byte: the path came from below if it leaves the cell to the right, or at the top.
_BELOW_IF_RIGHT, _BELOW_IF_UP = 1, 2


class Diagram(NamedTuple):
    """Where the two curves start in the table, and how many edges they have."""

    p: int
    columns: int
    q: int
    rows: int


class Scratch(NamedTuple):
    """`trail` is a ring, so a pass that outgrows it still ends; only its path is lost."""

    table: Floats
    frontier: Floats
    trail: np.ndarray
    row_starts: Indices
    turns: Indices


def new_scratch(pairs: Pairs, most_trail: int) -> Scratch:
    shorter, longer = sorted((pairs.a.longest, pairs.b.longest))
    ring = min(most_trail, 1 << (shorter * padded(longer)).bit_length())
    return Scratch(
        lanes.zeros(2 * len(pairs.axes) + 1, padded(shorter) + padded(longer)),
        np.empty(padded(longer)),
        np.empty(ring, dtype=np.uint8),
        np.empty(shorter + 2, dtype=np.int64),
        np.empty(shorter + 2, dtype=np.int64),
    )


@helper
def sweep(axes: Axes, diagram: Diagram, scratch: Scratch, cap: float) -> float:
    """The least radius at which a path of open gates leads through the cells; infinity if above `cap`.

    It ignores the order of the crossings along one edge, so it is a lower bound, and mostly the distance itself.
    """
    table, frontier, trail, row_starts, _ = scratch
    p, columns, q, rows = diagram
    first = stop = used = 0
    for row in range(rows):
        row_starts[row] = used - first
        entry = 0.0 if row == 0 else np.inf
        column, reached = first, stop
        stop = 0
        while column < columns and (column < reached or entry <= cap):
            left, below = gates(axes, table, p + column, q + row)
            from_below = lanes.splat(np.inf)
            if column < reached:
                from_below = lanes.maximum(below, lanes.load(frontier, column))
            best = bottleneck_scan(entry, left, from_below)
            lanes.store(frontier, column, best)
            from_left = lanes.maximum(lanes.shift(entry, best, 1), left)
            # Ties are common. The nearer gate gives the path that is less often out of order.
            tie = lanes.where_less(from_left, from_below, 0.0, lanes.where_less(below, left, 3.0, 0.0))
            lanes.store(trail, used & (len(trail) - 1), lanes.where_less(from_below, from_left, 3.0, tie))
            entry = lanes.last(best)
            if entry <= cap or lanes.lowest(best) <= cap:
                first = first if stop else column
                stop = column + WIDTH
            column += WIDTH
            used += WIDTH
        if not stop:
            return np.inf
    row_starts[rows] = used
    return frontier[columns - 1] if stop >= columns and frontier[columns - 1] <= cap else np.inf


@helper
def decide(axes: Axes, diagram: Diagram, scratch: Scratch, radius: float) -> bool:
    """Whether the distance is at most `radius`, given that the end points are that close."""
    table, frontier, trail, row_starts, _ = scratch
    p, columns, q, rows = diagram
    first = stop = used = 0
    for row in range(rows):
        row_starts[row] = used - first
        # The earliest reachable point on the cell's left side and on its bottom; infinite where there is none.
        left = -np.inf if row == 0 else np.inf
        column, reached = first, stop
        stop = 0
        while column < columns and (column < reached or left < np.inf):
            bottom = frontier[column] if column < reached else np.inf
            top = np.inf
            if left < np.inf or bottom < np.inf:
                step = (_BELOW_IF_RIGHT if bottom < np.inf else 0) | (0 if left < np.inf else _BELOW_IF_UP)
                trail[used & (len(trail) - 1)] = step
                if row == rows - 1 and column == columns - 1:
                    row_starts[rows] = used + 1
                    return True
                start, end = free_interval(axes, table, q + row + 1, p + column, radius)
                top = start if left < np.inf else max(start, bottom)
                top = top if top <= end else np.inf
                start, end = free_interval(axes, table, p + column + 1, q + row, radius)
                left = start if bottom < np.inf else max(start, left)
                left = left if left <= end else np.inf
            frontier[column] = top
            if top < np.inf:
                first = first if stop else column
                stop = column + 1
            column += 1
            used += 1
        if not stop:
            break
    return False


@helper
def trace(diagram: Diagram, scratch: Scratch) -> bool:
    """Set `turns[row]` to the column at which the last successful pass entered each row, if its trail is whole."""
    _, _, trail, row_starts, turns = scratch
    if row_starts[diagram.rows] > len(trail):
        return False
    column = turns[diagram.rows] = diagram.columns - 1
    leaving = _BELOW_IF_RIGHT
    for row in range(diagram.rows - 1, 0, -1):
        while column > 0 and not trail[row_starts[row] + column] & leaving:
            column, leaving = column - 1, _BELOW_IF_RIGHT
        turns[row], leaving = column, _BELOW_IF_UP
    turns[0] = 0
    return True
