"""Parquet and GeoParquet, a batch of rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from metricore.errors import InputError
from metricore.io import files
from metricore.io.cells import degrees, headings
from metricore.io.cells.arrow import Chunk, simple
from metricore.io.cells.json_text import parse_json
from metricore.io.tables.table import SAMPLE_ROWS, Table

# A batch aims at this many bytes, so that rows with long geometries come in smaller ones.
BATCH_BYTES = 1 << 23


def parquet_table(path: Path) -> Table:
    try:
        with _open(path) as file:
            schema = file.schema_arrow
            first = next(file.iter_batches(SAMPLE_ROWS), None)
    except pa.ArrowException as error:
        raise files.damaged(error) from None
    if first is None or not schema.names:
        raise InputError("the file has no rows; export it again")
    stored = dict(zip(headings.distinct(schema.names), schema.names, strict=True))
    sample = _chunk(list(stored), first.columns, 0)

    def chunks(wanted: Sequence[str], _uneven: bool) -> Iterator[Callable[[], Chunk]]:
        row_bytes = 1 + sum(sample.columns[name].nbytes for name in wanted) // len(sample)
        start = 0
        try:
            with _open(path) as file:
                for batch in file.iter_batches(1 + BATCH_BYTES // row_bytes, columns=[stored[n] for n in wanted]):
                    yield partial(_chunk, wanted, [batch[stored[name]] for name in wanted], start)
                    start += len(batch)
        except (pa.ArrowException, KeyError) as error:
            raise files.damaged(error) from None

    return Table(format="Parquet", sample=sample, chunks=chunks, name=path.name, **declared_geometry(schema))


def declared_geometry(schema: pa.Schema) -> dict[str, Any]:
    """What GeoParquet or GeoArrow metadata says, as arguments of `Table`."""
    try:
        if stated := (schema.metadata or {}).get(b"geo"):
            (geo,) = parse_json(stated.decode())
            name = geo["primary_column"]
            kind, crs = geo["columns"][name].get("encoding"), geo["columns"][name].get("crs", "CRS84")
            if name in schema.names:
                return _declared(name, kind, crs)
        for field in schema:
            metadata = field.metadata or {}
            if (kind := metadata.get(b"ARROW:extension:name", b"").decode()).startswith("geoarrow."):
                (details,) = parse_json(metadata.get(b"ARROW:extension:metadata", b"").decode() or "{}")
                return _declared(field.name, kind, details.get("crs"))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError("the metadata of its geometry column is malformed; export it again") from None
    return {}


def _declared(name: str, kind: object, crs: Any) -> dict[str, Any]:
    if isinstance(crs, str) and crs.startswith("{"):
        (crs,) = parse_json(crs)
    return {
        "geometry": name,
        "geographic": degrees.is_geographic_crs(crs),
        "multiline": str(kind).endswith("multilinestring"),
    }


def _open(path: Path) -> pyarrow.parquet.ParquetFile:
    # Without a buffer Arrow loads each row group whole, and a file may be a single one.
    return pyarrow.parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False)


def _chunk(wanted: Sequence[str], columns: Sequence[pa.Array], start: int) -> Chunk:
    return Chunk(dict(zip(wanted, map(simple, columns), strict=True)), lambda row: f"row {start + row}")
