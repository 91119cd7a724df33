"""Operations on collections: the metric's fast path where it has one, and else a generic one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from metricore.errors import InputError
from metricore.protocols import Floats, Indices, Items, Metric
from metricore.support import runtime

_DISTANCES_AT_ONCE = 1 << 16


def pack(metric: Metric, items: Any) -> Items:
    if isinstance(items, str | bytes | PathLike):
        raise InputError(f"{items!r} is not a collection of items; put it in a list, or open a file with mc.read")
    if isinstance(items, Mapping) or hasattr(items, "columns") or not _is_collection(items):
        raise InputError(
            f"a {type(items).__name__} is not a sequence of items; pass a list, or convert a table with mc.read; "
            "on Dask, start with metricore.dask.coreset"
        )
    packed: Items = metric.pack(items) if hasattr(metric, "pack") else items
    return packed if isinstance(packed, Sequence | np.ndarray) or packed is not items else list(packed)


def take(metric: Metric, items: Items, indices: Indices) -> Items:
    if isinstance(items, np.ndarray):
        return items[indices]
    if hasattr(items, "take"):
        subset: Items = items.take(indices)
        return subset
    return pack(metric, [items[index] for index in indices.tolist()])


def concatenate(metric: Metric, parts: Sequence[Items]) -> Items:
    arrays = [part for part in parts if isinstance(part, np.ndarray)]
    if len(arrays) == len(parts) and len({(array.dtype, array.shape[1:]) for array in arrays}) == 1:
        return np.concatenate(arrays)
    kind = type(parts[0])
    if hasattr(kind, "concatenate") and all(type(part) is kind for part in parts):
        joined: Items = kind.concatenate(parts)
        return joined
    return pack(metric, [item for part in parts for item in part])


def distance(metric: Metric, a: Any, b: Any) -> float:
    value = metric.distance(a, b)
    try:
        if 0.0 <= (number := float(value)) < math.inf:
            return number
    except (TypeError, ValueError):
        pass
    raise _bad_distance(metric, value, "these two items")


def pairwise(metric: Metric, items: Items, others: Items, first_row: int = 0) -> Floats:
    """`first_row` is where `items` start in their batch, for messages."""
    if hasattr(metric, "pairwise"):
        return _checked(metric, metric.pairwise(items, others), (len(items), len(others)), first_row)
    matrix = np.empty((len(items), len(others)))
    columns = list(others)
    for row, item in enumerate(items):
        matrix[row] = [metric.distance(item, other) for other in columns]
        runtime.advance(row + 1, len(items))
    return _checked(metric, matrix, matrix.shape, first_row)


def blocks(metric: Metric, items: Items, centers: Items) -> Iterator[tuple[Indices, Floats]]:
    """The matrix of distances, some rows at a time."""
    step = max(1, _DISTANCES_AT_ONCE // len(centers))
    for start in range(0, len(items), step):
        rows = np.arange(start, min(start + step, len(items)))
        yield rows, pairwise(metric, take(metric, items, rows), centers, start)


def nearest(metric: Metric, items: Items, centers: Items) -> tuple[Indices, Floats]:
    if hasattr(metric, "nearest"):
        found, gaps = metric.nearest(items, centers)
        return np.asarray(found, dtype=np.int64), _checked(metric, gaps, (len(items),))
    labels, distances = np.empty(len(items), dtype=np.int64), np.empty(len(items))
    for rows, matrix in blocks(metric, items, centers):
        labels[rows], distances[rows] = matrix.argmin(axis=1), matrix.min(axis=1)
    return labels, distances


def weighted_sum(weights: Floats, values: Floats) -> float:
    # Not a dot product: BLAS rounds differently with its number of threads, and one seed must give one result.
    return float((weights * values).sum())


def _bad_distance(metric: Metric, value: object, place: str) -> InputError:
    return InputError(
        f"{_source(metric)} gave the distance {value} for {place}; distances must be finite and non-negative, "
        "so check the item, and the metric with metricore.testing"
    )


def _source(metric: Metric) -> str:
    return str(getattr(metric, "name", type(metric).__name__))


def _checked(metric: Metric, distances: Any, shape: tuple[int, ...], first_row: int = 0) -> Floats:
    array = np.asarray(distances, dtype=np.float64)
    if array.shape != shape:
        raise InputError(f"{_source(metric)} returned distances of shape {array.shape} where {shape} was due")
    if array.size and not (array.min() >= 0 and array.max() < np.inf):
        place = tuple(np.argwhere(~((array >= 0) & (array < np.inf)))[0])
        raise _bad_distance(metric, array[place], f"item {first_row + place[0]} of a batch")
    return array


def _is_collection(items: object) -> bool:
    if isinstance(items, np.ndarray):
        return items.ndim > 0
    return isinstance(items, Iterable) or (hasattr(items, "__len__") and hasattr(items, "__getitem__"))
