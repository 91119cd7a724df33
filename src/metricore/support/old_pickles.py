"""Keeps the pickles of every release loading.

A pickle names the module in which its class then lay, and holds the fields that the class then had. When a
class moves, add its old place to `_MOVED`. When it gains a field, give the field a default.
"""

from __future__ import annotations

import importlib
import inspect
import sys
from types import ModuleType
from typing import Any, TypeVar

import attrs

Class = TypeVar("Class", bound=type)

# Below `metricore`: the old module, the new one, and the names.
_MOVED = {
    "arguments": ("api.arguments", "get_metric"),
    "dask.api": ("dask.functions", "LazyClustering _label cluster coreset nearest"),
    "dask.tracks": ("dask.workers", "File Frame Plan leading_rows"),
    "engine.bicriteria": ("engine.rough.adaptive", "AdaptiveSampling"),
    "engine.merge": ("engine.coresets.merge", "Levels Part Reducer"),
    "engine.near_exact": ("engine.rough.near_exact", "NearExact"),
    "engine.results": ("api", "Audit Clustering Coreset"),
    "io.reading": ("io", "read"),
    "measures": ("api.measures", "cost distance nearest pairwise simplify"),
    "merging": ("api.merging", "merge"),
    "storage.records": ("api.loading", "load"),
    "streaming": ("api.stream", "StreamingCoreset"),
}


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        place, names = _MOVED[self.__name__.removeprefix("metricore.")]
        if name not in names.split():
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"metricore.{place}"), name)


def register_old_modules() -> None:
    """Importing a module imports its package first, so this is in time even for a bare `pickle.load`."""
    sys.modules.update({f"metricore.{name}": _OldModule(f"metricore.{name}") for name in _MOVED})


def fills_new_fields(kind: Class) -> Class:
    """For an attrs class: the fields that a pickle lacks get their defaults."""
    defaults = {field.name: field.default for field in attrs.fields(kind) if field.default is not attrs.NOTHING}
    restore = vars(kind)["__setstate__"]
    setattr(kind, "__setstate__", lambda self, state: restore(self, defaults | state))  # noqa: B010
    return kind


def with_new_parameters(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """For an estimator: the parameters that a pickle lacks get their defaults."""
    return {name: parameter.default for name, parameter in inspect.signature(kind).parameters.items()} | state
