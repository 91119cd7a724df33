"""What the engine returns: plain records, to which `metricore.api.results` adds the methods that users call."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from metricore.engine import batches, trimming
from metricore.engine.problem import Problem
from metricore.errors import InputError
from metricore.protocols import Bicriteria, CenterSpace, Floats, Indices, Items, Metric
from metricore.support.old_pickles import fills_new_fields
from metricore.support.origins import Origins


def metric_name(metric: Metric) -> str:
    return str(getattr(metric, "name", type(metric).__name__))


def pack_some(metric: Metric, items: Any, name: str) -> Items:
    """Pack a collection that must not be empty. A coreset stands for its items."""
    packed = batches.pack(metric, items.items if isinstance(items, CoresetRecord) else items)
    if not len(packed):
        raise InputError(f"{name} is empty; give at least one item")
    return packed


@fills_new_fields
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


@fills_new_fields
@attrs.frozen(eq=False, repr=False, kw_only=True)
class CoresetRecord:
    """The fields of `metricore.Coreset`."""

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
    outliers: float = 0
    input_weight: float | None = None
    _origins: Origins | None = attrs.field(default=None, alias="_origins")

    @property
    def alpha(self) -> float | None:
        """The proved factor of the bicriteria solution, or None where none is proved."""
        return None if self.bicriteria is None else self.bicriteria.alpha

    @property
    def beta(self) -> float | None:
        """The bicriteria solution has at most βk centers."""
        return None if self.bicriteria is None else self.bicriteria.beta

    def __len__(self) -> int:
        return len(self.weights)


def as_problem(core: CoresetRecord) -> Problem:
    return Problem(
        core.items, core.weights, core.k, core.metric, core.space, trimming.budget_of(core.outliers, total_weight(core))
    )


def total_weight(core: CoresetRecord) -> float:
    """That of the input. Coresets of version 0.1 know only their estimate of it."""
    return float(core.weights.sum()) if core.input_weight is None else core.input_weight


@fills_new_fields
@attrs.frozen(eq=False, repr=False, kw_only=True)
class ClusteringRecord:
    """The fields of `metricore.Clustering`."""

    centers: list[Any]
    labels: Indices
    distances: Floats
    cost: float
    coreset: CoresetRecord
    ids: NDArray[np.object_] | None = None
    items: Items | None = None
    _origins: Origins | None = attrs.field(default=None, alias="_origins")
    # Those of the input; None where all are 1, and in a clustering of version 0.1.
    _weights: Floats | None = attrs.field(default=None, alias="_weights")
