"""Pictures of clusterings and coresets. They need the extra `plot`."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError('pictures need matplotlib; run pip install ".[plot]" in the metricore folder') from error

from metricore.plot.clusters import plot_clustering
from metricore.plot.costs import plot_cost_by_k
from metricore.plot.weights import plot_coreset

__all__ = ["plot_clustering", "plot_coreset", "plot_cost_by_k"]
