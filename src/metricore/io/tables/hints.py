"""Whether a data frame that is about to be taken row by row rather has a row per vertex."""

from __future__ import annotations

from typing import Any

from metricore.io.cells import headings
from metricore.io.tables import roles

# Beside an id that repeats, more columns than this are rather a series.
_FEW_COLUMNS = 5


def has_vertex_rows(frame: Any, takes_vectors: bool) -> bool:
    """Two of these signs tell: a position, a time, and an id that repeats. So does a position taken for a series."""
    names = [name for name in list(frame.columns)[:100] if isinstance(name, str)]
    axes = ((headings.LONGITUDES, headings.LATITUDES), (("x",), ("y",)), (("easting",), ("northing",)))
    has_position = any(headings.paired(names, *pair) for pair in axes) or "geometry" in names
    has_time = bool(headings.matching(names, (*headings.TIMES, *headings.DATES, *headings.ORDERS)))
    usual = ("id", *headings.TRACK_IDS, *headings.MOVER_IDS, *headings.WEAK_IDS)
    ids = [frame[name] for name in [*headings.matching(names, usual), *roles.ending_in_id(names)]]
    repeats = any(hasattr(cells, "unique") and len(cells.unique()) < len(cells) for cells in ids)
    is_narrow = len(frame.columns) <= _FEW_COLUMNS
    if has_position:
        return has_time or repeats or not takes_vectors
    has_value = bool(headings.matching(names, headings.VALUES))
    return (repeats and (has_time or is_narrow)) or (has_time and has_value and is_narrow)
