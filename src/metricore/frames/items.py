"""A row per item, under the id columns of its source."""

from __future__ import annotations

from typing import Any

import pyarrow as pa

from metricore.engine.records import ClusteringRecord
from metricore.frames.libraries import library
from metricore.support.origins import FILE, OURS, PART, ROW


def item_frame(fit: ClusteringRecord) -> Any:
    pd, origins = library("pandas", "to_frame"), fit._origins
    if origins is not None and origins.table is not None:
        table = origins.columns()
        frame = _telling(pd.DataFrame({name: _series(table[name], pd) for name in table.column_names}))
    elif fit.ids is not None:
        frame = pd.DataFrame({"id": fit.ids.tolist()})
    else:
        frame = pd.DataFrame(index=pd.RangeIndex(len(fit.labels)) if origins is None else origins.rows)
    frame.columns = _names(list(frame.columns))
    return frame.assign(cluster=fit.labels.copy(), distance=fit.distances.copy())


def _series(cells: pa.ChunkedArray, pd: Any) -> Any:
    """Integers with gaps do not become floats, which would round the long ones."""
    if cells.null_count and pa.types.is_integer(cells.type):
        return pd.Series(cells.to_pylist(), dtype=str(cells.type).replace("u", "U").replace("int", "Int"))
    return cells.to_pandas()


def _telling(frame: Any) -> Any:
    """Without the numbers of rows and parts where they say nothing more than the ids."""
    if PART not in frame:
        return frame
    if frame[PART].any():
        return frame.assign(**{PART: frame[PART].clip(lower=1)})
    ids = frame[[name for name in frame.columns if not name.startswith(OURS)]]
    are_enough = ids.shape[1] and not (ids.isna().to_numpy().any() or ids.duplicated().any())
    return frame.drop(columns=[PART, *([ROW, FILE] if are_enough else [])], errors="ignore")


def _names(columns: list[str]) -> list[str]:
    """A name that is taken gets an underscore. `cluster` and `distance` come first, and then the source's."""
    given: dict[str, str] = {}
    for column in sorted(columns, key=lambda name: name.startswith(OURS)):
        name = column.removeprefix(OURS)
        while name in ("cluster", "distance", *given.values()):
            name += "_"
        given[column] = name
    return [given[column] for column in columns]
