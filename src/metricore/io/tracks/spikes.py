"""Measuring the steps of tracks, and finding the single vertices that no mover can have visited."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from metricore.arrays import sphere
from metricore.io import threads
from metricore.io.tracks.clocks import DAY, HOUR, SECOND, Moments
from metricore.protocols import Floats, Indices

Flags = NDArray[np.bool_]
_STEPS_AT_ONCE = 1 << 15
# Out and back: both steps are this many times as long as the one that skips the vertex.
_DETOUR = 2


def distances(starts: NDArray[Any], ends: NDArray[Any], geographic: bool) -> Floats:
    """For longitude and latitude, kilometres along great circles, by the haversine formula."""
    change = np.subtract(ends, starts, dtype=np.float64)
    if not geographic:
        lengths: Floats = np.sqrt(np.einsum("ij,ij->i", change, change))
        return lengths
    # Single precision is several times as fast. After the subtraction it costs about a part in a million.
    change[:, 0] -= 360 * np.rint(change[:, 0] / 360)
    east, north = (np.sin((change[:, axis] * (np.pi / 360)).astype(np.float32)) for axis in (0, 1))
    first, second = (np.sin(((90 - np.abs(side[:, 1])) * (np.pi / 180)).astype(np.float32)) for side in (starts, ends))
    angles = np.arcsin(np.sqrt(np.minimum(north * north + first * second * east * east, 1)))
    kilometres: Floats = angles.astype(np.float64) * (2 * sphere.EARTH_RADIUS_KM)
    return kilometres


def _steps_into(coords: NDArray[Any], geographic: bool) -> Floats:
    """The distance to each vertex from the one before it."""
    steps = np.zeros(len(coords))

    def measure(start: int) -> None:
        block = coords[start - 1 : start + _STEPS_AT_ONCE]
        steps[start : start + _STEPS_AT_ONCE] = distances(block[:-1], block[1:], geographic)

    threads.run_all(measure, range(1, len(coords), _STEPS_AT_ONCE))
    return steps


@attrs.frozen
class SpeedLimit:
    """`speed` is per unit of the moments' values."""

    coords: NDArray[Any]
    moments: Moments
    speed: float
    geographic: bool

    def find(self, begins: Flags) -> tuple[Indices, int]:
        """The spikes, and how many steps are too fast without them. `begins` marks each track's first vertex."""
        steps, times = _steps_into(self.coords, self.geographic), self.moments.values
        suspects = 1 + np.flatnonzero(steps[1:] > self.speed * np.abs(times[1:] - times[:-1]))
        suspects = suspects[~begins[suspects]]
        leaps = suspects[self._too_fast(suspects - 1, suspects, steps[suspects])]
        # Per vertex, of the step into it, with room to look past either end.
        fast, absent = np.zeros(len(steps) + 3, dtype=bool), np.append(begins, [True] * 3)
        fast[leaps] = True
        inner = self._inner(np.flatnonzero(fast[:-1] | fast[1:]), steps, fast, absent)
        fast[inner] = fast[inner + 1] = False
        leaps = leaps[fast[leaps]]
        # An end is to blame where the track is calm beyond its neighbour.
        firsts = leaps[absent[leaps - 1] & ~absent[leaps + 1] & ~fast[leaps + 1] & ~fast[leaps + 2]] - 1
        lasts = leaps[absent[leaps + 1] & ~absent[leaps - 1] & ~fast[leaps - 1] & ~fast[leaps - 2]]
        return np.sort(np.concatenate([inner, firsts, lasts])), len(leaps) - len(firsts) - len(lasts)

    def _inner(self, rows: Indices, steps: Floats, fast: Flags, absent: Flags) -> Indices:
        rows = rows[~absent[rows] & ~absent[rows + 1]]
        skips = distances(self.coords[rows - 1], self.coords[rows + 1], self.geographic)
        # After a long wait one of a spike's two steps is slow.
        sticks_out = (fast[rows] & fast[rows + 1]) | (np.minimum(steps[rows], steps[rows + 1]) > _DETOUR * skips)
        rows = rows[sticks_out & ~self._too_fast(rows - 1, rows + 1, skips)]
        # A good vertex between two spikes looks like one itself, so every other of a row of them stays.
        heads = np.maximum.accumulate(np.where(np.diff(rows, prepend=-2) > 1, rows, 0))
        return np.compress((rows - heads) % 2 == 0, rows)

    def _too_fast(self, starts: Indices, ends: Indices, lengths: Floats) -> Flags:
        """Rows with one time may lie a tick of the clock apart, which is the largest unit that the time is whole in."""
        times = self.moments.values[ends]
        elapsed = np.abs(times - self.moments.values[starts])
        for tick in (DAY, HOUR, 60 * SECOND, SECOND, SECOND / 1000) if self.moments.is_time else (1,):
            elapsed[(elapsed == 0) & (times % tick == 0)] = tick
        return lengths > self.speed * elapsed
