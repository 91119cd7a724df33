"""The paper's instance on which every coreset made of input items needs Ω(k / ε) of them."""

from __future__ import annotations

import numpy as np

from metricore.arrays.ragged import Ragged
from metricore.errors import InputError
from metricore.support import checks


def lower_bound_instance(n: int, *, spacing: float = 1e6) -> Ragged:
    """n + 1 plane curves of n vertices, `spacing` apart. Item 0 runs along y = 0.

    Item i runs along y = −1, but for its i-th vertex at y = 1. Under all three distances it is 1 from item 0
    and 2 from the others. The exception is the continuous Fréchet distance between items i and i + 1 for
    1 < i < n − 1, which is 2 / √(1 + 4 / spacing²).
    """
    n = checks.positive_int(n, "n")
    if not spacing >= 2:
        raise InputError(f"spacing must be at least 2, so that vertices match in order, not {spacing!r}")
    vertices = np.zeros((n + 1, n, 2))
    vertices[:, :, 0] = spacing * np.arange(n)
    vertices[1:, :, 1] = 2 * np.eye(n) - 1
    return Ragged.from_items(vertices)
