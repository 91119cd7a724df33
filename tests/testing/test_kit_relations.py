"""How the three distances relate to each other, and what leaves them unchanged."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import metricore as mc
from metricore.testing import curves

METRICS = ("frechet", "discrete-frechet", "hausdorff")
collections = st.lists(curves(), min_size=2, max_size=4)


def noise(items):
    return 1e-13 * max(np.abs(item).max() for item in items) + 1e-149


@given(collections)
def test_discrete_frechet_is_the_largest(items):
    continuous, discrete, hausdorff = (mc.pairwise(items, metric=metric) for metric in METRICS)
    assert (hausdorff <= discrete * (1 + 1e-12) + noise(items)).all()
    assert (continuous <= discrete * (1 + 1e-8) + noise(items)).all()


@given(collections, st.floats(0, 7), st.booleans(), st.floats(-1e3, 1e3), st.floats(1e-3, 1e3))
def test_rigid_motions_and_scaling(items, angle, mirror, shift, scale):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [1, (-1) ** mirror]
    moved = [item @ turn + shift * np.abs(items[0]).max() for item in items]
    for metric in METRICS:
        before = mc.pairwise(items, metric=metric)
        slack = noise(items + moved)
        assert mc.pairwise(moved, metric=metric) == pytest.approx(before, rel=1e-8, abs=slack)
        scaled = mc.pairwise([item * scale for item in items], metric=metric) / scale
        assert scaled == pytest.approx(before, rel=1e-8, abs=noise(items) + 1e-149 / scale)


@given(collections, st.lists(st.floats(0, 1), min_size=1, max_size=6))
def test_subdividing_edges_keeps_the_continuous_distance(items, shares):
    curve, vertices = items[0], np.arange(len(items[0]))
    positions = np.sort([*vertices, *np.multiply(shares, vertices[-1])])
    finer = np.column_stack([np.interp(positions, vertices, axis) for axis in curve.T])
    before, after = mc.pairwise([curve, finer], items, metric="frechet")
    assert after == pytest.approx(before, rel=1e-8, abs=noise(items))


@pytest.mark.parametrize("metric", METRICS[1:])
def test_subdividing_edges_changes_the_other_two(metric):
    assert mc.distance([[0, 0], [2, 0]], [[0, 0], [1, 0], [2, 0]], metric) == 1
