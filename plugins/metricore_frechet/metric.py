from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from metricore import AdaptiveSampling, InputError
from metricore.arrays.metric import ArrayMetric, links_of, on_pair
from metricore.arrays.pairs import Flat, Pairs
from metricore.arrays.pruning import box_bounds
from metricore.protocols import Floats
from metricore_frechet import distance, long, matching
from metricore_frechet.segments import TOLERANCE
from metricore_frechet.space import FrechetSpace


@attrs.frozen
class Frechet(ArrayMetric):
    """The continuous Fréchet distance between polygonal curves, to a relative 1e-9."""

    name = "frechet"
    bicriteria_solver = AdaptiveSampling
    reversible = True

    def squared_distances(self, pairs: Pairs) -> Floats:
        return _measure(pairs, deciding=False)

    def distance(self, a: ArrayLike, b: ArrayLike) -> float:
        # A subclass may have a kernel of its own.
        squared = distance.SMALL.squared_distance(a, b) if type(self) is Frechet else None
        return super().distance(a, b) if squared is None else math.sqrt(squared)

    def lower_bounds(self, items: Flat, centers: Flat) -> Floats:
        return box_bounds(items, centers, ends=True)

    def center_space(self, complexity: int) -> FrechetSpace:
        return FrechetSpace(complexity)

    def decide(self, a: ArrayLike, b: ArrayLike, radius: float) -> bool:
        """Whether the distance is at most `radius`, to the same relative precision. It is quicker than the value."""
        if not radius >= 0:
            raise InputError(f"radius must be at least 0, not {radius!r}")
        squared = min(float(radius), 1e150) ** 2 * (1 + TOLERANCE)
        found = distance.SMALL_DECISIONS.squared_distance(a, b, squared)
        if found is None:
            found = on_pair(lambda pair: _measure(pair._replace(caps=np.array([squared])), deciding=True), a, b)[0]
        return bool(found <= squared)

    def matching(self, a: ArrayLike, b: ArrayLike) -> Floats:
        """An optimal matching as rows (s, t) of positions on `a` and `b`; 2.5 is halfway from vertex 2 to 3.

        Both columns rise from 0 to the last vertex. Between two rows both curves are walked at constant speed,
        so the longest link of these rows is the distance.
        """
        return links_of(matching.match, a, b)


def _measure(pairs: Pairs, *, deciding: bool) -> Floats:
    return long.LONG.measure(
        pairs,
        lambda short: distance.squared_distances(short, deciding),
        lambda rest: long.squared_distances(rest, deciding),
    )
