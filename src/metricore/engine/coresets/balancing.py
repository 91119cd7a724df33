"""Halve a sample so that the half that stays has nearly the costs of the whole.

Neighbours are paired and one of each pair stays. Which one is chosen so that the errors on a bank of probe
center sets cancel. Then a fair coin may reverse all the choices of a group, so each item stays with
probability exactly 1/2, and estimates remain unbiased whatever the probes are.
"""

from __future__ import annotations

import numpy as np

from metricore.protocols import Floats, Indices
from metricore.support import runtime

_PROBES = 96
_GROUP_SIZE = 1024


def halve(copies: Indices, weights: Floats, embedding: Floats, k: int, times: int, rng: np.random.Generator) -> Indices:
    """Divide `copies` by 2^times, rounding at random without bias; their sum must be a multiple of that.

    `embedding` holds each item's distances to some landmarks, and `weights` the weight of one copy.
    """
    order, shares = runtime.together(
        lambda: _kd_order(embedding), lambda: _probe_shares(embedding, weights, copies, k, rng)
    )
    copies = copies.copy()
    for _ in range(times):
        odd = order[copies[order] % 2 == 1]
        first, second = odd[::2], odd[1::2]
        signs = _balanced_signs(shares[first] - shares[second], rng)
        copies[first] += signs
        copies[second] -= signs
        copies //= 2
    return copies


def _kd_order(points: Floats) -> Indices:
    """The leaves of a k-d tree from left to right: all nodes of one depth are split at once."""
    count = len(points)
    order = np.arange(count)
    nodes = 1
    while 2 * nodes < count:
        starts = np.arange(nodes) * count // nodes
        sizes = np.diff(starts, append=count)
        node = np.repeat(np.arange(nodes), sizes)
        arranged = points[order]
        spread = np.add.reduceat(arranged**2, starts) - np.add.reduceat(arranged, starts) ** 2 / sizes[:, None]
        order = order[np.lexsort((arranged[np.arange(count), spread.argmax(axis=1)[node]], node))]
        nodes *= 2
    return order


def _probe_shares(embedding: Floats, weights: Floats, copies: Indices, k: int, rng: np.random.Generator) -> Floats:
    """One copy's share in the cost of each probe: the total weight, and sets of up to k landmarks."""
    landmarks = np.ascontiguousarray(embedding.T)
    costs = np.ones((_PROBES, len(weights)))
    for probe in costs[1:]:
        chosen = rng.permutation(len(landmarks))[: rng.integers(1, k + 1)]
        landmarks[chosen].min(axis=0, out=probe)
    costs *= weights
    totals = (costs * copies).sum(axis=1, keepdims=True)
    return np.ascontiguousarray((costs / np.where(totals > 0, totals, 1.0)).T)


def _balanced_signs(vectors: Floats, rng: np.random.Generator) -> Indices:
    """Signs that keep the sum of the vectors short: greedy, longest first, in groups that advance together."""
    count, width = vectors.shape
    groups = max(1, -(-count // _GROUP_SIZE))
    steps = -(-count // groups)
    order = np.argsort(-np.einsum("ij,ij->i", vectors, vectors), kind="stable")
    padded = np.zeros((steps * groups, width))
    padded[:count] = vectors[order]
    chosen = np.empty((steps, groups), dtype=np.int64)
    total = np.zeros((groups, width))
    for step, block in enumerate(padded.reshape(steps, groups, width)):
        chosen[step] = np.where(np.einsum("ij,ij->i", total, block) > 0, -1, 1)
        total += chosen[step, :, None] * block
    signs = np.empty(count, dtype=np.int64)
    signs[order] = (chosen * rng.choice([-1, 1], groups)).ravel()[:count]
    return signs
