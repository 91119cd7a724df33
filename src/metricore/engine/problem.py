"""One instance of the weighted (k, C)-median problem."""

from __future__ import annotations

import math
from typing import Any, SupportsInt

import attrs

from metricore.engine import batches, neighbours, trimming
from metricore.protocols import CenterSpace, Floats, Indices, Items, Metric


@attrs.frozen
class AnyItem:
    """The center space of a bare metric: any item may be a center."""

    rho = 1.0

    def contains(self, item: Any) -> bool:
        return True

    def project(self, item: Any) -> Any:
        return item

    def exponent(self, items: Items) -> int:
        """Centers drawn from n items fall into at most n classes."""
        return max(1, math.ceil(math.log2(len(items))))


@attrs.frozen(eq=False)
class Problem:
    """Packed `items` with non-negative `weights`, to be served by `k` centers from `space`.

    The farthest `outliers` units of weight do not count towards the cost.
    """

    items: Items
    weights: Floats
    k: int
    metric: Metric
    space: CenterSpace
    outliers: float = 0.0

    def __len__(self) -> int:
        return len(self.weights)

    def subset(self, indices: Indices, weights: Floats | None = None) -> Problem:
        items = batches.take(self.metric, self.items, indices)
        return Problem(items, self.weights[indices] if weights is None else weights, self.k, self.metric, self.space)

    def project(self, index: SupportsInt) -> Any:
        return self.space.project(self.items[int(index)])

    def distances_to(self, centers: list[Any]) -> Floats:
        """One row per item and one column per center."""
        return batches.pairwise(self.metric, self.items, batches.pack(self.metric, centers))

    def nearest(self, centers: list[Any]) -> tuple[Indices, Floats]:
        return batches.nearest(self.metric, self.items, batches.pack(self.metric, centers))

    def nearest_few(self, centers: list[Any], count: int, radii: Floats) -> tuple[Indices, Floats]:
        return neighbours.nearest_few(self.metric, self.items, batches.pack(self.metric, centers), count, radii)

    def nearer(self, centers: list[Any], distances: Floats) -> tuple[Indices, Floats]:
        """The nearest center where that is nearer than `distances`, and elsewhere -1 and infinity."""
        labels, found = self.nearest_few(centers, 1, distances)
        return labels[:, 0], found[:, 0]

    def total(self, distances: Floats) -> float:
        return batches.weighted_sum(self.weights, distances)

    def cost(self, centers: list[Any]) -> float:
        distances = self.nearest(centers)[1]
        return batches.weighted_sum(trimming.trimmed(distances, self.weights, self.outliers)[0], distances)
