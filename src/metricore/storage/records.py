"""Coresets, clusterings and streams to the records of a file, and back.

Fields are spelled out, not taken from the classes: a file must mean the same after a class has changed.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from metricore.engine import batches
from metricore.engine.merge import Levels, Part, join
from metricore.engine.results import Audit, Clustering, Coreset
from metricore.errors import InputError
from metricore.protocols import Bicriteria, CenterSpace, Items, Metric
from metricore.storage import archive, items, setting
from metricore.storage.archive import Record
from metricore.streaming import StreamingCoreset


def save(result: Coreset | Clustering | StreamingCoreset, path: str | PathLike[str]) -> None:
    """Write one file under exactly this path. An earlier file stays whole until the new one is."""
    with _blamed(path) as file:
        if isinstance(result, StreamingCoreset):
            record = {"kind": "stream", **_stream_record(result._state)}
        elif isinstance(result, Clustering):
            record = {"kind": "clustering", **_clustering_record(result)}
        elif isinstance(result, Coreset):
            record = {"kind": "coreset", **_coreset_record(result)}
        else:
            raise InputError(f"a {type(result).__name__} cannot be saved; give a coreset, clustering or stream")
        archive.write(file, record)


def load(path: str | PathLike[str], *, metric: str | Metric | None = None, space: CenterSpace | None = None) -> Any:
    """The `Coreset`, `Clustering` or `StreamingCoreset` that was saved. No code is run from the file.

    Args:
        metric: The metric, where it is not registered by name.
        space: The center space, where it is not the metric's own.

    Raises:
        InputError: Where the file is cut off, damaged, foreign or of a newer version.
    """
    with _blamed(path) as file:
        record = archive.read(file)
        try:
            resolved = setting.metric_of(record, metric)
            reader = _READERS[record["kind"]]
            return reader(record, resolved, setting.space_of(record, resolved, space))
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise archive.damaged(error) from error


def _part_record(metric: Metric, part: Part) -> Record:
    return {
        "items": items.encode(metric, part.items),
        "indices": part.indices,
        "weights": part.weights,
        "ids": items.encode_ids(part.ids),
        "input_size": part.input_size,
    }


def _part(record: Record, metric: Metric) -> Part:
    decoded = items.decode(metric, record["items"])
    return Part(
        batches.pack(metric, decoded) if len(decoded) else decoded,
        _column(record, "indices", np.int64, len(decoded)),
        _column(record, "weights", np.float64, len(decoded)),
        items.decode_ids(record["ids"]),
        int(record["input_size"]),
    )


def _coreset_record(core: Coreset) -> Record:
    metric, rough, audit = core.metric, core.bicriteria, core.audit
    return {
        **_part_record(metric, Part.of(core)),
        **setting.describe(metric, core.space, core.items),
        "k": core.k,
        "method": core.method,
        "sensitivities": core.sensitivities,
        "total_sensitivity": core.total_sensitivity,
        "bicriteria": rough and {**_solution_record(metric, rough), "alpha": rough.alpha, "beta": rough.beta},
        "audit": audit and _audit_record(metric, audit),
    }


def _coreset(record: Record, metric: Metric, space: CenterSpace) -> Coreset:
    part, rough = _part(record, metric), record["bicriteria"]
    setting.check_metric(record, metric, part.items)
    return Coreset(
        **attrs.asdict(part, recurse=False),
        k=int(record["k"]),
        metric=metric,
        space=space,
        method=record["method"],
        sensitivities=record["sensitivities"],
        total_sensitivity=_optional_float(record["total_sensitivity"]),
        bicriteria=rough
        and Bicriteria(**_solution(rough, metric), alpha=_optional_float(rough["alpha"]), beta=float(rough["beta"])),
        audit=record["audit"] and _audit(record["audit"], metric),
    )


def _solution_record(metric: Metric, solution: Bicriteria | Clustering) -> Record:
    return {
        "centers": items.encode(metric, solution.centers),
        "labels": np.asarray(solution.labels, dtype=np.int64),
        "distances": np.asarray(solution.distances, dtype=np.float64),
        "cost": solution.cost,
    }


def _solution(record: Record, metric: Metric) -> dict[str, Any]:
    return {
        "centers": list(items.decode(metric, record["centers"])),
        "labels": _column(record, "labels", np.int64, len(record["distances"])),
        "distances": _column(record, "distances", np.float64, len(record["labels"])),
        "cost": float(record["cost"]),
    }


def _audit_record(metric: Metric, audit: Audit) -> Record:
    return {
        "centers": items.encode(metric, audit.centers),
        "error": audit.error,
        "true_cost": audit.true_cost,
        "coreset_cost": audit.coreset_cost,
        "candidates": audit.candidates,
        "center_sets": audit.center_sets,
        "reference_size": audit.reference_size,
    }


def _audit(record: Record, metric: Metric) -> Audit:
    return Audit(
        centers=list(items.decode(metric, record["centers"])),
        error=float(record["error"]),
        true_cost=float(record["true_cost"]),
        coreset_cost=float(record["coreset_cost"]),
        candidates=dict(record["candidates"]),
        center_sets=int(record["center_sets"]),
        reference_size=int(record["reference_size"]),
    )


def _clustering_record(fit: Clustering) -> Record:
    clustering = {**_solution_record(fit.coreset.metric, fit), "ids": items.encode_ids(fit.ids)}
    return {**_coreset_record(fit.coreset), "clustering": clustering}


def _clustering(record: Record, metric: Metric, space: CenterSpace) -> Clustering:
    core, fit = _coreset(record, metric, space), record["clustering"]
    return Clustering(**_solution(fit, metric), coreset=core, ids=items.decode_ids(fit["ids"]))


def _stream_record(state: Levels) -> Record:
    reducer = state.reducer
    levels = [join(reducer.metric, level) for level in state.levels]
    return {
        "levels": [_part_record(reducer.metric, level) for level in levels],
        **setting.describe(reducer.metric, reducer.space, _fullest(levels)),
        "k": reducer.k,
        "method": reducer.method,
        "size": reducer.size,
        "entropy": reducer.entropy,
    }


def _stream(record: Record, metric: Metric, space: CenterSpace) -> StreamingCoreset:
    levels = [_part(level, metric) for level in record["levels"]]
    setting.check_metric(record, metric, _fullest(levels))
    stream = StreamingCoreset(record["k"], metric, size=record["size"], method=record["method"], space=space)
    reducer = attrs.evolve(stream._state.reducer, entropy=int(record["entropy"]))
    stream._state = Levels(reducer, tuple((level,) for level in levels))
    return stream


_READERS = {"coreset": _coreset, "clustering": _clustering, "stream": _stream}


def _fullest(levels: list[Part]) -> Items:
    return max(levels, key=len).items if levels else []


def _column(record: Record, name: str, dtype: type, length: int) -> NDArray[Any]:
    column: NDArray[Any] = record[name].astype(dtype, casting="safe", copy=False)
    if column.shape != (length,):
        raise ValueError(f"{name} has shape {column.shape} for {length} items")
    return column


def _optional_float(value: Any) -> float | None:
    return None if value is None else float(value)


@contextmanager
def _blamed(path: str | PathLike[str]) -> Iterator[Path]:
    if not isinstance(path, str | PathLike):
        raise InputError(f"a {type(path).__name__} is not a path; give the name of a file")
    try:
        yield Path(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
