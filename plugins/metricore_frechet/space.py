"""Curves of at most l vertices under the continuous Fréchet distance."""

from __future__ import annotations

import attrs

from metricore.arrays.pairs import Pairs
from metricore.arrays.space import VertexSpace
from metricore.protocols import Floats, Indices
from metricore_frechet import matching, simplification


@attrs.frozen
class FrechetSpace(VertexSpace):
    rho = simplification.RHO

    def simplify(self, vertices: Floats) -> Floats:
        return simplification.simplify(vertices, self.complexity)

    def match(self, pairs: Pairs, positions: Floats, offsets: Indices) -> None:
        matching.match(pairs, positions, offsets)
