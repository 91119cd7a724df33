from __future__ import annotations

import math

import attrs
from numpy.typing import ArrayLike

from metricore import AdaptiveSampling
from metricore.arrays.metric import ArrayMetric
from metricore.arrays.pairs import Flat, Pairs
from metricore.arrays.pruning import box_bounds
from metricore.protocols import Floats
from metricore_hausdorff import distance
from metricore_hausdorff.space import HausdorffSpace


@attrs.frozen
class Hausdorff(ArrayMetric):
    """The Hausdorff distance between finite point sets: point to point, never point to segment."""

    name = "hausdorff"
    bicriteria_solver = AdaptiveSampling
    unordered = True

    def squared_distances(self, pairs: Pairs) -> Floats:
        return distance.squared_distances(pairs)

    def distance(self, a: ArrayLike, b: ArrayLike) -> float:
        # A subclass may have a kernel of its own.
        squared = distance.SMALL.squared_distance(a, b) if type(self) is Hausdorff else None
        return super().distance(a, b) if squared is None else math.sqrt(squared)

    def lower_bounds(self, items: Flat, centers: Flat) -> Floats:
        return box_bounds(items, centers, ends=False)

    def center_space(self, complexity: int) -> HausdorffSpace:
        return HausdorffSpace(complexity)
