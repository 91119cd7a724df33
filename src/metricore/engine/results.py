"""What the engine returns."""

from __future__ import annotations

from os import PathLike
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from metricore import runtime
from metricore.engine import batches
from metricore.engine.problem import Problem
from metricore.errors import InputError
from metricore.protocols import Bicriteria, CenterSpace, Floats, Indices, Items, Metric


def metric_name(metric: Metric) -> str:
    return str(getattr(metric, "name", type(metric).__name__))


def pack_some(metric: Metric, items: Any, name: str) -> Items:
    """Pack a collection that must not be empty. A coreset stands for its items."""
    packed = batches.pack(metric, items.items if isinstance(items, Coreset) else items)
    if not len(packed):
        raise InputError(f"{name} is empty; give at least one item")
    return packed


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Audit:
    """The worst error that a search found: a measurement, and a lower bound on the true worst case.

    Attributes:
        error: |coreset_cost − true_cost| / true_cost for `centers`, with `true_cost` over the whole input.
        candidates: How many candidate centers of each kind were searched.
        center_sets: How many sets of them were compared.
        reference_size: How many items stood for the input during the search.
    """

    error: float
    centers: list[Any]
    true_cost: float
    coreset_cost: float
    candidates: dict[str, int]
    center_sets: int
    reference_size: int

    def __repr__(self) -> str:
        return (
            f"Audit(error={self.error:.2%}, worst of {self.center_sets:,} sets "
            f"from {sum(self.candidates.values())} candidate centers)"
        )


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Coreset:
    """A weighted subset of the input whose k-median cost is close to the input's.

    Attributes:
        indices: The row of each item in the original input, rising.
        ids: Their ids, where the input had any.
        weights: Positive, and adding up to about the input's total weight.
        input_size: The number of rows of the original input.
        bicriteria: The rough solution that guided the sampling.
        sensitivities: s(x) for each item that was sampled from; a high one is an outlier. They are proved
            upper bounds where `alpha` is not None.
        total_sensitivity: Their weighted mean, S.
        audit: The audit that it passed, where it was grown to an `eps`.

    A union of coresets was not sampled, so its `bicriteria` and sensitivities are None.
    """

    items: Items
    indices: Indices
    weights: Floats
    ids: NDArray[np.object_] | None
    input_size: int
    k: int
    metric: Metric
    space: CenterSpace
    method: str
    bicriteria: Bicriteria | None = None
    sensitivities: Floats | None = None
    total_sensitivity: float | None = None
    audit: Audit | None = None

    @property
    def alpha(self) -> float | None:
        """The proved factor of the bicriteria solution, or None where none is proved."""
        return None if self.bicriteria is None else self.bicriteria.alpha

    @property
    def beta(self) -> float | None:
        """The bicriteria solution has at most βk centers."""
        return None if self.bicriteria is None else self.bicriteria.beta

    def cost(self, centers: Any, *, n_jobs: int | None = None) -> float:
        """The estimate of the input's weighted sum of distances to the nearest of `centers`."""
        with runtime.configured(n_jobs):
            _, distances = batches.nearest(self.metric, self.items, pack_some(self.metric, centers, "centers"))
        return batches.weighted_sum(self.weights, distances)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one file, atomically, that `metricore.load` reads."""
        from metricore.storage import save

        save(self, path)

    def plot(self, ax: Any = None, *, panels: bool | None = None) -> Any:
        """Draw the items by weight, and return the matplotlib axes. See `plot_coreset`."""
        from metricore.plot import plot_coreset

        return plot_coreset(self, ax, panels=panels)

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        alpha = "no α proved" if self.alpha is None else f"α={self.alpha:g}"
        audited = "" if self.audit is None else f", audited error {self.audit.error:.2%}"
        return (
            f"Coreset({len(self):,} of {self.input_size:,} items, k={self.k}, {metric_name(self.metric)}, "
            f"{self.method}, {alpha}{audited})"
        )


def as_problem(core: Coreset) -> Problem:
    return Problem(core.items, core.weights, core.k, core.metric, core.space)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Clustering:
    """Centers found on a coreset, and the whole input labelled by them.

    Attributes:
        centers: k of them, the one that serves most of the coreset's weight first. There are fewer
            where the solver finds no use for more, as with fewer than k distinct items.
        labels: The nearest center of each input item.
        distances: The distance to it.
        cost: The weighted sum of `distances`.
        ids: The input's ids, where it had any.
        items: The input itself, not a copy. It is not saved, so it is None after loading.
    """

    centers: list[Any]
    labels: Indices
    distances: Floats
    cost: float
    coreset: Coreset
    ids: NDArray[np.object_] | None = None
    items: Items | None = None

    def predict(self, items: Any, *, n_jobs: int | None = None) -> Indices:
        """The label of the nearest center for each of `items`."""
        metric = self.coreset.metric
        with runtime.configured(n_jobs):
            return batches.nearest(metric, pack_some(metric, items, "items"), batches.pack(metric, self.centers))[0]

    def save(self, path: str | PathLike[str]) -> None:
        """Write one file, atomically, that `metricore.load` reads."""
        from metricore.storage import save

        save(self, path)

    def plot(self, ax: Any = None, *, panels: bool | None = None) -> Any:
        """Draw faint members under bold centers, and return the matplotlib axes. See `plot_clustering`."""
        from metricore.plot import plot_clustering

        return plot_clustering(self, ax, panels=panels)

    def __repr__(self) -> str:
        return (
            f"Clustering({len(self.centers)} centers, {len(self.labels):,} items, cost={self.cost:.6g}, "
            f"{metric_name(self.coreset.metric)}, coreset of {len(self.coreset):,})"
        )
