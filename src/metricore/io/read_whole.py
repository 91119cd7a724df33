"""Reading a whole source into one `Ragged`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from metricore.arrays.ragged import Ragged
from metricore.io import files
from metricore.io.description import Description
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
    )
    items, description = read_described(source, options)
    description.warn()
    return items


def read_described(source: Any, options: ReadOptions) -> tuple[Ragged, Description]:
    """The items and what was recognised. Warnings are left in the description for the caller to show."""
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
        items, first_runs, notes = assemble(rows, options, description.geographic)
    if parts:
        appearance = np.concatenate([np.flatnonzero(is_run)[first_runs], np.flatnonzero(~is_run)])
        items = Ragged.concatenate([items, *parts]).take(np.argsort(appearance))
    if 1 < len(items) == len(items.coords) and description.time and options.id is None:
        note = f"each {description.id[0]!r} has one row only; if it numbers the rows, pass {spelled('id', '')}"
        notes += (note,)
    return items, description.with_notes(notes)
