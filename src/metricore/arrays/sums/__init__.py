"""The toolkit for distances that add, and so are not worked out in squares (see docs/plugins.md)."""

from metricore.arrays.sums.kernels import between
from metricore.arrays.sums.plain import PlainMetric
from metricore.arrays.sums.springs import Springs
from metricore.arrays.sums.sweep import Prices
from metricore.arrays.sums.warping import WarpingMetric

__all__ = ["PlainMetric", "Prices", "Springs", "WarpingMetric", "between"]
