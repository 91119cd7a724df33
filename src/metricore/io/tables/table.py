"""The one form in which files and data frames present their rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import pyarrow as pa

from metricore.io.cells.arrow import MISSING, Cells, Chunk, as_text, is_binary, is_text, simple

SAMPLE_ROWS = 200


@attrs.frozen(kw_only=True)
class Table:
    """Rows under column names.

    Attributes:
        sample: The first rows of every column, from which their roles are told.
        chunks: Gives the wanted columns as jobs, one per chunk, that may run on other threads. Its second
            argument allows rows of unequal length.
        geometry: The column that the source declares to hold geometries.
        geographic: Whether it declares them to be longitude and latitude.
        multiline: Whether it declares its lists of lists of vertices to be lines rather than rings.
        headed: False where the columns have only their numbers for names.
        decimal: The decimal mark to assume where `1,234` leaves it open.
    """

    format: str
    sample: Chunk
    chunks: Callable[[Sequence[str], bool], Iterator[Callable[[], Chunk]]]
    name: str = ""
    geometry: str | None = None
    geographic: bool | None = None
    multiline: bool = False
    headed: bool = True
    decimal: str | None = None

    @property
    def names(self) -> list[str]:
        return list(self.sample.columns)

    def texts(self, name: str) -> list[str]:
        """The sample's filled cells of a column of plain values."""
        cells = self.sample.columns[name]
        if not isinstance(cells, pa.Array) or pa.types.is_nested(cells.type) or is_binary(cells):
            return []
        values = (cells if is_text(cells) else as_text(cells)).to_pylist()
        return [text for value in values if value and (text := value.strip()).lower() not in MISSING]


def whole_table(
    format: str,
    columns: Mapping[str, Cells],
    noun: str = "row",
    guessed_encoding: bool = False,
    **declared: Any,
) -> Table:
    """A table that is in memory already."""

    def chunk(names: Sequence[str], stop: int | None = None) -> Chunk:
        return Chunk(
            {name: simple(columns[name][:stop]) for name in names},
            lambda row: f"{noun} {row}",
            guessed_encoding,
        )

    return Table(
        format=format,
        sample=chunk(list(columns), SAMPLE_ROWS),
        chunks=lambda names, _: iter([lambda: chunk(names)]),
        **declared,
    )
