"""Checks of the arguments that many entry points share."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metricore.errors import InputError

# Squares and weighted sums of such numbers stay finite.
MAX_MAGNITUDE = 1e100


def positive_int(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")
    return int(value)


def fraction(value: object, name: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number of at least 0, or None, not {seed!r}") from None


def item_name(index: int, ids: NDArray[Any] | None = None) -> str:
    return f"item {index}" if ids is None else f"item {index} (id {ids[index]!r})"


def real_array(values: ArrayLike, name: str) -> NDArray[Any]:
    """`values` as an array of real numbers, without a copy where it already is one."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values; drop or fill them")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O" and not any(isinstance(value, str | bytes) for value in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is not a rectangular array of numbers; check its rows") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype} values; convert them to real numbers")
    return array


def item_weights(weights: ArrayLike, count: int, ids: NDArray[Any] | None = None) -> NDArray[np.float64]:
    """One finite, non-negative weight per item."""
    array = real_array(weights, "weights").astype(np.float64, copy=False)
    if array.shape != (count,):
        raise InputError(f"weights has shape {array.shape} for {count} items; give one weight per item")
    bad = np.flatnonzero(~((array >= 0) & (array <= MAX_MAGNITUDE)))
    if len(bad):
        weight = array[bad[0]]
        cause = "negative weight" if weight < 0 else "weight"
        raise InputError(
            f"{item_name(bad[0], ids)} has the {cause} {weight}; weights must be finite, from 0 to {MAX_MAGNITUDE:g}"
        )
    # A cell's share of the weight gets inverted, which must not overflow.
    negligible = (array > 0) & (array < max(array.max(initial=0), 1 / MAX_MAGNITUDE) / MAX_MAGNITUDE)
    return np.where(negligible, 0.0, array) if negligible.any() else array
