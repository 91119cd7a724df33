"""Every solution from a finite pool of centers, written out without the engine's searches."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from metricore.protocols import Floats


def all_solutions(table: Floats, k: int) -> tuple[list[tuple[int, ...]], Floats]:
    """Each set of at most k columns of `table[item, center]`, and a row of the items' distances to it."""
    sets = [chosen for size in range(1, k + 1) for chosen in combinations(range(table.shape[1]), size)]
    padded = np.array([chosen + chosen[:1] * (k - len(chosen)) for chosen in sets])
    return sets, table.T[padded].min(axis=1)
