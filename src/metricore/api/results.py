"""The results that users hold."""

from __future__ import annotations

from os import PathLike
from typing import Any, Self

import attrs

from metricore.engine import batches
from metricore.engine.records import ClusteringRecord, CoresetRecord, metric_name, pack_some
from metricore.protocols import Indices
from metricore.support import runtime
from metricore.support.old_pickles import fills_new_fields


@fills_new_fields
@attrs.frozen(eq=False, repr=False, kw_only=True)
class Coreset(CoresetRecord):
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

    @classmethod
    def _of(cls, record: CoresetRecord) -> Self:
        return record if isinstance(record, cls) else cls(**attrs.asdict(record, recurse=False))

    def cost(self, centers: Any, *, n_jobs: int | None = None) -> float:
        """The estimate of the input's weighted sum of distances to the nearest of `centers`."""
        with runtime.configured(n_jobs):
            _, distances = batches.nearest(self.metric, self.items, pack_some(self.metric, centers, "centers"))
        return batches.weighted_sum(self.weights, distances)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one file, atomically, that `metricore.load` reads."""
        from metricore.api.saving import save

        save(self, path)

    def plot(self, ax: Any = None, *, panels: bool | None = None) -> Any:
        """Draw the items by weight, and return the matplotlib axes. See `plot_coreset`."""
        from metricore.plot import plot_coreset

        return plot_coreset(self, ax, panels=panels)

    def __repr__(self) -> str:
        alpha = "no α proved" if self.alpha is None else f"α={self.alpha:g}"
        audited = "" if self.audit is None else f", audited error {self.audit.error:.2%}"
        return (
            f"Coreset({len(self):,} of {self.input_size:,} items, k={self.k}, {metric_name(self.metric)}, "
            f"{self.method}, {alpha}{audited})"
        )


@fills_new_fields
@attrs.frozen(eq=False, repr=False, kw_only=True)
class Clustering(ClusteringRecord):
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

    coreset: Coreset

    @classmethod
    def _of(cls, record: ClusteringRecord) -> Self:
        return cls(**attrs.asdict(attrs.evolve(record, coreset=Coreset._of(record.coreset)), recurse=False))

    def predict(self, items: Any, *, n_jobs: int | None = None) -> Indices:
        """The label of the nearest center for each of `items`."""
        metric = self.coreset.metric
        with runtime.configured(n_jobs):
            return batches.nearest(metric, pack_some(metric, items, "items"), batches.pack(metric, self.centers))[0]

    def save(self, path: str | PathLike[str]) -> None:
        """Write one file, atomically, that `metricore.load` reads."""
        from metricore.api.saving import save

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
