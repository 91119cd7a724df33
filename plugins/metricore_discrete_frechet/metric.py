from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import ArrayLike

from metricore.arrays.metric import ArrayMetric
from metricore.arrays.pairs import Flat, Pairs
from metricore.arrays.pruning import box_bounds
from metricore.protocols import Floats, Indices
from metricore_discrete_frechet import coupling, distance
from metricore_discrete_frechet.space import DiscreteFrechetSpace


@attrs.frozen
class DiscreteFrechet(ArrayMetric):
    """The discrete Fréchet distance: vertices are matched with vertices, in order."""

    name = "discrete-frechet"

    def squared_distances(self, pairs: Pairs) -> Floats:
        return distance.squared_distances(pairs)

    def lower_bounds(self, items: Flat, centers: Flat) -> Floats:
        return box_bounds(items, centers, ends=True)

    def center_space(self, complexity: int) -> DiscreteFrechetSpace:
        return DiscreteFrechetSpace(complexity)

    def matching(self, a: ArrayLike, b: ArrayLike) -> Indices:
        """An optimal coupling as rows (i, j) of vertices of `a` and `b`. Its longest link is the distance."""
        pair = self.pack_pair(a, b)
        positions, offsets = np.empty((pair.a.longest + pair.b.longest, 2)), np.zeros(2, dtype=np.int64)
        coupling.match(pair, positions, offsets)
        return positions[: offsets[1]].astype(np.int64)
