"""The list of pairs that a distance kernel works through."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metricore.arrays.compiling import Axes, axes_of, expand, inline
from metricore.arrays.ragged import Ragged
from metricore.protocols import Floats, Indices
from metricore.support.checks import MAX_MAGNITUDE


class Flat(NamedTuple):
    """A collection as kernels take it: contiguous, float64 and read-only, so that they compile only once."""

    coords: Floats
    offsets: Indices
    longest: int


class Pairs(NamedTuple):
    """Pair p is item `rows[p]` of `a` with item `columns[p]` of `b`.

    Pairs come in order of the length of their first item. Where a result exceeds `caps[p]`, any value above
    the cap will do. Caps are squared for `squared_distances`, and plain for `distances`.
    """

    axes: Axes
    a: Flat
    b: Flat
    rows: Indices
    columns: Indices
    caps: Floats


def flatten(items: Ragged) -> Flat:
    coords = np.require(items.coords, np.float64, ["C", "A"]).view()
    offsets = np.require(items.offsets, np.int64, ["C", "A"]).view()
    coords.flags.writeable = offsets.flags.writeable = False
    return Flat(coords, offsets, int(items.lengths.max(initial=0)))


def vertices_of(one: ArrayLike) -> Floats:
    """One item, checked, as a fresh `(m, d)` array."""
    is_plain = type(one) is np.ndarray and one.ndim == 2 and one.dtype.kind == "f" and one.size
    if not (is_plain and float(np.abs(one).max()) <= MAX_MAGNITUDE):
        one = Ragged.from_items([one]).coords
    return np.array(one, dtype=np.float64, order="C")


def listed(a: Flat, b: Flat, rows: Indices, columns: Indices) -> Pairs:
    return Pairs(axes_of(a.coords.shape[1]), a, b, rows, columns, np.full(len(rows), np.inf))


def by_length(items: Flat) -> Indices:
    return np.argsort(items.offsets[1:] - items.offsets[:-1], kind="stable")


@expand
def item(items: Flat, index: int) -> Floats:
    """The `(m, d)` vertices of one item."""
    return items.coords[items.offsets[index] : items.offsets[index + 1]]


@inline
def length(items: Flat, index: int) -> int:
    count: int = items.offsets[index + 1] - items.offsets[index]
    return count
