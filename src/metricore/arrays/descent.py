"""Move a center's vertices to lower the weighted sum of a bottleneck distance.

With the matchings fixed, the sum is convex in the vertices, and each member pulls on its longest link. Links
that are nearly the longest pull too, which smooths the kinks. The sum does not depend on most vertices, so all
links pull a little, which draws such a vertex to the median of the points that it is matched with. The steps are
Adam's (Kingma and Ba), with fresh matchings for each, and shrink from bold to fine.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from metricore.arrays.compiling import Axes, inline, jit
from metricore.arrays.geometry import gap
from metricore.arrays.pairs import Flat, Pairs, flatten, item, listed
from metricore.arrays.ragged import Ragged
from metricore.protocols import Floats, Indices

Match = Callable[[Pairs, Floats, Indices], None]

# In units of the mean distance. Each descent scales them at random, so a repeat does not retrace the last one.
_STEP_SIZES = np.geomspace(0.3, 0.02, 12)
_SHORT_EDGE = 0.01
# The pull of all links together, against that of the longest.
_WEAK_PULL = 0.02
_MOMENTUM = 0.6
# A link pulls with (length / longest)^64; below this squared ratio that is negligible.
_SLACK_LINK = 0.8


class Harness:
    """A center that moves, and the members that pull on it."""

    def __init__(self, match: Match, center: Floats, members: Ragged, shares: Floats, tension: float = 0.0) -> None:
        flat, count = flatten(members), len(members)
        self.center, self._match, self._shares, self._tension = center, match, shares, tension
        # The pairs hold a view of the center, so each matching sees the latest step.
        own = Flat(center.view(), np.array([0, len(center)]), len(center))
        own.coords.flags.writeable = own.offsets.flags.writeable = False
        self._pairs = listed(flat, own, np.arange(count), np.zeros(count, dtype=np.int64))
        self._positions = np.empty((len(flat.coords) + count * len(center), 2))
        self._offsets = np.zeros(count + 1, dtype=np.int64)
        self._links = np.empty((flat.longest + len(center), members.dim + 1))
        self.force, self._momentum, self._energy = np.zeros((3, *center.shape))

    def links(self) -> Floats:
        """The last matchings, as rows of a position on the center and the point of a member that it is linked to."""
        members, rows = self._pairs.a, self._positions[: self._offsets[-1]]
        before = rows[:, 0].astype(np.int64) + np.repeat(members.offsets[:-1], np.diff(self._offsets))
        start, end = members.coords[before], members.coords.take(before + 1, axis=0, mode="clip")
        return np.column_stack([rows[:, 1], start + rows[:, :1] % 1 * (end - start)])

    def pull(self, weak: float, slack_link: float = _SLACK_LINK) -> tuple[float, float]:
        """Set the force. Returns the mean distance, and the mean length of all links."""
        pairs, matched = self._pairs, (self._positions, self._offsets)
        self._match(pairs, *matched)
        return _pull(
            pairs.axes, pairs.a, self._shares, *matched, self.center, weak, slack_link, self._links, self.force
        )

    def forget(self) -> None:
        """After vertices have changed places."""
        self.force[:] = self._momentum[:] = 0

    def step(self, rate: float, cost: float, done: int) -> None:
        """Move by `rate` times the mean distance `cost`."""
        axes, blend = self._pairs.axes, max(0.1, 1 / (done + 1))
        _tighten(axes, self.center, self._tension, _SHORT_EDGE * cost, self.force)
        _step(axes, self.center, self.force, self._momentum, self._energy, rate * cost, blend)


def descend(
    match: Match,
    center: Floats,
    complexity: int,
    tension: float,
    members: Ragged,
    weights: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The cheapest center seen."""
    start = _with_repeats(center, min(complexity, int(members.lengths.max())), rng)
    harness = Harness(match, start, members, weights / weights.sum(), tension)
    best, lowest = center, np.inf
    for done, size in enumerate(_STEP_SIZES * 4.0 ** rng.uniform(-1, 1)):
        cost, _ = harness.pull(_WEAK_PULL)
        if cost < lowest:
            best, lowest = harness.center.copy(), cost
        if cost == 0:
            break
        harness.step(size, cost, done)
    return best


def gradient(match: Match, center: Floats, members: Ragged, weights: Floats) -> Floats:
    harness = Harness(match, center.copy(), members, weights)
    harness.pull(0.0, 1 - 1e-9)
    descent: Floats = -harness.force
    return descent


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
    weak: float,
    slack_link: float,
    links: Floats,
    force: Floats,
) -> tuple[float, float]:
    """A row of `links` holds a link's vector, and last its squared length, which is then turned into its strength."""
    dim, cost, stray = len(axes), 0.0, 0.0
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
            j, next_j, t = _between(matched[link, 1], len(center))
            if weak and links[link, dim] > 0:
                length, share = math.sqrt(links[link, dim]), shares[member] / len(matched)
                stray += share * length
                for axis in range(dim):
                    force[j, axis] += (1 - t) * weak * share * links[link, axis] / length
                    force[next_j, axis] += t * weak * share * links[link, axis] / length
            taut = links[link, dim] > slack_link * longest
            links[link, dim] = (links[link, dim] / longest) ** 32 if taut else 0.0
            total += links[link, dim]
        for link in range(len(matched)):
            if links[link, dim] > 0:
                j, next_j, t = _between(matched[link, 1], len(center))
                scale = shares[member] * links[link, dim] / (total * math.sqrt(longest))
                for axis in range(dim):
                    force[j, axis] += (1 - t) * scale * links[link, axis]
                    force[next_j, axis] += t * scale * links[link, axis]
    return cost, stray


@jit
def _tighten(axes: Axes, center: Floats, tension: float, short: float, force: Floats) -> None:
    """Each edge pulls on its inner vertices as a taut string does. That cancels along a straight stretch."""
    for edge in range(len(center) - 1):
        scale = tension / (math.sqrt(gap(axes, center, edge, center, edge + 1)) + short)
        for axis in range(len(axes)):
            pull = scale * (center[edge + 1, axis] - center[edge, axis])
            force[edge, axis] += pull * (edge > 0)
            force[edge + 1, axis] -= pull * (edge < len(center) - 2)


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
