"""What plugins compile their kernels with."""

from __future__ import annotations

from typing import Any

import numpy as np

from metricore.support.jit import expand, helper, inline, jit, variable

__all__ = ["Axes", "axes_of", "expand", "helper", "inline", "jit", "variable"]

# One entry per coordinate. Kernels loop over `range(len(axes))`.
Axes = Any


def axes_of(dim: int) -> Axes:
    """A tuple's length is part of its type, so dimensions 1 to 3 each compile to unrolled code."""
    return tuple(range(dim)) if dim <= 3 else np.arange(dim)
