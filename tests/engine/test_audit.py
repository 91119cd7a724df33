import math

import numpy as np
import pytest

import metricore as mc
from metricore import theory
from metricore.engine.audits import audit
from shapes import planted, walks

METRIC = "discrete-frechet"


@pytest.fixture(scope="module")
def with_rare_cluster():
    items = list(planted(4000)[0])
    items[:4] = [item + 3000 for item in items[:4]]
    return items


@pytest.mark.parametrize("reference_size", [20_000, 1000])
def test_the_audit_catches_a_uniform_sample_that_missed_a_rare_cluster(with_rare_cluster, reference_size, monkeypatch):
    monkeypatch.setattr(audit, "_LEAST_REFERENCE", reference_size)
    uniform = mc.coreset(with_rare_cluster, 3, METRIC, size=100, method="uniform")
    assert uniform.indices.min() >= 4
    report = mc.audit(uniform, with_rare_cluster)
    assert report.error > 0.5
    assert report.reference_size == min(4000, reference_size)
    assert mc.audit(mc.coreset(with_rare_cluster, 3, METRIC, size=100), with_rare_cluster).error < 0.15


def test_the_reported_error_is_that_of_the_reported_centers():
    items, weights = walks(800), np.arange(800) % 3
    core = mc.coreset(items, 3, METRIC, 4, size=60, weights=weights)
    report = mc.audit(core, items, weights=weights)
    assert 1 <= len(report.centers) <= 3
    assert all(len(center) <= 4 for center in report.centers)
    true = mc.cost(items, report.centers, METRIC, weights=weights)
    assert report.error == pytest.approx(abs(core.cost(report.centers) / true - 1))
    assert set(report.candidates) == {"seeded", "random", "far away", "solved on the coreset"}
    guesses = [[mc.simplify(item, 4, METRIC) for item in items[start : start + 3]] for start in range(0, 90, 3)]
    assert all(abs(core.cost(c) / mc.cost(items, c, METRIC, weights=weights) - 1) < report.error for c in guesses)


@pytest.mark.parametrize("items", [walks(40), [[1, 2]] * 300, walks(40) * 1e90, walks(40) * 1e-90])
def test_an_exact_coreset_has_no_error(items):
    assert mc.audit(mc.coreset(items, 2, METRIC, size=100), items).error == 0


def test_eps_grows_the_coreset_until_a_fresh_audit_passes():
    items = walks(2500)
    loose, tight = (mc.coreset(items, 3, METRIC, eps=eps) for eps in (0.3, 0.04))
    assert len(loose) < len(tight) < len(items)
    assert tight.audit.error < 0.04
    assert mc.audit(tight, items, seed=99).error < 0.04


def test_an_eps_out_of_reach_gives_the_whole_input():
    assert len(mc.coreset(walks(150), 2, METRIC, eps=1e-9)) == 150


def test_with_the_paper_method_eps_means_the_theorems_size():
    items = walks(2000)
    size = math.ceil(0.01 * 2**3 * 4 * 2 / 0.5**2 * math.log(2 * 4 / 0.5))
    by_eps = mc.coreset(items, 2, METRIC, 4, eps=0.5, method="paper", constant=0.01)
    np.testing.assert_array_equal(by_eps.weights, mc.coreset(items, 2, METRIC, 4, size, method="paper").weights)
    assert len(mc.coreset(items, 2, METRIC, 4, eps=0.1, method="paper")) == 2000


def test_the_proved_sizes():
    assert theory.theorem_size(5, 10, 2, 0.1) == pytest.approx(1.5537e6, rel=1e-4)
    size = theory.per_query_size(50, 0.1, confidence=0.99)
    assert 2 * math.exp(-size * 0.01 / 150) <= 0.01 < 2 * math.exp(-(size - 1) * 0.01 / 150)
