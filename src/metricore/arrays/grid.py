"""Covers of a ball of centers by a grid, for distances that moving every vertex by s changes by at most s.

A space says where each vertex of a center within some radius of an item must lie. Every such region is filled
with grid points, at most `spacing` from any of its points. Moving each vertex of the center to one of them
gives a member of the product of these grids, within `spacing` of the center.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from metricore.arrays.pairs import flatten
from metricore.arrays.ragged import Ragged
from metricore.errors import InputError
from metricore.protocols import Floats

# Counts are cut off here to stay finite. No grid of this size can be built.
_COUNTLESS = 1e300


@attrs.frozen(eq=False)
class Balls:
    """The points within `radius` of one of the `(m, d)` vertices."""

    vertices: Floats
    radius: float

    def size(self, spacing: float) -> int:
        dim = self.vertices.shape[1]
        per_axis = 2 * self._steps(spacing) + 1
        return len(self.vertices) * math.prod([per_axis] * dim)

    def points(self, spacing: float) -> Floats:
        """Around each vertex, the middles of those cubes of diagonal 2 · spacing that meet its ball."""
        dim, steps = self.vertices.shape[1], self._steps(spacing)
        side = 2 * spacing / math.sqrt(dim)
        cubes = np.arange(-steps, steps + 1)[_product_indices([2 * steps + 1] * dim).T]
        meets = np.linalg.norm(np.maximum(np.abs(cubes) - 0.5, 0), axis=1) <= self.radius / side
        points: Floats = (self.vertices[:, None] + side * cubes[meets]).reshape(-1, dim)
        return points

    def _steps(self, spacing: float) -> int:
        sides = self.radius / spacing * math.sqrt(self.vertices.shape[1]) / 2
        return math.ceil(min(sides, _COUNTLESS) - 0.5)


@attrs.frozen(eq=False)
class Tube:
    """The points within `radius` of the curve through the vertices. Its grid grows with the length."""

    vertices: Floats
    radius: float

    def size(self, spacing: float) -> int:
        return (1 + sum(self._pieces(spacing))) * self._around(self.vertices[:1], spacing).size(spacing)

    def points(self, spacing: float) -> Floats:
        edges = zip(self.vertices, self.vertices[1:], self._pieces(spacing), strict=False)
        stops = [np.linspace(start, end, pieces, endpoint=False) for start, end, pieces in edges]
        return self._around(np.concatenate([*stops, self.vertices[-1:]]), spacing).points(spacing)

    def _pieces(self, spacing: float) -> list[int]:
        lengths = np.linalg.norm(np.diff(self.vertices, axis=0), axis=1).tolist()
        return [math.ceil(min(length / self._stride(spacing), _COUNTLESS)) for length in lengths]

    def _around(self, stops: Floats, spacing: float) -> Balls:
        """A point's foot on the curve is a vertex, or is at a right angle within half a stride of a stop."""
        return Balls(stops, math.hypot(self.radius, self._stride(spacing) / 2))

    def _stride(self, spacing: float) -> float:
        return max(self.radius, spacing)


class GridCovers(ABC):
    """Subclasses supply `regions`, and get the capability `Covers`."""

    __slots__ = ()

    @abstractmethod
    def regions(self, vertices: Floats, radius: float) -> Sequence[Balls | Tube]:
        """One region per vertex of a center, or none if no center lies within `radius` of the item.

        Every center within `radius` must be at distance zero from one whose vertex j lies in region j.
        """

    def cover_size(self, item: ArrayLike, radius: float, spacing: float) -> int:
        regions = self.regions(_checked(item, radius, spacing), radius)
        return math.prod(region.size(spacing) for region in regions) if regions else 0

    def cover(self, item: ArrayLike, radius: float, spacing: float) -> Floats:
        """An `(n, l, d)` array. It is exponential in l · d, so ask `cover_size` first."""
        vertices = _checked(item, radius, spacing)
        grids = [region.points(spacing) for region in self.regions(vertices, radius)]
        if not grids:
            return np.empty((0, 1, vertices.shape[1]))
        picks = _product_indices([len(grid) for grid in grids])
        return np.stack([grid[rows] for grid, rows in zip(grids, picks, strict=True)], axis=1)


def _product_indices(counts: list[int]) -> np.ndarray:
    """Every choice of one index below each count, as columns. Unlike `np.indices`, it takes any number."""
    strides = np.cumprod([1, *counts])
    choices: np.ndarray = np.arange(strides[-1]) // strides[:-1, None] % np.array(counts)[:, None]
    return choices


def _checked(item: ArrayLike, radius: float, spacing: float) -> Floats:
    if not (0 <= radius < math.inf and 0 < spacing < math.inf):
        raise InputError(
            f"a cover needs a finite radius of at least 0 and a finite spacing above 0, not {radius!r} and {spacing!r}"
        )
    return flatten(Ragged.from_items([item])).coords
