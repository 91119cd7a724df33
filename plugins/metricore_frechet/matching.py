"""An optimal matching: the points at which the best path crosses the sides of its cells."""

from __future__ import annotations

import math

import numpy as np

from metricore import InputError
from metricore.arrays.compiling import Axes, helper, jit
from metricore.arrays.geometry import end_gap, walk_bound
from metricore.arrays.pairs import Pairs, item
from metricore.protocols import Floats, Indices
from metricore_frechet.distance import WORTH_A_WALK, arrange, search
from metricore_frechet.free_space import Diagram, Scratch, new_scratch
from metricore_frechet.segments import foot

_MOST_TRAIL = 1 << 30


def match(pairs: Pairs, positions: Floats, offsets: Indices) -> None:
    if not _match(pairs, new_scratch(pairs, _MOST_TRAIL), positions, offsets):
        raise InputError(
            f"matching curves of {pairs.a.longest:,} and {pairs.b.longest:,} vertices visits more than the limit "
            f"of {_MOST_TRAIL:,} cells; shorten one with mc.simplify"
        )


@helper
def _place_run(axes: Axes, table: Floats, edge: int, first: int, radius: float, places: Floats) -> None:
    """Fractions of the edge, in order, for the vertices from `first` on: each as near its foot as the rest allow."""
    length = table[2 * len(axes), edge]
    earliest = 0.0
    for index in range(len(places)):
        along, height, _ = foot(axes, table, first + index, edge)
        earliest = max(earliest, along - math.sqrt(max(radius - height, 0.0)))
        places[index] = max(along, earliest)
    latest = length
    for index in range(len(places) - 1, -1, -1):
        latest = min(latest, places[index])
        places[index] = latest / length if length > 0 else 0.0


@helper
def _write_links(axes: Axes, diagram: Diagram, scratch: Scratch, radius: float, on_p: Floats, on_q: Floats) -> None:
    """Link 0 joins the first vertices; vertex i of p in row j, or vertex j of q in column i, is link i + j."""
    p, columns, q, rows = diagram
    table, turns = scratch.table, scratch.turns
    on_p[0] = on_q[0] = 0.0
    climb = 1
    for row in range(rows):
        column, exit_column = turns[row], turns[row + 1]
        _place_run(axes, table, q + row, p + column + 1, radius, on_q[column + row + 1 : exit_column + row + 1])
        for vertex in range(column + 1, exit_column + 1):
            on_p[vertex + row] = vertex
            on_q[vertex + row] += row
        if row and (row == rows - 1 or exit_column > column):
            _place_run(axes, table, p + column, q + climb, radius, on_p[column + climb : column + row + 1])
            for vertex in range(climb, row + 1):
                on_p[column + vertex] += column
                on_q[column + vertex] = vertex
            climb = row + 1
    on_p[columns + rows - 1], on_q[columns + rows - 1] = columns, rows


@jit
def _match(pairs: Pairs, scratch: Scratch, positions: Floats, offsets: Indices) -> bool:
    axes = pairs.axes
    for pair in range(len(pairs.rows)):
        a, b = item(pairs.a, pairs.rows[pair]), item(pairs.b, pairs.columns[pair])
        diagram = arrange(axes, a, b, scratch)
        cap = 1.01 * walk_bound(axes, a, b) if min(len(a), len(b)) > WORTH_A_WALK else np.inf
        radius = search(axes, diagram, scratch, end_gap(axes, a, b), cap)
        if radius == np.inf:  # Rounding can break a cap near zero.
            radius = search(axes, diagram, scratch, end_gap(axes, a, b), np.inf)
        if scratch.row_starts[diagram.rows] > len(scratch.trail):
            return False
        offsets[pair + 1] = offsets[pair] + diagram.columns + diagram.rows
        links = positions[offsets[pair] : offsets[pair + 1]]
        longer = int(len(a) < len(b))
        _write_links(axes, diagram, scratch, radius, links[:, longer], links[:, 1 - longer])
        for link in range(len(links)):  # A lone vertex was laid out as an edge.
            links[link, 0], links[link, 1] = min(links[link, 0], len(a) - 1), min(links[link, 1], len(b) - 1)
    return True
