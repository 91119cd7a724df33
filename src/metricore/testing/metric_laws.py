"""What a metric must keep to: the axioms, and the same distances by every path."""

from __future__ import annotations

import math
import numbers
import pickle
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from metricore.engine import batches, neighbours
from metricore.protocols import Floats, Indices, Items
from metricore.testing.plugin import Example, Plugin, first, require
from metricore.testing.search import Law
from metricore.testing.values import show

# Beyond the usual sizes of lanes and blocks.
_LONGEST_BATCH = 72


def axioms(example: Example) -> None:
    d = _distances(example)
    if at := first(example.exceeds(d.diagonal(), 0)):
        raise AssertionError(f"not zero from an item to itself: {_entry(d, *at, *at)}")
    if at := first(example.differs(d, d.T)):
        raise AssertionError(f"not symmetric: {_entry(d, *at)}, but {_entry(d, *at[::-1])}")
    if at := first(example.exceeds(d[:, None, :], d[:, :, None] + d[None, :, :], 3)):
        a, via, b = at
        raise AssertionError(
            f"the triangle inequality fails: {_entry(d, a, b)}, but {_entry(d, a, via)} and {_entry(d, via, b)}"
        )


def agreement(example: Example) -> None:
    reference: Any = example.plugin.reference
    for i in range(len(example.items)):
        j = (i + 1) % len(example.items)
        found, due = (metric.distance(example.items[i], example.items[j]) for metric in (example.metric, reference))
        if example.differs(found, due):
            is_root = not example.differs(found * found, due)
            hint = "; that is its root: an ArrayMetric's kernel gives squares, a PlainMetric's does not" * is_root
            raise AssertionError(f"the reference gives {due}, but d(items[{i}], items[{j}]) = {found}{hint}")


def reversal(example: Example) -> None:
    d, turned = _distances(example), attrs.evolve(example, items=[item[::-1] for item in example.items])
    if at := first(example.differs(d, backward := _distances(turned))):
        raise AssertionError(f"the metric is not reversible: {_entry(d, *at)}, but {backward[at]} with both reversed")
    center = example.problem.project(0)
    require(example.space.contains(center[::-1]), f"the reverse of the center {show(center)} is not in the space")


