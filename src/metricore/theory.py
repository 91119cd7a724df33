"""Coreset sizes that are proved. docs/guarantees.md says what each one promises."""

from __future__ import annotations

import math

from metricore.errors import InputError
from metricore.support import checks

__all__ = ["per_query_size", "theorem_size"]


def theorem_size(k: int, complexity: int, dim: float, eps: float, *, constant: float = 1.0) -> int:
    """The paper's size for all center sets at once: constant · k³ l d ε⁻² ln(kl / ε).

    The paper gives no constant. Its factor m^δ, for items of m vertices and any δ > 0, belongs in `constant`.
    """
    k, complexity = checks.positive_int(k, "k"), checks.positive_int(complexity, "complexity")
    eps = checks.fraction(eps, "eps")
    factor = _positive(constant, "constant") * _positive(dim, "dim")
    return math.ceil(factor * k**3 * complexity / eps**2 * math.log(k * complexity / eps))


def per_query_size(total_sensitivity: float, eps: float, *, confidence: float = 0.95) -> int:
    """The independent draws that keep the error within `eps` for one center set fixed beforehand.

    It solves 2 exp(−a ε² / 3S) = 1 − confidence for a. The bound is proved for `method="paper"`, with the
    `total_sensitivity` of such a coreset.
    """
    eps, confidence = checks.fraction(eps, "eps"), checks.fraction(confidence, "confidence")
    total = _positive(total_sensitivity, "total_sensitivity")
    return math.ceil(3 * total / eps**2 * math.log(2 / (1 - confidence)))


def _positive(value: float, name: str) -> float:
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be positive and finite, not {value!r}")
    return value
