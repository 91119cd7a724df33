"""Strategies for the hard cases: repeats, backtracking, ties, one vertex, large offsets, tiny scales."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from hypothesis import strategies as st

from metricore import checks
from metricore.protocols import Floats

# A scale, and an offset in units of it. All items of one example share them, or they would never be close.
_FRAMES = st.shared(
    st.sampled_from(
        [(1.0, 0.0), (0.1, 0.0), (1.0, 1e9), (1e-9, 0.0), (1e-100, 1e3), (1e80, 0.0), (0.3, -1e6)]
    )
)
_WHOLE = st.integers(-3, 3)
_REAL = st.floats(-3, 3)
_WEIGHTS = st.sampled_from([1.0, 0.0, 2.0, 0.01, 100.0, 0.3, 1e-6, 1e6])
_MOST_CENTERS = 3


class Instance(NamedTuple):
    items: list[Any]
    weights: Floats
    k: int


def curves(dim: int = 2, *, max_vertices: int = 10) -> st.SearchStrategy[Floats]:
    """`(m, dim)` arrays. Some curves of one example are subsequences of the same curve, with repeats."""
    return _vertices(dim, max_vertices, ordered=True)


def point_sets(dim: int = 2, *, max_points: int = 10) -> st.SearchStrategy[Floats]:
    """`(m, dim)` arrays. Some sets of one example are subsets of the same set, in any order."""
    return _vertices(dim, max_points, ordered=False)


def weights(count: int) -> st.SearchStrategy[Floats]:
    """`count` weights that span twelve orders of magnitude. Some are zero, but never all."""
    count = checks.positive_int(count, "count")
    lists = st.lists(_WEIGHTS, min_size=count, max_size=count)
    return lists.map(lambda values: np.array(values if any(values) else [1.0] * count))


def instances(items: st.SearchStrategy[Any], *, max_items: int = 8) -> st.SearchStrategy[Instance]:
    """Named tuples `(items, weights, k)` with k from 1 to 3, small enough for brute force."""
    lists = st.lists(items, min_size=1, max_size=checks.positive_int(max_items, "max_items"))

    @st.composite
    def instance(draw: st.DrawFn) -> Instance:
        drawn = draw(lists)
        return Instance(drawn, draw(weights(len(drawn))), draw(st.integers(1, _MOST_CENTERS)))

    return instance()


def _vertices(dim: int, most: int, *, ordered: bool) -> st.SearchStrategy[Floats]:
    dim, most = checks.positive_int(dim, "dim"), checks.positive_int(most, "the most vertices")

    def rows(coordinates: st.SearchStrategy[float], width: int) -> st.SearchStrategy[Floats]:
        lists = st.lists(st.tuples(*[coordinates] * width), min_size=1, max_size=most)
        return lists.map(lambda values: np.array(values, dtype=np.float64))

    def part_of(whole: Floats, picks: list[int]) -> Floats:
        indices = np.array(picks) % len(whole)
        return whole.take(np.sort(indices) if ordered else indices, axis=0)

    picks = st.lists(st.integers(0, most - 1), min_size=1, max_size=most)
    shapes = st.one_of(
        rows(_WHOLE, dim),
        rows(_REAL, dim),
        rows(_WHOLE, 1).map(lambda positions: positions * np.sqrt(np.arange(1, dim + 1))),
        st.builds(part_of, st.shared(rows(_WHOLE, dim)), picks),
    )
    return st.builds(lambda shape, frame: (shape + frame[1]) * frame[0], shapes, _FRAMES)
