"""k-median clustering of curves, point sets and other metric data through coresets."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from metricore.api import audit, cluster, coreset, cost_by_k
from metricore.arguments import get_metric
from metricore.arrays.ragged import Ragged
from metricore.engine.bicriteria import AdaptiveSampling
from metricore.engine.results import Audit, Clustering, Coreset
from metricore.errors import InputError
from metricore.measures import cost, distance, nearest, pairwise, simplify
from metricore.protocols import Bicriteria, BicriteriaSolver, CenterSpace, Metric

if TYPE_CHECKING:
    from metricore.engine.near_exact import NearExact
    from metricore.io import read
    from metricore.merging import merge
    from metricore.registry import hookimpl
    from metricore.storage import load
    from metricore.streaming import StreamingCoreset

__all__ = [
    "AdaptiveSampling",
    "Audit",
    "Bicriteria",
    "BicriteriaSolver",
    "CenterSpace",
    "Clustering",
    "Coreset",
    "InputError",
    "Metric",
    "NearExact",
    "Ragged",
    "StreamingCoreset",
    "audit",
    "cluster",
    "coreset",
    "cost",
    "cost_by_k",
    "distance",
    "get_metric",
    "hookimpl",
    "load",
    "merge",
    "nearest",
    "pairwise",
    "read",
    "simplify",
]

# Imported on first use, which keeps `import metricore` quick.
_LAZY = {
    "NearExact": "metricore.engine.near_exact",
    "StreamingCoreset": "metricore.streaming",
    "hookimpl": "metricore.registry",
    "load": "metricore.storage",
    "merge": "metricore.merging",
    "read": "metricore.io",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'metricore' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return __all__
