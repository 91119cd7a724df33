"""What the engine asks of a plugin. Nothing here has to be inherited from: having the methods is enough.

`Metric`, `CenterSpace` and `BicriteriaSolver` are the concepts. The other protocols are optional
capabilities, which the engine looks for once per batch.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import attrs
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
# A list, or what the metric's `pack` returned.
Items = Sequence[Any] | NDArray[Any]


class Metric(Protocol):
    def distance(self, a: Any, b: Any, /) -> float:
        """Finite, non-negative, symmetric, zero from an item to itself, and within the triangle inequality."""


class CenterSpace(Protocol):
    """The paper's C: the items that may serve as centers."""

    @property
    def rho(self) -> float:
        """The proved factor of the projection: d(x, project(x)) ≤ rho · d(x, C)."""

    def contains(self, item: Any, /) -> bool: ...

    def project(self, item: Any, /) -> Any: ...


@attrs.frozen(eq=False, repr=False)
class Bicriteria:
    """An (α, β)-approximation: at most βk centers that cost at most α times the best k centers.

    Attributes:
        labels: The center of each item.
        distances: The distance from each item to that center.
        cost: The weighted sum of `distances`.
        alpha: The proved factor, or None where none is proved.
    """

    centers: list[Any]
    labels: Indices
    distances: Floats
    cost: float
    alpha: float | None
    beta: float

    def __repr__(self) -> str:
        alpha = "no α proved" if self.alpha is None else f"α={self.alpha:g}"
        return f"Bicriteria({len(self.centers)} centers, cost={self.cost:.6g}, {alpha}, β={self.beta:.3g})"


class BicriteriaSolver(Protocol):
    def solve(
        self,
        items: Items,
        weights: Floats,
        k: int,
        metric: Metric,
        space: CenterSpace,
        rng: np.random.Generator,
        /,
    ) -> Bicriteria:
        """Centers in `space` for the packed `items`, with all randomness taken from `rng`."""


# Capabilities of a metric


class HasCenterSpace(Protocol):
    def center_space(self, complexity: int, /) -> CenterSpace:
        """The centers of at most `complexity` parts. Without it, any item may be a center."""


class HasDefaultComplexity(Protocol):
    @property
    def default_complexity(self) -> int | None:
        """What `center_space` gets where the user gives no complexity, in place of 8. None stands for no limit."""


class Reversible(Protocol):
    @property
    def reversible(self) -> bool:
        """True where reversing both items, as `item[::-1]`, keeps their distance, and a center stays a center.

        The metric then takes the parameter `either_way`.
        """


class HasSolver(Protocol):
    def bicriteria_solver(self, confidence: float | None, /) -> BicriteriaSolver:
        """The metric's own solver. Given a `confidence`, it proves an α with that probability."""


class Packs(Protocol):
    def pack(self, items: Any, /) -> Items:
        """Check a collection and return it as a sequence that suits the fast paths; return such a one as is."""


class Batch(Protocol):
    """What `pack` returns may offer these. Otherwise subsets are listed and packed again."""

    def take(self, indices: Indices, /) -> Self: ...

    @classmethod
    def concatenate(cls, parts: Sequence[Self], /) -> Self: ...


class HasPairwise(Protocol):
    def pairwise(self, items: Items, others: Items, /) -> Floats:
        """The `(len(items), len(others))` distances between two packed collections."""


class HasNearest(Protocol):
    def nearest(self, items: Items, centers: Items, /) -> tuple[Indices, Floats]:
        """The nearest center of each item, and the distance to it. Both collections are packed."""


class HasNearestFew(Protocol):
    def nearest_few(self, items: Items, centers: Items, count: int, radii: Floats, /) -> tuple[Indices, Floats]:
        """A row per item of its `count` nearest centers below its radius, in order, and one of their distances.

        A row with fewer is filled with -1 and infinity. It keeps the solver and the sampler quick at large k.
        """


class Encodes(Protocol):
    """Lets results be saved whose items are of a type that the file format does not know."""

    def encode(self, items: Items, /) -> Mapping[str, NDArray[Any]]: ...

    def decode(self, arrays: Mapping[str, NDArray[Any]], /) -> Items: ...


class Unordered(Protocol):
    @property
    def unordered(self) -> bool:
        """True where the order of an item's vertices means nothing, so that pictures show points, not lines."""


class TimeSeries(Protocol):
    @property
    def time_series(self) -> bool:
        """True where an item's coordinates are channels, so that pictures show each of them against time."""


class HasStrategy(Protocol):
    def strategy(self) -> Any:
        """A hypothesis strategy for items, for `metricore.testing`. Import hypothesis inside this method."""


# Capabilities of a center space


class Improves(Protocol):
    def improve(self, center: Any, members: Items, weights: Floats, rng: np.random.Generator, /) -> Any:
        """A center meant to lower the weighted sum of distances. Several threads may call it at once."""


class Descends(Protocol):
    def gradient(self, center: Any, members: Items, weights: Floats, /) -> Floats:
        """For centers that are arrays of numbers: that of the weighted sum of distances, in the center's shape.

        Weights may be negative. The audit moves centers along it, and projects them. Several threads call it at once.
        """


class Refines(Protocol):
    def refine(self, center: Any, members: Items, weights: Floats, slack: float, /) -> Any:
        """A center that follows its members more closely, at a cost at most the share `slack` higher.

        The solver calls it last, from several threads at once.
        """


class HasExponent(Protocol):
    def exponent(self, items: Items, /) -> int:
        """The exponent of the paper's h(n), on which the theorem's size depends: d · l for curves."""


class Covers(Protocol):
    """What `NearExact` needs. The item need not be a center itself."""

    def cover_size(self, item: Any, radius: float, spacing: float, /) -> int:
        """An upper bound on the length of `cover`, found without building it."""

    def cover(self, item: Any, radius: float, spacing: float, /) -> Items:
        """Centers such that every center within `radius` of `item` is within `spacing` of one of them."""
