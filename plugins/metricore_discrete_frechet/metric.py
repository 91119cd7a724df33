from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from metricore import AdaptiveSampling
from metricore.arrays.metric import ArrayMetric, links_of
from metricore.arrays.pairs import Flat, Pairs
from metricore.arrays.pruning import box_bounds
from metricore.protocols import Floats, Indices
from metricore_discrete_frechet import coupling, distance
from metricore_discrete_frechet.space import DiscreteFrechetSpace


@attrs.frozen
class DiscreteFrechet(ArrayMetric):
    """The discrete Fréchet distance: vertices are matched with vertices, in order."""

    name = "discrete-frechet"
    bicriteria_solver = AdaptiveSampling
    reversible = True

    def squared_distances(self, pairs: Pairs) -> Floats:
        return distance.squared_distances(pairs)

    def distance(self, a: ArrayLike, b: ArrayLike) -> float:
        # A subclass may have a kernel of its own.
        squared = distance.SMALL.squared_distance(a, b) if type(self) is DiscreteFrechet else None
        return super().distance(a, b) if squared is None else math.sqrt(squared)

    def lower_bounds(self, items: Flat, centers: Flat) -> Floats:
        return box_bounds(items, centers, ends=True)

    def center_space(self, complexity: int) -> DiscreteFrechetSpace:
        return DiscreteFrechetSpace(complexity)

    def matching(self, a: ArrayLike, b: ArrayLike) -> Indices:
        """An optimal coupling as rows (i, j) of vertices of `a` and `b`. Its longest link is the distance."""
        return links_of(coupling.match, a, b).astype(np.int64)
