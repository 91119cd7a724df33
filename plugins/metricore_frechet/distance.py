"""The exact distance, from paths instead of a long bisection.

The sweep gives a lower bound and a path, whose exact radius is an upper bound. Mostly they agree. Otherwise,
decisions just below the upper bound either confirm it or give a better path; every other decision halves the
range, which bounds their number.
"""

from __future__ import annotations

import numpy as np

from metricore.arrays.compiling import Axes, helper, inline, jit, variable
from metricore.arrays.geometry import end_gap, padded, walk_bound
from metricore.arrays.lanes import WIDTH
from metricore.arrays.pairs import Pairs, item
from metricore.protocols import Floats
from metricore_frechet.free_space import Diagram, Scratch, decide, sweep, trace
from metricore_frechet.segments import TOLERANCE, lay_out, run_radius

# With fewer rows than this, a sweep is cheaper than the walks that would narrow it.
WORTH_A_WALK = 24


@inline
def arrange(axes: Axes, a: Floats, b: Floats, scratch: Scratch) -> Diagram:
    """Lay out both curves. The longer one gives the columns, along which the lanes run."""
    longer, shorter = (a, b) if len(a) >= len(b) else (b, a)
    p, q = variable(0), padded(len(longer))
    return Diagram(p, lay_out(axes, longer, scratch.table, p), q, lay_out(axes, shorter, scratch.table, q))


@helper
def path_radius(axes: Axes, diagram: Diagram, scratch: Scratch, radius: float) -> float:
    """The least radius, from `radius` up, of a matching through the cells of the last pass's path."""
    if not trace(diagram, scratch):
        return np.inf
    p, _, q, rows = diagram
    table, turns = scratch.table, scratch.turns
    climb = 1
    for row in range(rows):
        if turns[row + 1] > turns[row]:
            radius = run_radius(axes, table, q + row, p + turns[row] + 1, p + turns[row + 1] + 1, radius)
        if row and (row == rows - 1 or turns[row + 1] > turns[row]):
            radius = run_radius(axes, table, p + turns[row], q + climb, q + row + 1, radius)
            climb = row + 1
    return radius


@helper
def search(axes: Axes, diagram: Diagram, scratch: Scratch, floor: float, cap: float) -> float:
    """max(floor, distance), or infinity if that exceeds `cap`. The end points must be within `floor`.

    It leaves a path of that radius in `scratch.turns`. A diagram that outgrows the trail needs a finite `cap`.
    """
    low = max(floor, sweep(axes, diagram, scratch, cap * (1 + TOLERANCE)))
    if low == np.inf:
        return np.inf
    high = path_radius(axes, diagram, scratch, low)
    if high == cap == np.inf:
        return np.inf
    if high > cap * (1 + TOLERANCE):
        if not decide(axes, diagram, scratch, cap * (1 + TOLERANCE)):
            return np.inf
        high = min(cap * (1 + TOLERANCE), path_radius(axes, diagram, scratch, low))
    # The usual answers come first: the upper bound, then the lower one.
    turn = 0
    while high > low * (1 + TOLERANCE) + 1e-300:
        if turn == 1:
            radius = low * (1 + TOLERANCE / 2)
        else:
            radius = (low + high) / 2 if turn % 2 else high * (1 - TOLERANCE / 2)
        if decide(axes, diagram, scratch, radius):
            high = min(radius, path_radius(axes, diagram, scratch, low))
        else:
            low = radius
        turn += 1
    return floor if high <= floor * (1 + TOLERANCE) else high


@jit
def measure(pairs: Pairs, floor: float, scratch: Scratch, out: Floats) -> None:
    """Squared distances. One below `floor` may be reported as `floor`, which makes a decision of it."""
    axes = pairs.axes
    for pair in range(len(out)):
        a, b = item(pairs.a, pairs.rows[pair]), item(pairs.b, pairs.columns[pair])
        low, cap = max(floor, end_gap(axes, a, b)), pairs.caps[pair]
        if low > cap:
            out[pair] = np.inf
            continue
        shorter = min(len(a), len(b))
        large = shorter > WORTH_A_WALK or shorter * (max(len(a), len(b)) + WIDTH) > len(scratch.trail)
        high = walk_bound(axes, a, b) if large else np.inf
        if high <= low:
            out[pair] = low
        else:
            out[pair] = min(high, search(axes, arrange(axes, a, b, scratch), scratch, low, min(high, cap)))
