"""Small inputs and plain Python metrics that the tests of this folder share."""

import numpy as np

import metricore as mc

CURVES = {"metric": "discrete-frechet", "complexity": 3}


class Gap:
    """Between numbers or vectors. Like most users' classes, it has no `__eq__`."""

    def __init__(self, scale=1.0):
        self.scale = scale

    def distance(self, a, b):
        return self.scale * float(np.abs(np.subtract(a, b)).sum())


class Grid:
    rho = 1.0

    def __init__(self, step):
        self.step = step

    def contains(self, item):
        return item % self.step == 0

    def project(self, item):
        return float(round(item / self.step) * self.step)


def walks(count, seed=0, dim=2):
    return np.random.default_rng(seed).normal(size=(count, 5, dim)).cumsum(axis=1)


def tracks(count, seed=0, **flags):
    """Of unequal lengths, with ids."""
    rng = np.random.default_rng(seed)
    offsets = np.concatenate([[0], rng.integers(1, 8, count).cumsum()])
    ids = [f"t{seed}-{row}" for row in range(count)]
    return mc.Ragged(rng.uniform(-40, 40, (offsets[-1], 2)).round(3), offsets, ids=ids, **flags)


def numbers(count, seed=0):
    return np.random.default_rng(seed).normal(0, 10, count).tolist()


def chunks_of(items, size):
    return [items[start : start + size] for start in range(0, len(items), size)]


def assert_same_items(found, expected):
    assert len(found) == len(expected)
    assert all(np.array_equal(a, b) for a, b in zip(found, expected, strict=True))


def assert_same_coreset(found, expected):
    for name in ("indices", "weights", "ids", "input_size", "k", "method"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), err_msg=name)
    assert_same_items(found.items, expected.items)


def assert_leads_back(core, items):
    assert core.input_size == len(items)
    assert (np.diff(core.indices) > 0).all()
    assert (core.weights > 0).all()
    assert_same_items(core.items, [items[row] for row in core.indices])
    if getattr(items, "ids", None) is not None:
        assert list(core.ids) == list(items.ids[core.indices])
