"""Coresets and clusterings of partitioned data, on Dask's current scheduler; see docs/scaling.md."""

try:
    import dask.bag
    import dask.dataframe  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"metricore.dask needs the extra 'dask' ({error}); install it from metricore's source folder with "
        'pip install ".[dask]"'
    ) from error

from metricore.dask.functions import LazyClustering, cluster, coreset, nearest
from metricore.dask.partitions import read

__all__ = ["LazyClustering", "cluster", "coreset", "nearest", "read"]
