"""GeoPackage, Shapefile, KML and FlatGeobuf, which GDAL reads through pyogrio. `a.gpkg/name` is one layer."""

from __future__ import annotations

import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from metricore.errors import InputError
from metricore.io import files
from metricore.io.cells import crs, headings, text
from metricore.io.cells.arrow import flags, simple
from metricore.io.options import ReadOptions
from metricore.io.tables.table import Table, whole_table

SUFFIXES = {"GeoPackage": ".gpkg", "Shapefile": ".shp", "KML": ".kml", "FlatGeobuf": ".fgb"}
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")
# How GDAL says that KML is to be drawn.
_STYLES = ("tessellate", "extrude", "visibility", "drawOrder", "altitudeMode", "icon", "description", "Description")
_GEOMETRY = "geometry"


def layer_table(path: Path, kind: str, options: ReadOptions) -> Table:
    try:
        import pyogrio
    except ImportError:
        raise InputError(f'{kind} needs pyogrio; run pip install ".[geo]" in metricore\'s folder') from None
    whole = files.on_disk(path) if files.suffix(files.on_disk(path)) == "gpkg" else path
    with _local(whole, kind, options) as local, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")
        try:
            names = [name for name, shape in pyogrio.list_layers(local) if shape is not None]
            # KML's layers are mere folders.
            chosen = range(len(names)) if kind == "KML" else _chosen(names, whole, path)
            layers = [_layer(local, layer, options.encoding if kind == "Shapefile" else None) for layer in chosen]
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise files.damaged(error) from None
    if not any(len(table) for table, _ in layers):
        raise files.NoRows("there are no features; export it again")
    table, system = pa.concat_tables([table for table, _ in layers], promote_options="permissive"), layers[0][1]
    notes: tuple[str, ...] = ()
    if kind == "KML":
        (table, notes), system = _placemarks(table), crs.LONLAT
    columns = dict(zip(table.column_names, table.columns, strict=True))
    return whole_table(kind, columns, "feature", geometry=_GEOMETRY, crs=system, notes=notes)


def _chosen(names: list[str], whole: Path, path: Path) -> list[str]:
    if whole != path and path.name not in names:
        raise InputError(f"there is no such layer; choose among {headings.listed(names)}")
    if whole == path and len(names) > 1:
        raise InputError(f"the file has the layers {headings.listed(names)}; choose one, as in {path / names[0]}")
    return names if whole == path else [path.name]


def _layer(local: str, layer: str | int, encoding: str | None) -> tuple[pa.Table, str | None]:
    from pyogrio import raw

    meta, _, shapes, fields = raw.read(local, layer=layer, encoding=encoding)
    names = headings.distinct([_GEOMETRY, *meta["fields"]])
    columns = [pa.array(shapes, pa.large_binary()), *map(_column, fields)]
    return pa.table(dict(zip(names, columns, strict=True))), meta["crs"]


def _column(values: Any) -> pa.Array:
    cells = pa.array(values, from_pandas=True)
    return pa.nulls(len(cells)) if cells.null_count == len(cells) else cells


def _placemarks(table: pa.Table) -> tuple[pa.Table, tuple[str, ...]]:
    """Without the fields that GDAL adds, and without the pins that mark places along the lines."""
    unused = [name for name in table.column_names[1:] if name in _STYLES or table[name].null_count == len(table)]
    table = table.drop_columns(unused)
    # A placemark's `id` is only an anchor in the XML.
    if {"id", "Name"} <= set(table.column_names):
        table = table.rename_columns({"id": "anchor"})
    # The byte after the byte order is the lowest of the type, which GDAL writes first.
    pins = flags(pc.equal(pc.binary_slice(simple(table[_GEOMETRY]), 1, 2), b"\x01"))
    if pins.all() or not pins.any():
        return table, ()
    return table.filter(~pins), ("the points that stand beside lines or areas in KML were left out",)


@contextmanager
def _local(path: Path, kind: str, options: ReadOptions) -> Iterator[str]:
    """A path that GDAL takes as it is: that of the file itself, or else of an unpacked copy."""
    name, ending = os.path.abspath(path), SUFFIXES[kind]
    if kind != "KML" and path.is_file() and path.suffix.lower() == ending and "!" not in name:
        yield name
        return
    content = files.read_bytes(path)
    if kind == "KML":
        document = text.decode_xml(content, options.encoding)[0]
        if "<!ENTITY" in document:
            raise InputError("the file declares an XML entity, which KML does not use; remove the DOCTYPE")
        content = re.sub(r"^\s*<\?xml[^>]*>", "", document).encode()
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "layer" + ending)).write_bytes(content)
        for companion in _COMPANIONS if kind == "Shapefile" else ():
            stored = path.with_suffix(companion.upper() if path.suffix.isupper() else companion)
            with suppress(FileNotFoundError):
                copy.with_suffix(companion).write_bytes(files.read_bytes(stored))
        yield str(copy)
