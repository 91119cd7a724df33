"""Strategies for the hard cases: repeats, backtracking, ties, one vertex, large offsets, tiny scales."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from hypothesis import strategies as st

from metricore.errors import InputError
from metricore.protocols import Floats
from metricore.support import checks

# A scale, and an offset in units of it. All items of one example share them, or they would never be close.
_FRAMES = st.shared(
    st.sampled_from([(1.0, 0.0), (0.1, 0.0), (1.0, 1e9), (1e-9, 0.0), (1e-100, 1e3), (1e80, 0.0), (0.3, -1e6)])
)
_ARE_COPIES = st.shared(st.sampled_from([False, False, True]))
_WEIGHTS = [(1.0,), (1.0, 2.0, 3.0, 0.0), (1.0, 0.3, 0.01, 100.0), (1.0, 0.0, 1e-6, 1e6)]
_MOST_CENTERS = 3


class Instance(NamedTuple):
    items: list[Any]
    weights: Floats
    k: int


def curves(dim: int = 2, *, max_vertices: int = 10, same_length: bool = False) -> st.SearchStrategy[Floats]:
    """`(m, dim)` arrays. Some curves of one example are subsequences of the same curve, or near copies of one loop.

    With `same_length`, each has `max_vertices`.
    """
    drawn = _vertices(dim, max_vertices, ordered=True)
    if not same_length:
        return drawn
    return drawn.map(lambda curve: curve[np.arange(max_vertices) * len(curve) // max_vertices])


def point_sets(dim: int = 2, *, max_points: int = 10) -> st.SearchStrategy[Floats]:
    """`(m, dim)` arrays. Some sets of one example are subsets of the same set, in any order."""
    return _vertices(dim, max_points, ordered=False)


def weights(count: int) -> st.SearchStrategy[Floats]:
    """`count` weights: alike, or spanning twelve orders of magnitude. Some are zero, but never all."""
    count = checks.positive_int(count, "count")

    def chosen(choices: tuple[float, ...], picks: bytes) -> Floats:
        values = np.array([choices[pick % len(choices)] for pick in picks])
        return values if values.any() else np.ones(count)

    return st.builds(chosen, st.sampled_from(_WEIGHTS), st.binary(min_size=count, max_size=count))


def instances(items: st.SearchStrategy[Any], *, min_items: int = 1, max_items: int = 8) -> st.SearchStrategy[Instance]:
    """Named tuples `(items, weights, k)` with k from 1 to 3, small enough for brute force."""
    if checks.positive_int(min_items, "min_items") > checks.positive_int(max_items, "max_items"):
        raise InputError(f"min_items is {min_items}, above max_items; raise max_items from {max_items}")

    def instance(drawn: list[Any], spare: Floats, k: int) -> Instance:
        own = spare[: len(drawn)]
        return Instance(drawn, own if own.any() else np.ones(len(drawn)), k)

    lists = st.lists(items, min_size=min_items, max_size=max_items)
    return st.builds(instance, lists, weights(max_items), st.integers(1, _MOST_CENTERS))


def _vertices(dim: int, most: int, *, ordered: bool) -> st.SearchStrategy[Floats]:
    dim, most = checks.positive_int(dim, "dim"), checks.positive_int(most, "the most vertices")

    def part_of(whole: Floats, picks: Floats) -> Floats:
        indices = picks[:, 0].astype(np.int64) % len(whole)
        return whole.take(np.sort(indices) if ordered else indices, axis=0)

    def near_copy(whole: Floats, nudges: Floats, flags: int) -> Floats:
        copy = np.vstack([whole[:-1], whole[:1]]) + np.resize(nudges, whole.shape) / 16
        return copy[::-1].copy() if flags == 3 else copy

    reals = st.lists(st.tuples(*[st.floats(-3, 3)] * dim), min_size=1, max_size=most)
    shapes: st.SearchStrategy[Floats] = st.one_of(
        _lattice(dim, most, 7),
        _lattice(dim, most, 255).map(lambda rows: rows / 40),
        _lattice(1, most, 7).map(lambda positions: positions * np.sqrt(np.arange(1, dim + 1))),
        st.builds(part_of, st.shared(_lattice(dim, most, 7)), _lattice(1, most, 255)),
        reals.map(np.array),
    )
    # Where all items are near copies, a distance that jumps breaks the triangle inequality at once.
    copies = st.builds(near_copy, st.shared(_lattice(dim, most, 7)), _lattice(dim, most, 7), st.integers(0, 3))
    mixed = shapes
    if ordered:
        shapes = _ARE_COPIES.flatmap(lambda are_copies: copies if are_copies else mixed)
    return st.builds(lambda shape, frame: (shape + frame[1]) * frame[0], shapes, _FRAMES)


def _lattice(dim: int, most: int, values: int) -> st.SearchStrategy[Floats]:
    """Rows of whole numbers around zero. One draw of bytes is many times quicker than a draw per number."""

    def rows(data: bytes) -> Floats:
        digits = np.frombuffer(data, np.uint8, len(data) // dim * dim).reshape(-1, dim).astype(np.float64)
        return (digits + values // 2) % values - values // 2

    # Left to itself, hypothesis seldom draws long ones.
    sizes = (1, -(-most // 2))
    return st.one_of([st.binary(min_size=least * dim, max_size=most * dim) for least in sizes]).map(rows)
