"""k-median clustering as a scikit-learn estimator. It needs the extra `sklearn`."""

from __future__ import annotations

import numbers
import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import metricore as mc
from metricore.api import arguments
from metricore.api.settings import DEFAULT_RESTARTS, CoresetOptions, names_of
from metricore.engine.batches import weighted_sum
from metricore.protocols import Floats, Indices
from metricore.support import checks
from metricore.support.old_pickles import with_new_parameters

try:
    from scipy.sparse import issparse
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError(
        'KMedian needs scikit-learn 1.6 or later; run pip install ".[sklearn]" in the metricore folder'
    ) from error

__all__ = ["KMedian"]


class KMedian(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """k-median clustering of curves, point sets or any metric's items, through a coreset.

    `X` is whatever `metricore.cluster` takes. Each row of a 2-D array or a data frame is one item: a series,
    or a vector for `metric="euclidean"`.

    Args:
        n_clusters: The k of `metricore.cluster`.
        metric, complexity, size, eps, method, space, solver, n_jobs: As there.
        n_init: Its `restarts`.
        random_state: An int gives the result of the same `seed` there.

    Attributes:
        cluster_centers_: A list of centers, or a 2-D array where they are vectors.
        labels_: The nearest center of each item of the last `fit` or `partial_fit`.
        inertia_: The weighted sum of their distances to it, which are not squared.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: str | mc.Metric = arguments.DEFAULT_METRIC,
        complexity: int = arguments.DEFAULT_COMPLEXITY,
        size: int | None = None,
        eps: float | None = None,
        method: str = "stratified",
        space: mc.CenterSpace | None = None,
        solver: mc.BicriteriaSolver | None = None,
        n_init: int = DEFAULT_RESTARTS,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.complexity = complexity
        self.size = size
        self.eps = eps
        self.method = method
        self.space = space
        self.solver = solver
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Cluster `X`. Of the data, only the centers and their weights are kept."""
        items = self._items(X, reset=True)
        fit = mc.cluster(items, **self._problem(), weights=sample_weight, restarts=self._restarts(), seed=self._seed())
        self._adopt(fit, fit.labels, fit.cost)
        weights = arguments.weights_for(items, len(fit.labels), sample_weight)
        self._center_weights = np.bincount(fit.labels, weights, len(fit.centers))
        self._stream: mc.StreamingCoreset | None = None
        return self

    def partial_fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Add a batch to a streaming coreset, and cluster all batches so far on that.

        After `fit`, its centers stand for its data, each with the weight of its cluster.
        """
        is_fitted = self.__sklearn_is_fitted__()
        items, restarts, seed = self._items(X, reset=not is_fitted), self._restarts(), self._seed()
        stream = self._stream if is_fitted else None
        if stream is None:
            stream = mc.StreamingCoreset(**self._problem(), seed=seed)
            if is_fitted:
                stream.add(self.cluster_centers_, self._center_weights)
        stream.add(items, sample_weight)
        core = stream.coreset()
        fit = mc.cluster(core, core.k, restarts=restarts, seed=seed, n_jobs=self.n_jobs)
        labels, distances = mc.nearest(items, fit.centers, core.metric, n_jobs=self.n_jobs)
        # Unlike a whole input, a batch may weigh nothing.
        weights = getattr(items, "weights", None) if sample_weight is None else sample_weight
        self._adopt(fit, labels, weighted_sum(np.asarray(1.0 if weights is None else weights), distances))
        self._stream = stream
        return self

    def predict(self, X: Any) -> Indices:
        """The nearest center of each item."""
        return mc.nearest(*self._against_centers(X), n_jobs=self.n_jobs)[0]

    def transform(self, X: Any) -> Floats:
        """The distance from each item to each center."""
        return mc.pairwise(*self._against_centers(X), n_jobs=self.n_jobs)

    def score(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> float:
        """Minus the weighted sum of the distances to the nearest centers, so that more is better."""
        return -mc.cost(*self._against_centers(X), weights=sample_weight, n_jobs=self.n_jobs)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(with_new_parameters(type(self), state))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "cluster_centers_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def _problem(self) -> dict[str, Any]:
        names = ["metric", "complexity", "size", *names_of(CoresetOptions)]
        shared = {name: value for name, value in self.get_params(deep=False).items() if name in names}
        return {"k": checks.positive_int(self.n_clusters, "n_clusters"), **shared}

    def _restarts(self) -> int:
        return checks.positive_int(self.n_init, "n_init")

    def _seed(self) -> int:
        if isinstance(self.random_state, numbers.Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _items(self, X: Any, *, reset: bool) -> Any:
        """Only a table has features for scikit-learn to count and name. The metric checks all else."""
        if _is_table(X):
            return validate_data(self, X, reset=reset)
        if reset:
            for name in ("n_features_in_", "feature_names_in_"):
                self.__dict__.pop(name, None)
        # Without its kind of coordinates, which batches that come as lists, and the centers, do not have.
        return mc.Ragged(X.coords, X.offsets, weights=X.weights) if isinstance(X, mc.Ragged) else X

    def _against_centers(self, X: Any) -> tuple[Any, Any, mc.Metric]:
        check_is_fitted(self)
        return self._items(X, reset=False), self.cluster_centers_, self._metric

    def _adopt(self, fit: mc.Clustering, labels: Indices, inertia: float) -> None:
        centers = fit.centers
        if len(centers) < fit.coreset.k:
            message = f"only {len(centers)} of n_clusters={fit.coreset.k} centers lower the cost and are kept"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        are_vectors = all(isinstance(c, np.ndarray) and c.shape == (np.size(centers[0]),) for c in centers)
        self.cluster_centers_: Any = np.array(centers) if are_vectors else centers
        self.labels_, self.inertia_ = labels, inertia
        self._metric, self._n_features_out = fit.coreset.metric, len(centers)


def _is_table(X: Any) -> bool:
    """A 1-D array of numbers counts, for scikit-learn to say that it needs a second axis."""
    if issparse(X) or hasattr(X, "columns"):
        return True
    if not hasattr(X, "__array__"):
        return False
    array = np.asarray(X)
    return array.ndim == 2 or (array.ndim == 1 and array.dtype.kind in "biufc")
