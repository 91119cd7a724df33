"""The curve that helps to choose k."""

from __future__ import annotations

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from metricore.plot import page


def plot_cost_by_k(costs: Mapping[int, float], ax: Axes | None = None) -> Axes:
    """Draw what `metricore.cost_by_k` returned, on `ax` or in a new figure. Return the axes."""
    ax = ax or page.new_axes(0.62)
    ks = sorted(costs)
    ax.plot(ks, [costs[k] for k in ks], marker="o")
    ax.set(xlabel="k", ylabel="cost")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    # From zero, so that a slight gain does not look like an elbow.
    ax.update_datalim([(k, 0) for k in ks])
    ax.autoscale_view()
    ax.grid(alpha=0.3)
    return ax
