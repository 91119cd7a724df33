"""Move a center's vertices to lower the weighted sum of a bottleneck distance.

With the matchings fixed, the sum is convex in the vertices, and each member pulls on its longest link. Links
that are nearly the longest pull too, which smooths the kinks. The steps are Adam's (Kingma and Ba), with fresh
matchings for each, and shrink from bold to fine. The cheapest center seen is returned.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from metricore.arrays.compiling import Axes, inline, jit
from metricore.arrays.pairs import Flat, Pairs, flatten, item, listed
from metricore.arrays.ragged import Ragged
from metricore.protocols import Floats, Indices

# In units of the mean distance. Each descent scales them at random, so a repeat does not retrace the last one.
_STEP_SIZES = np.geomspace(0.3, 0.02, 12)
_MOMENTUM = 0.6
# A link pulls with (length / longest)^64; below this squared ratio that is negligible.
_SLACK_LINK = 0.8


def descend(
    match: Callable[[Pairs, Floats, Indices], None],
    center: Floats,
    complexity: int,
    tension: float,
    members: Ragged,
    weights: Floats,
    rng: np.random.Generator,
) -> Floats:
    flat, count = flatten(members), len(members)
    moving = _with_repeats(center, min(complexity, flat.longest), rng)
    # The pairs hold a view of `moving`, so each matching sees the latest step.
    own = flatten(Ragged(moving, [0, len(moving)]))
    pairs = listed(flat, own, np.arange(count), np.zeros(count, dtype=np.int64))
    positions = np.empty((len(flat.coords) + count * len(moving), 2))
    offsets, links = (
        np.zeros(count + 1, dtype=np.int64),
        np.empty((flat.longest + len(moving), members.dim + 1)),
    )
    force, momentum, energy = np.zeros((3, *moving.shape))
    shares = weights / weights.sum()
    best, lowest = center, np.inf
    for done, size in enumerate(_STEP_SIZES * 4.0 ** rng.uniform(-1, 1)):
        match(pairs, positions, offsets)
        cost = _pull(pairs.axes, flat, shares, positions, offsets, moving, links, force)
        if cost < lowest:
            best, lowest = moving.copy(), cost
        if cost == 0:
            break
        bends = (moving[:-2] + moving[2:]) / 2 - moving[1:-1]
        # Bounded, so that the members always hold a real corner against it.
        force[1:-1] += tension * bends / (np.sqrt((bends**2).sum(axis=1, keepdims=True)) + 0.05 * cost)
        _step(pairs.axes, moving, force, momentum, energy, size * cost, max(0.1, 1 / (done + 1)))
    return best


def _with_repeats(center: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Repeated vertices change no distance, and the descent can pull them apart."""
    extra = rng.integers(len(center), size=max(0, count - len(center)))
    return np.repeat(center, 1 + np.bincount(extra, minlength=len(center)), axis=0)


@inline
def _between(position: float, count: int) -> tuple[int, int, float]:
    before = int(position)
    return before, min(before + 1, count - 1), position - before


@jit
def _pull(
    axes: Axes,
    members: Flat,
    shares: Floats,
    positions: Floats,
    offsets: Indices,
    center: Floats,
    links: Floats,
    force: Floats,
) -> float:
    """Set the force on each vertex of the center, and return the mean distance.

    A row of `links` holds a link's vector, and last its squared length, which is then turned into its strength.
    """
    dim, cost = len(axes), 0.0
    for vertex in range(len(center)):
        for axis in range(dim):
            force[vertex, axis] = 0.0
    for member in range(len(shares)):
        vertices, matched = item(members, member), positions[offsets[member] : offsets[member + 1]]
        longest = total = 0.0
        for link in range(len(matched)):
            i, next_i, s = _between(matched[link, 0], len(vertices))
            j, next_j, t = _between(matched[link, 1], len(center))
            squared = 0.0
            for axis in range(dim):
                along = s * (vertices[next_i, axis] - vertices[i, axis]) - t * (center[next_j, axis] - center[j, axis])
                links[link, axis] = vertices[i, axis] - center[j, axis] + along
                squared += links[link, axis] ** 2
            links[link, dim], longest = squared, max(longest, squared)
        if longest < 1e-300:
            continue
        cost += shares[member] * math.sqrt(longest)
        for link in range(len(matched)):
            taut = links[link, dim] > _SLACK_LINK * longest
            links[link, dim] = (links[link, dim] / longest) ** 32 if taut else 0.0
            total += links[link, dim]
        for link in range(len(matched)):
            if links[link, dim] > 0:
                j, next_j, t = _between(matched[link, 1], len(center))
                scale = shares[member] * links[link, dim] / (total * math.sqrt(longest))
                for axis in range(dim):
                    force[j, axis] += (1 - t) * scale * links[link, axis]
                    force[next_j, axis] += t * scale * links[link, axis]
    return cost


@jit
def _step(
    axes: Axes, center: Floats, force: Floats, momentum: Floats, energy: Floats, size: float, blend: float
) -> None:
    """One scale per vertex, not per coordinate, so that the result does not depend on the direction of the axes."""
    for vertex in range(len(center)):
        squared = 0.0
        for axis in range(len(axes)):
            squared += force[vertex, axis] ** 2
        energy[vertex, 0] += blend * (squared - energy[vertex, 0])
        for axis in range(len(axes)):
            momentum[vertex, axis] += (1 - _MOMENTUM) * (force[vertex, axis] - momentum[vertex, axis])
            center[vertex, axis] += size * momentum[vertex, axis] / (math.sqrt(energy[vertex, 0]) + 1e-9)
