"""The optimal simplification to at most l vertices (Bereg, Jiang, Wang, Yang and Zhu).

It cuts the vertices into l runs and takes the centers of their smallest enclosing balls. For a given radius the
greedy cut is best, and the radius is found by a search that jumps between the radii of actual balls.
"""

from __future__ import annotations

import numpy as np

from metricore.arrays.compiling import Axes, axes_of, jit
from metricore.protocols import Floats
from metricore_discrete_frechet.balls import BallScratch, new_scratch, smallest_ball


def simplify(vertices: Floats, complexity: int) -> Floats:
    axes, scratch = axes_of(vertices.shape[1]), new_scratch(*vertices.shape)
    trial = np.empty((complexity + 1, len(axes)))
    best, low, high, radius = vertices[:1], 0.0, np.inf, np.inf
    while high > low * (1 + 1e-12):
        count, bound = _cut(axes, vertices, radius, trial, scratch)
        if count:
            best, high = trial[:count].copy(), bound
        else:
            low = bound
        radius = (low + high) / 2 if low else high / 16
    return best


@jit
def _cut(axes: Axes, vertices: Floats, radius: float, out: Floats, scratch: BallScratch) -> tuple[int, float]:
    """Cover runs with balls of squared `radius`, whose centers go to all but the last row of `out`.

    Returns their number and the largest radius used; or 0 and the least radius at which the cut would change.
    """
    spare = len(out) - 1
    start, used, needed = 0, 0.0, np.inf
    for count in range(spare):
        good, bad, stride = start, len(vertices) + 1, 1
        inside, outside = 0.0, np.inf
        while bad - good > 1:
            stop = min(good + stride, len(vertices)) if bad > len(vertices) else (good + bad) // 2
            found = smallest_ball(axes, vertices[start:stop], out[spare], scratch)
            if found <= radius:
                good, inside, stride = stop, found, 2 * stride
                for axis in range(len(axes)):
                    out[count, axis] = out[spare, axis]
            else:
                bad, outside = stop, found
        start, used, needed = good, max(used, inside), min(needed, outside)
        if start == len(vertices):
            return count + 1, used
    return 0, needed
