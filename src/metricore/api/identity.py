"""The metric and the center space in a file: named or supplied again, never unpickled or imported."""

from __future__ import annotations

import math
from itertools import islice, pairwise
from numbers import Integral
from typing import Any

from metricore.api import arguments, registry
from metricore.engine.records import metric_name
from metricore.errors import InputError
from metricore.protocols import CenterSpace, Items, Metric
from metricore.storage.archive import Record
from metricore.support.sameness import attributes, same

_PROBED_ITEMS = 9
_TOLERANCE = 1e-6


def describe(metric: Metric, space: CenterSpace, items: Items) -> Record:
    name = metric_name(metric)
    registered = hasattr(metric, "name") and any(
        entry.name == name and same(entry.metric, metric) for entry in registry.installed()
    )
    return {
        "metric": {
            "name": name,
            "registered": registered,
            "probes": [] if registered else _probes(metric, items),
        },
        "space": {"name": type(space).__name__, "complexity": _complexity(metric, space)},
    }


def metric_of(record: Record, given: str | Metric | None) -> Metric:
    name, registered = record["metric"]["name"], record["metric"]["registered"]
    if given is None and not registered:
        raise InputError(
            f"it was made with a metric object ({name}) that is not registered, or differs from the registered one; "
            "supply it again, as in mc.load(path, metric=...)"
        )
    metric = arguments.get_metric(str(name) if given is None else given)
    if registered and metric_name(metric) != name:
        raise InputError(f"it was made with the metric {name}, not {metric_name(metric)}; leave out metric=")
    return metric


def space_of(record: Record, metric: Metric, given: CenterSpace | None) -> CenterSpace:
    name, complexity = record["space"]["name"], record["space"]["complexity"]
    if complexity is None and given is None:
        raise InputError(
            f"it was made with the center space {name}, which is not the metric's own; supply that again, as "
            "in mc.load(path, space=...)"
        )
    if complexity is None:
        return arguments.space_for(metric, None, given)
    space = arguments.space_for(metric, complexity, None)
    if given is not None and not same(given, space):
        raise InputError(f"it was made with the metric's own center space, {space!r}; leave out space=")
    return space


def check_metric(record: Record, metric: Metric, items: Items) -> None:
    """A class may be renamed, or measure in many ways, so a metric is told by its distances."""
    if not (saved := record["metric"]["probes"]):
        return
    mend = f"pass the metric {record['metric']['name']} with the settings that it was saved with"
    try:
        found = _probes(metric, items)
    except Exception as error:
        raise InputError(f"the metric given fails on the saved items ({error!r}); {mend}") from error
    for before, now in zip(map(float, saved), found, strict=True):
        if not math.isclose(before, now, rel_tol=_TOLERANCE):
            raise InputError(f"the metric given measures {now:g} where the saved one measured {before:g}; {mend}")


def _probes(metric: Metric, items: Items) -> list[float]:
    return [float(metric.distance(a, b)) for a, b in pairwise(islice(items, _PROBED_ITEMS))]


def _complexity(metric: Metric, space: Any) -> int | None:
    """The complexity for which the metric gives this space. A space may keep it under any name."""
    kept = [getattr(space, "complexity", None), *attributes(space).values(), arguments.DEFAULT_COMPLEXITY]
    for complexity in (int(value) for value in kept if isinstance(value, Integral)):
        try:
            if same(arguments.space_for(metric, complexity, None), space):
                return complexity
        except ValueError:
            continue
    return None
