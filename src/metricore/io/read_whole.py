"""Reading a whole source into one `Ragged`."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from metricore.arrays.ragged import Ragged
from metricore.io import files
from metricore.io.description import Description, Findings
from metricore.io.dispatch import Pieces
from metricore.io.options import ReadOptions, spelled


def read(
    source: Any,
    *,
    id: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    coords: str | Sequence[str] | None = None,
    weight: str | None = None,
    layout: str | None = None,
    geographic: bool | None = None,
    join_parts: bool = False,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    split: str | timedelta | float | None = None,
    max_speed: float | None = None,
    min_length: float | None = None,
) -> Ragged:
    """Read curves or point sets, in order of first appearance and with text ids.

    Coordinates stay as they are, longitude before latitude. Rows without a position are skipped with a
    warning. Most sources need no option; where two readings are possible, the error names the one to pass.

    Args:
        source: A file, a folder, a zip archive, a wildcard or a list of them (CSV, TSV, Parquet, GeoJSON, JSON,
            GPX, GeoPackage, Shapefile, KML, FlatGeobuf, `.ts`, `.npy`, `.npz`); a pandas, polars, Dask or Arrow
            table; shapely geometries; a MovingPandas collection; or a NaN-padded array.
        id: The column or columns that tell items apart; "" for none. "filename" is the name of the file.
        time: The column or columns that order a track's rows; "" keeps the rows' order.
        coords: The coordinate columns, or the one column of geometries.
        weight: The column of item weights.
        layout: "long" for a vertex per row, "wide" for a series per row, "ucr" for a label and a series.
        geographic: Whether the coordinates are longitude and latitude.
        join_parts: Read a MultiLineString as one item instead of one per line.
        dayfirst: Whether 01/02/2024 is the first of February.
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of text that has no byte-order mark.
        split: Cut tracks where over this much time passes, such as "2h", into trips with the ids `name#1`, `name#2`.
        max_speed: Drop single vertices that a track could only visit faster than this: in km/h for longitude and
            latitude, and else in the coordinates' unit per second, or per unit of a time that is a number.
        min_length: Then drop the items that never get this far from their first vertex: in km, or else in the
            coordinates' unit.

    Raises:
        InputError: With the line or item, the cause and the mend.
    """
    options = ReadOptions(
        id=id,
        time=time,
        coords=coords,
        weight=weight,
        layout=layout,
        geographic=geographic,
        join_parts=join_parts,
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
        split=split,
        max_speed=max_speed,
        min_length=min_length,
    )
    items, description = read_described(source, options)
    description.warn()
    return items


def read_described(source: Any, options: ReadOptions) -> tuple[Ragged, Description]:
    """The items and what was recognised. Warnings are left in the description for the caller to show."""
    items, description = _read(source, options)
    description.cleaning.require_some_left()
    return items, description


def _read(source: Any, options: ReadOptions) -> tuple[Ragged, Description]:
    pieces = Pieces(source, options)
    contents = [piece.content for piece in pieces]
    description = pieces.description
    parts = [content for content in contents if isinstance(content, Ragged)]
    if len(parts) == len(contents):
        return parts[0] if len(parts) == 1 else Ragged.concatenate(parts), description

    from metricore.io.tracks.grouping import assemble
    from metricore.io.tracks.vertex_rows import Rows

    is_run = np.concatenate([np.full(len(c.lengths), isinstance(c, Rows)) for c in contents if c is not None])
    with files.blamed(pieces.only_file):
        rows = Rows.concatenate([content for content in contents if isinstance(content, Rows)])
        del contents
        items, first_runs, found = assemble(rows, options, description.geographic)
    if parts:
        appearance = np.concatenate([np.flatnonzero(is_run)[first_runs], np.flatnonzero(~is_run)])
        items = Ragged.concatenate([items, *parts]).take(np.argsort(appearance, kind="stable"))
    has_single_rows = 1 < len(items) == len(items.coords) and found.cleaning.trips == found.cleaning.tracks
    if has_single_rows and description.time and options.id is None:
        note = f"each {description.id[0]!r} has one row only; if it numbers the rows, pass {spelled('id', '')}"
        found += Findings((note,))
    return items, description.with_findings(found)
