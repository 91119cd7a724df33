from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from metricore import AdaptiveSampling, InputError, Ragged
from metricore.arrays import batching
from metricore.arrays.compiling import axes_of
from metricore.arrays.lanes import WIDTH
from metricore.arrays.pairs import Pairs
from metricore.arrays.sums import PlainMetric
from metricore.protocols import Floats, Indices
from metricore_pointwise import kernels
from metricore_pointwise.space import CurveSpace, of_one_length, require_alike, stacked


@attrs.frozen
class Pointwise(PlainMetric):
    """The mean distance between corresponding vertices, for items of one length."""

    name = "pointwise"
    bicriteria_solver = AdaptiveSampling
    reversible = True
    default_complexity = None

    def pack(self, items: Any) -> Ragged:
        return of_one_length(items)

    def distances(self, pairs: Pairs) -> Floats:
        a, b = (
            stacked(side.coords[side.offsets[0] : side.offsets[-1]], len(side.offsets) - 1)
            for side in (pairs.a, pairs.b)
        )
        out = np.empty(len(pairs.rows))
        if len(out):
            require_alike(a.shape[1:], b.shape[1:])
            first, second = kernels.transposed(a), kernels.transposed(b)
            kernels.measure(pairs.axes, first, pairs.rows, second, pairs.columns, a.shape[1], out)
        return out

    def nearest_few(self, items: Any, centers: Any, count: int, radii: Floats) -> tuple[Indices, Floats]:
        """A pair is so cheap that a matrix of bounds would cost more, so one kernel bounds and measures."""
        items, centers = self.pack(items), self.pack(centers)
        if not len(centers):
            raise InputError("centers is empty; give at least one center")
        axes, others = axes_of(centers.dim), stacked(centers.coords, len(centers))
        labels, best = np.full((len(items), count), -1), np.repeat(np.asarray(radii, np.float64)[:, None], count, 1)
        if not len(items):
            return labels, best
        length = int(items.offsets[1])
        require_alike((length, items.dim), others.shape[1:])
        arranged = kernels.arranged(axes, others)

        def label(rows: slice) -> None:
            part = stacked(items.coords[rows.start * length : rows.stop * length], rows.stop - rows.start)
            scratch = np.zeros((1, *arranged.table.shape[1:])), np.empty((2, items.dim, 1)), np.empty(WIDTH)
            kernels.nearest_few(axes, part, arranged, *scratch, labels[rows], best[rows])

        each = length * (len(centers) + WIDTH) / 2
        pieces = batching.spans(items.offsets, length * batching.piece_size(each * len(items)) / each)
        batching.run(label, pieces, each * len(items))
        best[labels < 0] = np.inf
        return labels, best

    def center_space(self, complexity: int | None) -> CurveSpace:
        """A center has as many vertices as the items, so `complexity` has no effect."""
        return CurveSpace()
