"""Weighted k-median over a finite pool, given `table[c, x]`: the distance from candidate c to item x."""

from __future__ import annotations

import numpy as np

from metricore.engine import draws
from metricore.protocols import Floats

_LEAST_GAIN = 1e-5


def seed(table: Floats, weights: Floats, k: int, rng: np.random.Generator, start: list[int]) -> list[int]:
    """Extend `start` to k candidates as k-means++ does, or until no candidate lowers the cost."""
    chosen = list(start) or [int(table[:, draws.independent(weights, 1, rng)[0]].argmin())]
    current = table[chosen].min(axis=0)
    attainable = table.min(axis=0)
    while len(chosen) < k and (gains := weights * (current - attainable)).any():
        chosen.append(int(table[:, draws.independent(gains, 1, rng)[0]].argmin()))
        current = np.minimum(current, table[chosen[-1]])
    return chosen


def swap_search(table: Floats, weights: Floats, start: list[int]) -> list[int]:
    """Replace one center by one candidate while that pays.

    One pass over the items prices a candidate against every center, as in FasterPAM (Schubert and Rousseeuw).
    """
    chosen, candidate = list(start), 0
    owner, (first, second) = np.empty(len(weights), dtype=np.int64), np.empty((2, len(weights)))
    stale = np.arange(len(weights))
    while True:
        distances = table[np.array(chosen)[:, None], stale]
        owner[stale], first[stale] = distances.argmin(axis=0), distances.min(axis=0)
        distances[owner[stale], np.arange(len(stale))] = np.inf
        second[stale] = distances.min(axis=0)
        to_beat = (weights * first).sum() * (1 - _LEAST_GAIN)
        for _ in range(len(table)):
            candidate = (candidate + 1) % len(table)
            added = np.minimum(first, table[candidate])
            losses = np.bincount(owner, weights * (np.minimum(second, table[candidate]) - added), len(chosen))
            if (weights * added).sum() + losses.min() < to_beat:
                slot = int(losses.argmin())
                # Only items that have either center among their two nearest are affected.
                stale = np.flatnonzero(np.minimum(table[chosen[slot]], table[candidate]) <= second)
                chosen[slot] = candidate
                break
        else:
            return chosen
