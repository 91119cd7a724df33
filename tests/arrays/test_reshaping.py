"""`normalized` and `resampled`."""

import numpy as np
import pyproj
import pytest

import metricore as mc
from metricore.arrays.reshaping import blocks

GLOBE = pyproj.Geod(a=6371.0088, f=0)


@pytest.fixture(params=[1, 2, 3])
def items(request, monkeypatch):
    monkeypatch.setattr(blocks, "_VERTICES_PER_BLOCK", 16)
    rng = np.random.default_rng(0)
    curves = [
        rng.normal(5, 3, (n, request.param)).repeat(rng.integers(1, 3, n), axis=0) for n in rng.integers(2, 30, 20)
    ]
    packed = mc.Ragged.from_items(curves)
    return mc.Ragged(packed.coords, packed.offsets, ids=range(20), weights=np.arange(20))


def lonlat(*tracks):
    packed = mc.Ragged.from_items(tracks)
    return mc.Ragged(packed.coords, packed.offsets, geographic=True)


def test_normalized_item_by_item(items):
    for mode, size in (
        ("center", lambda c: 1),
        ("scale", lambda c: np.sqrt(c.var(axis=0).sum())),
        ("z", lambda c: c.std(axis=0)),
    ):
        found = items.normalized(mode)
        assert (list(found.ids), list(found.weights)) == (list(items.ids), list(items.weights))
        for item, result in zip(items, found, strict=True):
            np.testing.assert_allclose(result, (item - item.mean(axis=0)) / size(item), atol=1e-12)


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_resampled_item_by_item(items, count):
    found = items.resampled(count)
    assert (list(found.ids), list(found.weights)) == (list(items.ids), list(items.weights))
    for item, result in zip(items, found, strict=True):
        steps = np.ones(len(item) - 1) if items.dim == 1 else np.linalg.norm(np.diff(item, axis=0), axis=1)
        along = np.append(0, steps.cumsum())
        goals = np.linspace(0, along[-1], count) if count > 1 else [along[-1] / 2]
        np.testing.assert_allclose(result.T, [np.interp(goals, along, axis) for axis in item.T], atol=1e-12)
        assert count == 1 or np.array_equal(result[[0, -1]], item[[0, -1]])


def test_what_is_constant_and_what_is_extreme():
    items = mc.Ragged.from_items(
        [[[0.1, 0.7]] * 3, [[4, 5]], [[0.1, 1e100], [0.1, -1e100]], [[0, 1e-200], [0, -1e-200]]]
    )
    for mode in ("scale", "z"):
        assert items.normalized(mode).coords.tolist() == [[0, 0]] * 4 + [[0, 1], [0, -1]] * 2
    assert items.resampled(3).coords.tolist()[:9] == [[0.1, 0.7]] * 3 + [[4, 5]] * 3 + [
        [0.1, y] for y in (1e100, 0, -1e100)
    ]
    assert (len(items[:0].resampled(3)), len(items[:0].normalized("z"))) == (0, 0)
    assert mc.Ragged.from_items(np.array([[0, 255]], np.uint8)).resampled(3).coords.ravel().tolist() == [0, 127.5, 255]


def test_a_shape_is_the_same_anywhere_on_earth():
    def corner(lon, lat):
        return [GLOBE.fwd(lon, lat, 0, 2)[:2], (lon, lat), GLOBE.fwd(lon, lat, 90, 1)[:2]]

    items = lonlat(corner(0, 0), corner(179.999, 60), corner(-70, -45))
    for found in (items.normalized("center"), items.on_sphere().normalized("center")):
        assert (found.dim, found.geographic, found.spherical) == (2, False, False)
        for item in found:
            np.testing.assert_allclose(item - item[1], [[0, 2], [0, 0], [1, 0]], atol=1e-3)
    assert lonlat([[33.3, 1], [33.3, 2], [33.3, 7]], [[5, 5]] * 3).normalized("z").coords[:, 0].tolist() == [0] * 6


def test_longitude_and_latitude_are_resampled_along_great_circles():
    items = lonlat([[150, 30], [-120, 50]], [[150, 30], [240, 50]])
    found = items.resampled(6)
    expected = np.array([(150, 30), *GLOBE.npts(150, 30, -120, 50, 4), (-120, 50)])
    assert found.geographic
    np.testing.assert_allclose(found[0], expected)
    np.testing.assert_allclose(found[1], expected % 360)
    np.testing.assert_allclose(items.on_sphere().resampled(6).coords, found.on_sphere().coords)


def test_bad_arguments():
    items = mc.Ragged.from_items([[1, 2]])
    with pytest.raises(mc.InputError, match="'center' or 'scale' or 'z', not 'unit'"):
        items.normalized("unit")
    with pytest.raises(mc.InputError, match="whole number of at least 1, not 0"):
        items.resampled(0)


@pytest.mark.parametrize("latitude", [-50, 0, 50])
def test_a_constant_latitude_is_no_shape(latitude):
    eastwards = mc.Ragged([[10 + step / 100, latitude] for step in range(5)], [0, 5], geographic=True)
    np.testing.assert_allclose(eastwards.normalized("z")[0], [[step / 2**0.5, 0] for step in range(-2, 3)], atol=1e-6)
