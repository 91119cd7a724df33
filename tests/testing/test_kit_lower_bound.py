"""The paper's lower-bound instance."""

import numpy as np
import pytest

import metricore as mc
from metricore.testing import lower_bound_instance

METRICS = ("frechet", "discrete-frechet", "hausdorff")


@pytest.mark.parametrize("spacing", [2, 10, 1e6])
@pytest.mark.parametrize("metric", METRICS)
def test_distances(metric, spacing):
    n = 6
    expected = 2 * (1 - np.eye(n + 1))
    if metric == "frechet":
        inner = np.arange(2, n - 1)
        expected[inner, inner + 1] = expected[inner + 1, inner] = 2 / np.sqrt(1 + 4 / spacing**2)
    expected[0, 1:] = expected[1:, 0] = 1
    found = mc.pairwise(lower_bound_instance(n, spacing=spacing), metric=metric)
    assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("method", ["stratified", "paper", "uniform"])
@pytest.mark.parametrize("metric", METRICS)
def test_error_falls_no_faster_than_k_over_size(metric, method):
    """The k heaviest curves of a coreset and k curves outside it cost the same, but not by its estimate."""
    n = 48
    items = lower_bound_instance(n)
    for k, size in [(1, 4), (1, 16), (1, 32), (4, 8), (4, 32)]:
        core = mc.coreset(items, k, metric, complexity=n, size=size, method=method)
        peaks = core.indices > 0
        heaviest = core.indices[peaks][np.argsort(-core.weights[peaks])[:k]]
        outside = np.setdiff1d(np.arange(1, n + 1), core.indices)[:k]
        true = 2 * (n - k) + 1
        for centers in (heaviest, outside):
            assert mc.cost(items, items[centers], metric) == pytest.approx(true)
        error = max(abs(core.cost(items[centers]) / true - 1) for centers in (heaviest, outside))
        # The estimates differ by twice the weight of the heaviest, at least about 2nk / size. So one of them
        # is off by about k / (2 · size).
        assert error >= k / size / 3


@pytest.mark.parametrize("arguments", [{"n": 0}, {"n": 3, "spacing": 1}])
def test_bad_arguments(arguments):
    with pytest.raises(mc.InputError, match="at least"):
        lower_bound_instance(**arguments)
