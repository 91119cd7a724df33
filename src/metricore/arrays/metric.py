"""The base of a compiled metric between curves or point sets: one kernel in, all fast paths out."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from metricore.arrays import batching, pruning
from metricore.arrays.pairs import Flat, Pairs, by_length, flatten, listed
from metricore.arrays.ragged import Ragged
from metricore.errors import InputError
from metricore.protocols import Floats, Indices
from metricore.support import checks

Result = TypeVar("Result")

# The product of the vertex counts of one pair.
MAX_PAIR_CELLS = 2 * 10**10
# What an item costs beyond its vertices, in vertices.
_OVERHEAD = 12
# In items of a center's length.
_LEAST_PIECE = 32


class ArrayMetric(ABC):
    """Subclasses supply `squared_distances`, and get threads, chunking, checks and a pruned `nearest`."""

    # Where long pairs too run one per lane, a piece needs enough of them to fill the lanes.
    _least_pairs = 0

    @abstractmethod
    def squared_distances(self, pairs: Pairs) -> Floats:
        """One squared distance per pair. Several threads call it at once."""

    def lower_bounds(self, items: Flat, centers: Flat) -> Floats:
        """A fresh matrix of cheap lower bounds on the squared distances. The default prunes nothing."""
        return np.zeros((len(items.offsets) - 1, len(centers.offsets) - 1))

    def pack(self, items: Any) -> Ragged:
        return Ragged.from_items(items)

    def distance(self, a: ArrayLike, b: ArrayLike) -> float:
        return float(self._results_as_distances(on_pair(self._kernel_results, a, b))[0])

    def pairwise(self, items: Any, others: Any) -> Floats:
        symmetric = items is others
        items, others = self.pack(items), self.pack(others)
        _check_compatible(items, others)
        matrix = np.empty((len(items), len(others)))

        def measure(tile: tuple[slice, slice]) -> None:
            a, b = flatten(items[tile[0]]), flatten(others[tile[1]])
            rows, columns = by_length(a), by_length(b)
            rows, columns = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
            if symmetric:
                upper = rows + tile[0].start <= columns + tile[1].start
                rows, columns = rows[upper], columns[upper]
            found = self._results_as_distances(self._kernel_results(listed(a, b, rows, columns)))
            matrix[tile][rows, columns] = found
            if symmetric:
                matrix.T[tile][rows, columns] = found

        down, across = _cumulative_work(items), _cumulative_work(others)
        cells = float(down[-1]) * float(across[-1])
        size = max(batching.piece_size(cells), self._least_pairs * cells / max(1, len(items) * len(others)))
        width = min(float(across[-1]), max(math.sqrt(size), size / max(1, down[-1])))
        tiles = [
            (rows, columns)
            for rows in batching.spans(down, size / max(1, width))
            for columns in batching.spans(across, width)
            if not symmetric or rows.start < columns.stop
        ]
        batching.run(measure, tiles, cells)
        return matrix

    def nearest(self, items: Any, centers: Any) -> tuple[Indices, Floats]:
        packed = self.pack(items)
        labels, distances = self.nearest_few(packed, centers, 1, np.full(len(packed), np.inf))
        return labels[:, 0], distances[:, 0]

    def nearest_few(self, items: Any, centers: Any, count: int, radii: Floats) -> tuple[Indices, Floats]:
        items, centers = self.pack(items), self.pack(centers)
        if not len(centers):
            raise InputError("centers is empty; give at least one center")
        _check_compatible(items, centers)
        labels, distances = np.empty((len(items), count), dtype=np.int64), np.empty((len(items), count))
        flat_centers = flatten(centers)

        def label(rows: slice) -> None:
            part = flatten(items[rows])
            bounds = self.lower_bounds(part, flat_centers)
            caps = self._distances_as_results(radii[rows])
            labels[rows], found = pruning.nearest_few(self._kernel_results, part, flat_centers, bounds, count, caps)
            distances[rows] = np.where(labels[rows] < 0, np.inf, self._results_as_distances(found))

        down, across = _cumulative_work(items), float(_cumulative_work(centers)[-1])
        cells = float(down[-1]) * across
        # Each piece looks at all centers once, which must not outweigh its own work.
        step = max(batching.piece_size(cells) / across, _LEAST_PIECE * across / len(centers))
        batching.run(label, batching.spans(down, step), cells)
        return labels, distances

    # The unit in which kernels, bounds and caps work.

    def _kernel_results(self, pairs: Pairs) -> Floats:
        return self.squared_distances(pairs)

    def _results_as_distances(self, results: Floats) -> Floats:
        return np.sqrt(results)

    def _distances_as_results(self, distances: Floats) -> Floats:
        return distances**2


def on_pair(function: Callable[[Pairs], Result], a: ArrayLike, b: ArrayLike) -> Result:
    """Check two single items, and apply `function` to them as a list of one pair."""
    both = Ragged.from_items([a, b])
    first, second = both.lengths.tolist()
    if first * second > MAX_PAIR_CELLS:
        _check_compatible(both[:1], both[1:])
    zero = np.zeros(1, dtype=np.int64)
    pair = listed(Flat(both.coords, both.offsets[:2], first), Flat(both.coords, both.offsets[1:], second), zero, zero)
    return batching.run(function, [pair], first * second)[0]


def links_of(match: Callable[[Pairs, Floats, Indices], None], a: ArrayLike, b: ArrayLike) -> Floats:
    """The rows that a center space's `match` writes for two single items."""

    def collect(pair: Pairs) -> Floats:
        positions, offsets = np.empty((pair.a.longest + pair.b.longest, 2)), np.zeros(2, dtype=np.int64)
        match(pair, positions, offsets)
        return positions[: offsets[1]]

    return on_pair(collect, a, b)


def _cumulative_work(items: Ragged) -> Indices:
    return items.offsets + np.arange(0, _OVERHEAD * len(items.offsets), _OVERHEAD)


def _check_compatible(items: Ragged, others: Ragged) -> None:
    if items.dim != others.dim:
        raise InputError(
            f"the items have dimension {items.dim} but are compared with items of dimension {others.dim}; "
            "give both the same coordinates (after on_sphere(), both need it)"
        )
    if len(items.coords) * len(others.coords) > MAX_PAIR_CELLS:
        lengths, most = items.lengths, int(others.lengths.max())
        if int(lengths.max()) * most > MAX_PAIR_CELLS:
            raise InputError(
                f"{checks.item_name(int(lengths.argmax()), items.ids)} has {lengths.max():,} vertices and is "
                f"compared with one of {most:,}; the limit on their product is {MAX_PAIR_CELLS:,}, so shorten "
                "one with mc.simplify"
            )
