"""Labelling the input a batch at a time, and what the summary needs to know of all batches."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import attrs
import numpy as np

import metricore as mc
from metricore.cli.routes import Labelled, Route
from metricore.cli.summary import Summary
from metricore.engine.members import NearestMembers
from metricore.engine.records import as_problem
from metricore.engine.trimming import OUTLIER, Shortlist
from metricore.protocols import Floats


def with_outliers(route: Route, centers: mc.Ragged) -> Iterator[Labelled]:
    """Finding the outliers takes a pass of its own, unless the input is in memory."""
    if not (budget := as_problem(route.coreset).outliers):
        yield from route.label(centers)
        return
    held = [] if route.items is None else list(route.label(centers))
    shortlists = (Shortlist.of(batch.distances, _weights(batch), budget) for batch in held or route.label(centers))
    rows = reduce(Shortlist.followed_by, shortlists).outliers()
    for batch in held or route.label(centers):
        labels, own = batch.labels.copy(), np.searchsorted(rows, len(batch.labels))
        labels[rows[:own]] = OUTLIER
        rows = rows[own:] - len(labels)
        yield attrs.evolve(batch, labels=labels)


class Tally:
    def __init__(self, clusters: int) -> None:
        self.sizes, self.costs, self._weights = np.zeros(clusters, dtype=np.int64), *np.zeros((2, clusters))
        self.nearest = NearestMembers(0, np.full(clusters, -1), np.full(clusters, np.inf))
        self.outliers: list[Summary] = []
        self._representatives: list[str | None] = [None] * clusters

    def add(self, batch: Labelled) -> None:
        clusters, start, kept = len(self.sizes), self.nearest.count, batch.labels != OUTLIER
        labels, weights = batch.labels[kept], _weights(batch)[kept]
        self.sizes += np.bincount(labels, minlength=clusters)
        self._weights += np.bincount(labels, weights, clusters)
        self.costs += np.bincount(labels, weights * batch.distances[kept], clusters)
        self.nearest = self.nearest.followed_by(NearestMembers.of(batch.labels, batch.distances, clusters))
        for label in np.flatnonzero(self.nearest.rows >= start):
            self._representatives[label] = str(batch.ids[self.nearest.rows[label] - start])
        self.outliers += [
            {"id": str(batch.ids[row]), "distance": float(batch.distances[row])} for row in np.flatnonzero(~kept)
        ]

    def summary(self) -> Summary:
        clusters = zip(
            self.sizes.tolist(), self._weights.tolist(), self.costs.tolist(), self._representatives, strict=True
        )
        return {
            "cost": float(self.costs.sum()),
            "total_weight": float(self._weights.sum()),
            "clusters": [
                {"cluster": label, "size": size, "weight": weight, "cost": cost, "representative": representative}
                for label, (size, weight, cost, representative) in enumerate(clusters)
            ],
            "outliers": sorted(self.outliers, key=lambda outlier: -outlier["distance"]),
        }


def _weights(batch: Labelled) -> Floats:
    return np.ones(len(batch.labels)) if batch.weights is None else batch.weights
