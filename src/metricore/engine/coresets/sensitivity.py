"""Upper bounds on the sensitivity of each item: the largest ratio of its distance to the mean distance.

Both take a solution whose cost is at most `alpha` times the optimum.
For x in cell i, μ_i is the cell's share of the weight, m_i its mean distance and Δ' the overall mean distance.
"""

from __future__ import annotations

import numpy as np

from metricore.protocols import Floats, Indices


def paper_bound(weights: Floats, labels: Indices, distances: Floats, alpha: float) -> Floats:
    """s(x) = 2α (2 m_i + d(x, c_i)) / Δ' + 4 / μ_i, whose weighted mean is 6α + 4 · cells."""
    share, cell_mean, own = _cell_terms(weights, labels, distances)
    return 2 * alpha * (2 * cell_mean + own) + 4 / share


def tight_bound(weights: Floats, labels: Indices, distances: Floats, alpha: float) -> Floats:
    """s(x) = α (m_i + d(x, c_i)) / Δ' + 1 / μ_i, whose weighted mean is 2α + cells."""
    share, cell_mean, own = _cell_terms(weights, labels, distances)
    return alpha * (cell_mean + own) + 1 / share


def _cell_terms(weights: Floats, labels: Indices, distances: Floats) -> tuple[Floats, Floats, Floats]:
    """μ_i, m_i / Δ' and d(x, c_i) / Δ' for each item. With Δ' = 0, 0 / 0 is 0 and the rest infinite."""
    mu = weights / weights.sum()
    mean = (mu * distances).sum()
    share = np.bincount(labels, mu).astype(np.float64)[labels]
    share[share == 0] = np.inf  # A cell whose items have all been set aside.
    if mean == 0:
        return share, np.zeros(len(mu)), np.where(distances > 0, np.inf, 0.0)
    return share, np.bincount(labels, mu * distances)[labels] / share / mean, distances / mean