def fast_paths(example: Example) -> None:
    metric, d, rng = example.metric, _distances(example), example.rng()
    everything = np.arange(len(d))
    _same_items(example, d, example.problem.items, everything, "pack")
    _same_items(example, d, example.pack(example.problem.items), everything, "pack of a packed collection")

    picks = rng.integers(len(d), size=3)
    taken = batches.take(metric, example.problem.items, picks)
    _same_items(example, d, taken, picks, f"take({picks.tolist()})")
    joined = batches.concatenate(metric, [taken, example.problem.items])
    _same_items(example, d, joined, np.concatenate([picks, everything]), "concatenate")

    # Among all items each is nearest to itself, so some batches keep items and centers apart.
    apart = everything[: (len(d) + 1) // 2], everything[len(d) // 2 :]
    lengths = rng.permutation([rng.integers(1, _LONGEST_BATCH // 4), rng.integers(_LONGEST_BATCH // 2, _LONGEST_BATCH)])
    longer = [rng.choice(side, length) for side, length in zip(apart, lengths, strict=True)]
    for rows, columns in ((everything, everything), apart, longer):
        items, others = (example.pack([example.items[i] for i in side]) for side in (rows, columns))
        if hasattr(metric, "pairwise"):
            _check_pairwise(example, d, metric.pairwise(items, others), rows, columns)
            _check_pairwise(example, d, metric.pairwise(items, items), rows, rows)
        if hasattr(metric, "nearest"):
            _check_nearest(example, d, metric.nearest(items, others), rows, columns)
        if hasattr(metric, "nearest_few") and neighbours.prunes(metric):
            count = int(rng.integers(1, 5))
            radii = rng.choice([*d.ravel() * 1.01, *[np.inf] * d.size], len(rows))
            _check_nearest_few(example, d, metric.nearest_few(items, others, count, radii), rows, columns, count, radii)


def pickling(example: Example) -> None:
    """Other processes get the metric, the center space and packed items by pickle."""
    expected = example.problem.distances_to(example.items)
    try:
        metric, _, items = pickle.loads(pickle.dumps((example.metric, example.space, example.problem.items)))
    except Exception as error:
        raise AssertionError(
            f"the metric, its center space or its items do not pickle ({error}); "
            "define classes at the top of a module, and keep no lambdas or open files in them"
        ) from error
    found = batches.pairwise(metric, items, items)
    if at := first(example.differs(found, expected)):
        raise AssertionError(f"{_entry(expected, *at)}, but {found[at]} after pickling")


def encoding(example: Example) -> None:
    metric: Any = example.metric
    require(hasattr(metric, "encode") and hasattr(metric, "decode"), "encode and decode come as a pair")
    arrays = metric.encode(example.problem.items)
    for name, array in arrays.items():
        require(
            isinstance(name, str) and isinstance(array, np.ndarray) and not array.dtype.hasobject,
            f"encode must map names to arrays without Python objects, but gave {name!r}: {array!r}",
        )
    decoded = example.pack(metric.decode({name: array.copy() for name, array in arrays.items()}))
    _same_items(example, _distances(example), decoded, np.arange(len(example.items)), "decode(encode(items))")


def _distances(example: Example) -> Floats:
    """By `distance` alone, which is the reference for every other path."""
    d = np.empty((len(example.items),) * 2)
    for i, j in np.ndindex(d.shape):
        value = example.metric.distance(example.items[i], example.items[j])
        if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
            raise AssertionError(f"not a finite, non-negative number: d(items[{i}], items[{j}]) = {value!r}")
        d[i, j] = value
    return d


def _same_items(example: Example, d: Floats, batch: Items, rows: Indices, source: str) -> None:
    require(len(batch) == len(rows), f"{source} gave {len(batch)} items in place of {len(rows)}")
    for position, row in enumerate(rows):
        for column in (row, row - 1):
            try:
                found = example.metric.distance(batch[position], example.items[column])
            except Exception as error:
                raise AssertionError(
                    f"distance raised {error!r} on {batch[position]!r}, an element of the result of {source}; "
                    "the elements of a packed collection must be items"
                ) from error
            if example.differs(found, d[row, column]):
                entry = _entry(d, row, column % len(d))
                raise AssertionError(f"{entry}, but {found} for item {position} of {source}")


def _check_pairwise(example: Example, d: Floats, matrix: Any, rows: Indices, columns: Indices) -> None:
    found, expected = np.asarray(matrix, dtype=np.float64), d[np.ix_(rows, columns)]
    require(found.shape == expected.shape, f"pairwise gave the shape {found.shape}, not {expected.shape}")
    if at := first(example.differs(found, expected) | (found < 0)):
        raise AssertionError(
            f"pairwise differs from distance: {_entry(d, rows[at[0]], columns[at[1]])}, "
            f"but {found[at]} at {at} in a batch of shape {found.shape}"
        )


def _check_nearest(example: Example, d: Floats, answer: Any, rows: Indices, columns: Indices) -> None:
    labels, found = map(np.asarray, answer)
    require(
        labels.shape == found.shape == rows.shape
        and labels.dtype.kind in "iu"
        and np.isin(labels, np.arange(len(columns))).all(),
        f"nearest must give a center's index and a distance for each of {len(rows)} items, not {answer!r}",
    )
    least = d[np.ix_(rows, columns)].min(axis=1)
    if at := first(example.differs(found, least) | example.exceeds(d[rows, columns[labels]], least)):
        raise AssertionError(
            f"nearest differs from distance: for items[{rows[at]}] among the items {columns.tolist()} "
            f"it gave items[{columns[labels[at]]}] at {found[at]}, "
            f"but the distances are {d[rows[at], columns].tolist()}"
        )


def _check_nearest_few(
    example: Example, d: Floats, answer: Any, rows: Indices, columns: Indices, count: int, radii: Floats
) -> None:
    labels, found = map(np.asarray, answer)
    require(
        labels.shape == found.shape == (len(rows), count)
        and labels.dtype.kind == "i"
        and np.isin(labels, np.arange(-1, len(columns))).all()
        and np.array_equal(labels < 0, found == np.inf),
        f"nearest_few must give {count} centers and distances, or -1 and infinity, for each of {len(rows)} items, "
        f"not {answer!r}",
    )
    table = d[np.ix_(rows, columns)]
    least = np.sort(np.pad(table, ((0, 0), (0, count)), constant_values=np.inf), axis=1)[:, :count]
    given, ranked = labels >= 0, np.sort(labels, axis=1)
    wrong = example.differs(found, least) | example.differs(found, np.take_along_axis(table, labels, 1))
    faults = np.where(given, wrong | example.exceeds(found, radii[:, None]), example.exceeds(radii[:, None], least))
    faults[:, 1:] |= (ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] >= 0)
    if at := first(faults.any(axis=1)):
        raise AssertionError(
            f"nearest_few differs from distance: for items[{rows[at]}] among the items {columns.tolist()} and the "
            f"radius {radii[at]} it gave the places {labels[at].tolist()} at {found[at].tolist()}, "
            f"but the distances are {table[at].tolist()}"
        )


def _entry(d: Floats, i: int, j: int) -> str:
    return f"d(items[{i}], items[{j}]) = {d[i, j]}"


def _offers(*methods: str) -> Callable[[Plugin], bool]:
    return lambda plugin: any(hasattr(plugin.metric, method) for method in methods)


LAWS = (
    Law("axioms", axioms, effort=3),
    Law("reference", agreement, (), lambda plugin: plugin.reference is not None),
    Law("reversal", reversal, ("space",), lambda plugin: getattr(plugin.metric, "reversible", False)),
    Law("fast-paths", fast_paths, ("seed",), _offers("pack", "pairwise", "nearest", "nearest_few")),
    Law("pickling", pickling),
    Law("encoding", encoding, (), _offers("encode", "decode")),
)
