"""All vectors as centers."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from metricore import InputError, Ragged
from metricore.protocols import Floats

_WEISZFELD_STEPS = 25


def as_vectors(items: Any) -> Floats:
    """An `(n, d)` float64 array, read-only so that the kernels compile once. Lone numbers are 1-D vectors."""
    if not isinstance(items, Ragged | np.ndarray):
        items = [[item] if np.isscalar(item) else item for item in items]
    elif isinstance(items, np.ndarray) and items.ndim == 1 and items.dtype.kind != "O":
        items = items[:, None]
    packed = Ragged.from_items(items)
    lengths = packed.lengths * packed.dim
    if len(odd := np.flatnonzero(lengths != lengths[:1])):
        name = f"item {odd[0]}" + ("" if packed.ids is None else f" (id {packed.ids[odd[0]]!r})")
        raise InputError(
            f"{name} has dimension {lengths[odd[0]]} but item 0 has dimension {lengths[0]}; the euclidean metric "
            "needs vectors of one length, and frechet does not"
        )
    vectors: Floats = np.require(packed.coords, np.float64, ["C", "A"]).reshape(len(packed), lengths.max(initial=1))
    vectors.flags.writeable = False
    return vectors


@attrs.frozen
class VectorSpace:
    rho = 1.0

    def contains(self, item: ArrayLike) -> bool:
        return True

    def project(self, item: ArrayLike) -> Floats:
        return np.array(as_vectors([item])[0])

    def improve(self, center: ArrayLike, members: Any, weights: Floats, rng: np.random.Generator) -> Floats:
        """Weiszfeld's steps towards the geometric median, in Vardi and Zhang's form, which can leave a member."""
        point, vectors = self.project(center), as_vectors(members)
        weights = weights / (weights.max() or 1.0)
        for _ in range(_WEISZFELD_STEPS):
            force, pulls, distances = _force(point, vectors, weights)
            strength, held = np.sqrt((force**2).sum()), weights[distances == 0].sum()
            if strength <= held:
                break
            point = point + (1 - held / strength) * force / pulls.sum()
        return point

    def gradient(self, center: ArrayLike, members: Any, weights: Floats) -> Floats:
        return -_force(self.project(center), as_vectors(members), weights)[0].reshape(np.shape(center))

    def exponent(self, items: Any) -> int:
        return int(as_vectors(items).shape[1])


def _force(point: Floats, vectors: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The weighted sum of the unit vectors from `point`, each weight over its distance, and the distances."""
    offsets = vectors - point
    distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    pulls = np.divide(weights, distances, out=np.zeros(len(weights)), where=distances > 0)
    return np.einsum("i,ij->j", pulls, offsets), pulls, distances
