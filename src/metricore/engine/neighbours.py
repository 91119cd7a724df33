"""Each item's few nearest centers: what keeps tables sparse, and so linear in k."""

from __future__ import annotations

from typing import Any

import numpy as np

from metricore.engine import batches
from metricore.errors import InputError
from metricore.protocols import Floats, Indices, Items, Metric


def nearest_few(metric: Metric, items: Items, centers: Items, count: int, radii: Floats) -> tuple[Indices, Floats]:
    """As `protocols.HasNearestFew`, for any metric."""
    if prunes(metric):
        return _by_metric(metric, items, centers, count, radii)
    if count == 1:
        labels, distances = batches.nearest(metric, items, centers)
        return _below(labels[:, None], distances[:, None], radii)
    labels, distances = np.full((len(items), count), -1), np.full((len(items), count), np.inf)
    known = min(count, len(centers))
    for rows, matrix in batches.blocks(metric, items, centers):
        few = np.sort(np.argpartition(matrix, known - 1, axis=1)[:, :known], axis=1)
        few = np.take_along_axis(few, np.take_along_axis(matrix, few, 1).argsort(axis=1, kind="stable"), 1)
        labels[rows, :known], distances[rows, :known] = few, np.take_along_axis(matrix, few, 1)
    return _below(labels, distances, radii)


def prunes(metric: Metric) -> bool:
    """A subclass with a `nearest` of its own may measure something else than the `nearest_few` that it inherits."""
    for kind in type(metric).__mro__:
        if {"nearest", "nearest_few"} & vars(kind).keys():
            return "nearest_few" in vars(kind)
    return False


def _by_metric(metric: Any, items: Items, centers: Items, count: int, radii: Floats) -> tuple[Indices, Floats]:
    found, gaps = metric.nearest_few(items, centers, count, radii)
    labels, distances = np.asarray(found, dtype=np.int64), np.asarray(gaps, dtype=np.float64)
    is_whole = labels.shape == distances.shape == (len(items), count) and labels.max() < len(centers)
    if is_whole and (distances >= 0).all() and (labels[np.isinf(radii), : len(centers)] >= 0).all():
        return labels, np.where(labels < 0, np.inf, distances)
    for _ in batches.blocks(metric, items, centers):  # Names the item, where a distance is at fault.
        pass
    raise InputError(f"{type(metric).__name__}.nearest_few disagrees with pairwise; check it with metricore.testing")


def _below(labels: Indices, distances: Floats, radii: Floats) -> tuple[Indices, Floats]:
    near = distances < radii[:, None]
    return np.where(near, labels, -1), np.where(near, distances, np.inf)
