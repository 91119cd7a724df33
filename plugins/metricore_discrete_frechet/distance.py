"""The recurrence of Eiter and Mannila: c[i, j] = max(|a_i − b_j|², min(c[i−1, j], c[i−1, j−1], c[i, j−1])).

It is serial within a pair, so short pairs run eight at a time, one per lane. A long pair runs alone, with the
lanes along a row, and only through the cells below an upper bound.
"""

from __future__ import annotations

import numpy as np

from metricore.arrays import lanes
from metricore.arrays.bundles import Bundle, bundle_gaps, bundle_stop, fill, leading, new_bundle
from metricore.arrays.compiling import Axes, helper, jit, variable
from metricore.arrays.geometry import bottleneck_scan, end_gap, gaps, padded, transpose, walk_bound
from metricore.arrays.lanes import WIDTH, Lanes
from metricore.arrays.pairs import Pairs, item
from metricore.protocols import Floats

_MOST_BUNDLED_CELLS = 40_000


def squared_distances(pairs: Pairs) -> Floats:
    out = np.empty(len(pairs.rows) + WIDTH)
    longest = padded(max(pairs.a.longest, pairs.b.longest))
    a, b = new_bundle(pairs.a, _MOST_BUNDLED_CELLS), new_bundle(pairs.b, _MOST_BUNDLED_CELLS)
    frontier = lanes.zeros(max(longest, len(b.vertices) * WIDTH))
    _measure(pairs, a, b, lanes.zeros(len(pairs.axes), longest), frontier, out)
    return out[:-WIDTH]


@helper
def _bundled(axes: Axes, a: Floats, rows: int, b: Floats, columns: int, frontier: Floats) -> Lanes:
    for j in range(columns):
        lanes.store(frontier, j * WIDTH, np.inf)
    upper = lanes.splat(np.inf)
    # Two rows at a time share their loads, and hide each other's latency. An odd last row is repeated.
    for i in range(0, rows, 2):
        above = min(i + 1, rows - 1)
        head, head_above = leading(axes, a, i), leading(axes, a, above)
        diagonal = lanes.splat(np.inf if i else 0.0)
        lower = upper = lanes.splat(np.inf)
        for j in range(columns):
            below = lanes.load(frontier, j * WIDTH)
            before, upper = lanes.minimum(below, diagonal), lanes.minimum(upper, lower)
            lower = lanes.maximum(bundle_gaps(axes, head, a, i, b, j), lanes.minimum(before, lower))
            upper = lanes.maximum(bundle_gaps(axes, head_above, a, above, b, j), lanes.minimum(upper, lower))
            lanes.store(frontier, j * WIDTH, upper)
            diagonal = below
    return upper


@helper
def _banded(axes: Axes, a: Floats, b: Floats, cap: float, table: Floats, frontier: Floats) -> float:
    """The distance between a long `a` and `b`, or infinity if it exceeds `cap`."""
    transpose(axes, a, table, variable(0))
    first = stop = 0
    for j in range(len(b)):
        entry = np.inf if j else 0.0
        before = lanes.splat(np.inf)
        i, reached = first, stop
        stop = 0
        while i < len(a) and (i <= reached or entry <= cap):
            below = lanes.load(frontier, i) if i < reached else lanes.splat(np.inf)
            own = gaps(axes, table, i, b, j)
            best = bottleneck_scan(entry, own, lanes.maximum(own, lanes.minimum(below, lanes.shift(before, below, 1))))
            lanes.store(frontier, i, best)
            entry, before = lanes.last(best), below
            if entry <= cap or lanes.lowest(best) <= cap:
                first = first if stop else i
                stop = i + WIDTH
            i += WIDTH
        if not stop:
            return np.inf
    return frontier[len(a) - 1] if stop >= len(a) and frontier[len(a) - 1] <= cap else np.inf


@jit
def _measure(pairs: Pairs, bundle_a: Bundle, bundle_b: Bundle, table: Floats, frontier: Floats, out: Floats) -> None:
    axes, start = pairs.axes, variable(0)
    while start < len(pairs.rows):
        stop = bundle_stop(pairs, start, variable(_MOST_BUNDLED_CELLS))
        if stop > start:
            rows = fill(axes, bundle_a, pairs.a, pairs.rows[start:stop])
            columns = fill(axes, bundle_b, pairs.b, pairs.columns[start:stop])
            lanes.store(out, start, _bundled(axes, bundle_a.vertices, rows, bundle_b.vertices, columns, frontier))
            start = stop
            continue
        a, b = item(pairs.a, pairs.rows[start]), item(pairs.b, pairs.columns[start])
        if len(a) < len(b):
            a, b = b, a
        out[start] = bound = walk_bound(axes, a, b)
        if bound > end_gap(axes, a, b):
            out[start] = _banded(axes, a, b, min(bound, pairs.caps[start]), table, frontier)
        start += 1
