"""Outliers: the items farthest from their centers, as long as all of each fits into a budget of weight."""

from __future__ import annotations

import numbers

import attrs
import numpy as np

from metricore.errors import InputError
from metricore.protocols import Floats, Indices

OUTLIER = -1
# Sums of weights round, and a remnant of a broken track would still claim a center.
_ROUNDING = 1 + 1e-9


def budget_of(outliers: float, total_weight: float) -> float:
    """A whole number is that much weight, and a fraction is a share of the total."""
    return float(outliers if isinstance(outliers, numbers.Integral) else outliers * total_weight)


def require_some_left(budget: float, total_weight: float) -> None:
    if budget * _ROUNDING >= total_weight:
        raise InputError(
            f"outliers= sets aside a weight of {budget:g}, but all items together weigh {total_weight:g}, so none "
            "would be left; give fewer (an item without a weight weighs 1)"
        )


def farthest(distances: Floats, weights: Floats, budget: float, *, partly: bool = False) -> Indices:
    """The rows that fit into the budget, farthest first, and of equally far ones the earliest first.

    With `partly`, the row at which the budget runs out is included.
    """
    if not budget or not len(distances):
        return np.empty(0, dtype=np.int64)
    count = int(2 * budget / weights.mean() + 2) if weights.sum() > budget else len(weights)
    while True:
        least = np.partition(distances, -count)[-count] if count < len(distances) else -np.inf
        rows = np.flatnonzero(distances >= least)
        rows = rows[np.argsort(-distances[rows], kind="stable")]
        fitting = int(np.searchsorted(np.cumsum(weights[rows]), budget * _ROUNDING, side="right"))
        if fitting < len(rows) or len(rows) == len(distances):
            return rows[: fitting + partly]
        count *= 4


def trimmed(distances: Floats, weights: Floats, budget: float) -> tuple[Floats, float]:
    """The weights with zeros for the outliers, and the largest distance that is left."""
    if not budget:
        return weights, np.inf
    *outliers, farthest_left = farthest(distances, weights, budget, partly=True)
    left = weights.copy()
    left[outliers] = 0
    return left, float(distances[farthest_left])


def marked(labels: Indices, distances: Floats, weights: Floats, budget: float) -> tuple[Indices, float]:
    """The labels with -1 for the outliers, and the cost of the rest."""
    labels = labels.copy()
    labels[farthest(distances, weights, budget)] = OUTLIER
    return labels, float((weights * (labels != OUTLIER) * distances).sum())


def radius_of(labels: Indices, distances: Floats) -> float:
    """How far from its center a further item may be: halfway to the nearest outlier, but at most twice the farthest."""
    is_outlier = labels == OUTLIER
    if not is_outlier.any():
        return np.inf
    kept = float(distances[~is_outlier].max(initial=0))
    return min(2 * kept, (kept + float(distances[is_outlier].min())) / 2)


@attrs.frozen(eq=False)
class Shortlist:
    """Of `count` consecutive items, the rows that may be outliers whatever items come before or after them."""

    budget: float
    count: int
    rows: Indices
    distances: Floats
    weights: Floats

    @classmethod
    def of(cls, distances: Floats, weights: Floats, budget: float) -> Shortlist:
        rows = np.sort(farthest(distances, weights, budget, partly=True))
        return cls(budget, len(distances), rows, distances[rows], weights[rows])

    def followed_by(self, other: Shortlist) -> Shortlist:
        both = Shortlist.of(np.r_[self.distances, other.distances], np.r_[self.weights, other.weights], self.budget)
        rows = np.concatenate([self.rows, other.rows + self.count])
        return attrs.evolve(both, count=self.count + other.count, rows=rows[both.rows])

    def outliers(self) -> Indices:
        """Their rows, rising."""
        return np.sort(self.rows[farthest(self.distances, self.weights, self.budget)])
