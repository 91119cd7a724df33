"""Move a center's vertices to lower the weighted sum of a bottleneck distance.

With the matchings fixed, the sum is convex in the vertices, and each member pulls on its longest link. Links
that are nearly the longest pull too, which smooths the kinks. The steps are Adam's (Kingma and Ba), with
fresh matchings every few steps; the cheapest center seen is returned.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from metricore.arrays.compiling import Axes, helper, jit
from metricore.arrays.pairs import Flat, Pairs, flatten, item, listed
from metricore.arrays.ragged import Ragged
from metricore.protocols import Floats, Indices

_MATCHINGS = 10
_STEPS_PER_MATCHING = 4
# In units of the mean distance.
_FIRST_STEP = 0.1
_LAST_STEP = 0.01
# A link pulls with (length / longest) ** 2 ** (1 + squarings).
_SQUARINGS = 4


def descend(
    match: Callable[[Pairs, Floats, Indices], None],
    center: Floats,
    complexity: int,
    members: Ragged,
    weights: Floats,
    rng: np.random.Generator,
) -> Floats:
    flat, count = flatten(members), len(members)
    best, lowest = center, np.inf
    moving = center.copy()
    pairs = listed(
        flat, flatten(Ragged(moving, [0, len(moving)])), np.arange(count), np.zeros(count, dtype=np.int64)
    )
    positions, offsets = (
        np.empty((len(flat.coords) + count * (len(moving) + 2), 2)),
        np.zeros(count + 1, dtype=np.int64),
    )
    anchors, lengths = np.empty((len(positions), members.dim)), np.empty(len(positions))
    state = np.zeros((3, *moving.shape))
    shares = weights / weights.sum()
    for turn, step in enumerate(np.geomspace(_FIRST_STEP, _LAST_STEP, _MATCHINGS + 1)):
        match(pairs, positions, offsets)
        before = moving.copy()
        cost = _steps(
            pairs.axes,
            flat,
            shares,
            positions,
            offsets,
            anchors,
            lengths,
            moving,
            state,
            step,
            turn * _STEPS_PER_MATCHING,
            _STEPS_PER_MATCHING,
            _SQUARINGS,
        )
        if cost < lowest:
            best, lowest = before, cost
    return best


@helper
def _pull(
    axes: Axes,
    shares: Floats,
    positions: Floats,
    offsets: Indices,
    anchors: Floats,
    lengths: Floats,
    center: Floats,
    squarings: int,
    force: Floats,
) -> float:
    force[:] = 0.0
    cost, top = 0.0, len(center) - 1
    for member in range(len(shares)):
        longest = 0.0
        for link in range(offsets[member], offsets[member + 1]):
            j = int(positions[link, 1])
            along, after = positions[link, 1] - j, min(j + 1, top)
            squared = 0.0
            for axis in range(len(axes)):
                step = anchors[link, axis] - center[j, axis] - along * (center[after, axis] - center[j, axis])
                squared += step * step
            lengths[link] = squared
            longest = max(longest, squared)
        if longest < 1e-300:
            continue
        cost += shares[member] * math.sqrt(longest)
        total = 0.0
        for link in range(offsets[member], offsets[member + 1]):
            strength = lengths[link] / longest
            for _ in range(squarings):
                strength *= strength
                strength = strength if strength > 1e-3 else 0.0
            lengths[link] = strength
            total += strength
        scale = shares[member] / (total * math.sqrt(longest))
        for link in range(offsets[member], offsets[member + 1]):
            if lengths[link] > 0:
                j = int(positions[link, 1])
                along, after = positions[link, 1] - j, min(j + 1, top)
                for axis in range(len(axes)):
                    step = (
                        anchors[link, axis]
                        - center[j, axis]
                        - along * (center[after, axis] - center[j, axis])
                    )
                    force[j, axis] += (1 - along) * scale * lengths[link] * step
                    force[after, axis] += along * scale * lengths[link] * step
    return cost


@jit
def _steps(
    axes: Axes,
    members: Flat,
    shares: Floats,
    positions: Floats,
    offsets: Indices,
    anchors: Floats,
    lengths: Floats,
    center: Floats,
    state: Floats,
    size: float,
    done: int,
    count: int,
    squarings: int,
) -> float:
    for member in range(len(shares)):
        vertices = item(members, member)
        for link in range(offsets[member], offsets[member + 1]):
            i = int(positions[link, 0])
            along, after = positions[link, 0] - i, min(i + 1, len(vertices) - 1)
            for axis in range(len(axes)):
                anchors[link, axis] = vertices[i, axis] + along * (vertices[after, axis] - vertices[i, axis])
    force, momentum, energy = state[0], state[1], state[2]
    first = 0.0
    for step in range(count):
        cost = _pull(axes, shares, positions, offsets, anchors, lengths, center, squarings, force)
        if step == 0:
            first = cost
        for j in range(len(center)):
            squared = 0.0
            for axis in range(len(axes)):
                squared += force[j, axis] ** 2
            energy[j, 0] += (squared - energy[j, 0]) * max(0.1, 1 / (done + step + 1))
            for axis in range(len(axes)):
                momentum[j, axis] += (force[j, axis] - momentum[j, axis]) * 0.4
                center[j, axis] += size * first * momentum[j, axis] / (math.sqrt(energy[j, 0]) + 1e-9)
    return first
