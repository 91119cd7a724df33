"""Choosing the reader for a source. Readers are imported here as they are needed, and Arrow with them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from metricore.arrays.ragged import Ragged
from metricore.errors import InputError
from metricore.io import files
from metricore.io.description import Description
from metricore.io.formats.gpx import gpx_piece
from metricore.io.formats.npz import npy_piece, npz_piece
from metricore.io.formats.padded_arrays import array_piece
from metricore.io.formats.ts import ts_piece
from metricore.io.options import ReadOptions
from metricore.io.tracks.pieces import Piece, join_descriptions

_TABLE_MARKS = (
    "iloc",
    "to_point_gdf",
    "geom_type",
    "__geo_interface__",
    "__arrow_c_stream__",
    "__arrow_c_array__",
    "collect_schema",
)
_WITHOUT_COLUMNS = {"GPX": gpx_piece, "npz": npz_piece, "npy": npy_piece, "ts": ts_piece}


class Pieces:
    """The pieces of a source that hold anything. `description` covers those given so far.

    `among` stands for all the files of a job, of which `source` is one worker's share. Ids are then those of the whole
    job, and a share without items is no error.
    """

    def __init__(self, source: Any, options: ReadOptions, among: Sequence[Path] | None = None) -> None:
        if hasattr(type(source), "__dask_graph__"):
            source = source.compute()
        if isinstance(source, Iterator) and not hasattr(source, "read") and not _is_table(source):
            source = list(source)
        self.files = files.list_files(source) if _is_paths(source) else []
        self.description = Description(format="")
        self._source, self._options = source, options
        self._among = among

    def __iter__(self) -> Iterator[Piece]:
        description, had_content = None, False
        labels = files.file_labels(self._among or self.files) if self.files else {}
        paths: Sequence[Path | None] = self.files
        blank: list[str] = []
        for path in paths or [None]:
            with files.blamed(path):
                try:
                    for piece in (
                        _file_pieces(path, self._options, labels[path])
                        if path
                        else _memory_pieces(self._source, self._options)
                    ):
                        piece = _cleaned(piece, self._options)
                        self.description = description = join_descriptions(description, piece, had_content)
                        if piece.content is not None:
                            had_content = True
                            yield piece
                except files.NoRows as error:
                    if len(labels) < 2:
                        raise
                    blank += [str(path)] * error.blank
        self.description = attrs.evolve(self.description, blank_files=tuple(blank))
        if not had_content and not self._among:
            with files.blamed(self.only_file):
                raise InputError("there is no track, shape or row with a position; check the export")

    @property
    def only_file(self) -> Path | None:
        """The file to blame for a fault that shows only once pieces are put together."""
        return self.files[0] if len(self.files) == 1 else None


def _cleaned(piece: Piece, options: ReadOptions) -> Piece:
    """For the items that came without times. Tracks are cleaned as they are put together."""
    if not options.cleans or not isinstance(piece.content, Ragged) or piece.description.cleaning.tracks:
        return piece
    from metricore.io.tracks.cleaning import clean

    items, _, found = clean(piece.content, options)
    return Piece(piece.description.with_findings(found), items)


def _memory_pieces(source: Any, options: ReadOptions) -> Iterator[Piece]:
    first = _first(source)
    is_frame_list = hasattr(type(first), "columns")
    # A pandas Series in a list is one item's values.
    if is_frame_list or _is_table(source) or (_is_table(first) and not hasattr(first, "__array__")):
        from metricore.io.formats.frames import frame_table
        from metricore.io.tables.layouts import table_pieces

        for label, frame in enumerate(source) if is_frame_list else [("", source)]:
            yield from table_pieces(frame_table(frame, options), options, str(label))
    elif isinstance(source, Iterable) and not isinstance(source, bytes) and not hasattr(source, "read"):
        yield array_piece(source, options)
    else:
        kind = type(source).__name__
        raise InputError(f"{kind} objects cannot be read; give a path, a table, geometries or arrays")


def _file_pieces(path: Path, options: ReadOptions, label: str) -> Iterator[Piece]:
    kind = files.file_format(path, options.encoding)
    if kind in _WITHOUT_COLUMNS:
        return iter([_WITHOUT_COLUMNS[kind](path, options, label)])

    from metricore.io.formats import delimited, json_files, layers, parquet
    from metricore.io.tables import layouts

    if kind in layers.SUFFIXES:
        table = layers.layer_table(path, kind, options)
    elif kind == "Parquet":
        table = parquet.parquet_table(path)
    else:
        table = (delimited.delimited_table if kind == "CSV" else json_files.json_table)(path, options)
    table = attrs.evolve(table, name=path.name).with_constants(files.folder_columns(path, label))
    return layouts.table_pieces(table, options, label)


def _is_paths(source: Any) -> bool:
    members = source if isinstance(source, list | tuple) else [source]
    return all(isinstance(member, str | os.PathLike) for member in members)


def _is_table(source: Any) -> bool:
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None
    return isinstance(source, Mapping) or any(hasattr(type(source), mark) for mark in _TABLE_MARKS)


def _first(source: Any) -> Any:
    if isinstance(source, Ragged) or not isinstance(source, Sequence | np.ndarray) or getattr(source, "ndim", 1) != 1:
        return None
    return next((member for member in source if member is not None), None)
