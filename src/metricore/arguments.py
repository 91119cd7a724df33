"""From what users pass to what the engine takes: names resolved, defaults filled in, everything checked."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metricore import checks
from metricore.engine.bicriteria import AdaptiveSampling
from metricore.engine.problem import AnyItem, Problem
from metricore.engine.results import Coreset, pack_some
from metricore.engine.sampling import SAMPLERS
from metricore.errors import InputError
from metricore.protocols import BicriteriaSolver, CenterSpace, Floats, Metric
from metricore.sameness import same

DEFAULT_METRIC = "frechet"
DEFAULT_COMPLEXITY = 8
DEFAULT_RESTARTS = 3
_PAPER_CONFIDENCE = 0.95


def default_size(k: int) -> int:
    return max(2000, 100 * k)


def get_metric(metric: str | Metric) -> Metric:
    """The metric registered under a name. A `Metric` object is returned as it is."""
    if isinstance(metric, str):
        from metricore import registry

        return registry.lookup(metric)
    _require(metric, "metric", "distance")
    return metric


def metric_for(items: Any, metric: str | Metric | None) -> Metric:
    if metric is None:
        return items.metric if isinstance(items, Coreset) else get_metric(DEFAULT_METRIC)
    return get_metric(metric)


def space_for(metric: Metric, complexity: int | None, space: CenterSpace | None) -> CenterSpace:
    complexity = DEFAULT_COMPLEXITY if complexity is None else checks.positive_int(complexity, "complexity (l)")
    if space is None:
        space = metric.center_space(complexity) if hasattr(metric, "center_space") else AnyItem()
    _require(space, "space", "contains", "project")
    return space


def solver_for(
    metric: Metric, space: CenterSpace, method: str, solver: BicriteriaSolver | None, confidence: float | None
) -> BicriteriaSolver:
    if method not in SAMPLERS:
        raise InputError(f"unknown method {method!r}; the known methods are: {', '.join(SAMPLERS)}")
    if solver is not None:
        if confidence is not None:
            raise InputError("confidence= sets up the default solver; give it or solver=, not both")
        _require(solver, "solver", "solve")
        return solver
    if confidence is None and method == "paper":
        confidence = _PAPER_CONFIDENCE
    if confidence is not None and not hasattr(space, "rho"):
        raise InputError(f"a proved α needs the factor of the projection; give {space!r} an attribute rho")
    own: BicriteriaSolver = getattr(metric, "bicriteria_solver", AdaptiveSampling)(confidence)
    return own


def ids_of(items: Any) -> NDArray[np.object_] | None:
    ids = getattr(items, "ids", None)
    return None if ids is None else np.asarray(ids, dtype=object)


def weights_for(items: Any, count: int, weights: ArrayLike | None) -> Floats:
    """The weights given, or else those that the collection carries, or else ones."""
    if weights is None:
        weights = getattr(items, "weights", None)
    if weights is None:
        return np.ones(count)
    checked = checks.item_weights(weights, count, ids_of(items))
    if checked.max() < 1 / checks.MAX_MAGNITUDE:
        raise InputError("all weights are zero, or below 1e-100; give at least one item a larger weight")
    return checked


def problem_for(
    items: Any,
    k: int,
    metric: str | Metric | None,
    complexity: int | None,
    weights: ArrayLike | None,
    space: CenterSpace | None,
) -> Problem:
    """A coreset passed as `items` supplies the metric, the space and the weights that are left out."""
    k = checks.positive_int(k, "k")
    if isinstance(items, Coreset) and k > items.k:
        warnings.warn(f"the coreset was made for k={items.k}, and may misjudge costs for k={k}", stacklevel=3)
    resolved = metric_for(items, metric)
    if isinstance(items, Coreset) and complexity is None and space is None and same(resolved, items.metric):
        space = items.space
    space = space_for(resolved, complexity, space)
    packed = pack_some(resolved, items, "the collection")
    return Problem(packed, weights_for(items, len(packed), weights), k, resolved, space)


def _require(value: object, role: str, *methods: str) -> None:
    if isinstance(value, type):
        raise InputError(f"{role}= got the class {value.__name__}; pass an instance of it")
    for method in methods:
        if not callable(getattr(value, method, None)):
            raise InputError(f"{role}= got {value!r}, which has no method {method}; see docs/plugins.md")
