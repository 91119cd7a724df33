"""Sequences of at most l vertices under the discrete Fréchet distance."""

from __future__ import annotations

import attrs

from metricore.arrays.pairs import Pairs
from metricore.arrays.space import VertexSpace
from metricore.protocols import Floats, Indices
from metricore_discrete_frechet import coupling, simplification


@attrs.frozen
class DiscreteFrechetSpace(VertexSpace):
    rho = 1.0

    def simplify(self, vertices: Floats) -> Floats:
        return simplification.simplify(vertices, self.complexity)

    def match(self, pairs: Pairs, positions: Floats, offsets: Indices) -> None:
        coupling.match(pairs, positions, offsets)
