"""Sequences of at most l vertices under the discrete Fréchet distance."""

from __future__ import annotations

import attrs

from metricore.arrays.grid import Balls, GridCovers
from metricore.arrays.pairs import Pairs
from metricore.arrays.space import VertexSpace
from metricore.protocols import Floats, Indices
from metricore_discrete_frechet import coupling, simplification


@attrs.frozen
class DiscreteFrechetSpace(VertexSpace, GridCovers):
    rho = 1.0
    tension = 0.007

    def simplify(self, vertices: Floats) -> Floats:
        return simplification.simplify(vertices, self.complexity)

    def match(self, pairs: Pairs, positions: Floats, offsets: Indices) -> None:
        coupling.match_briefly(pairs, positions, offsets)

    def regions(self, vertices: Floats, radius: float) -> list[Balls]:
        """The ends are matched with the item's ends, and an inner vertex with any vertex."""
        anchors = [vertices[:1], *[vertices] * (self.complexity - 2), vertices[-1:]]
        return [Balls(points, radius) for points in anchors[: self.complexity]]
