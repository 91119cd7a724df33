"""The id of each run of rows as the source has it, on its way to the items' origins."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from metricore.errors import InputError
from metricore.io.cells.arrow import flags, is_text, matches, simple
from metricore.io.cells.numbers import quick_cast
from metricore.support import origins
from metricore.support.origins import Origins

# Only spellings that no other id shares as a number: not 007, +7 or 1.10.
_WHOLE = r"^(0|-?[1-9]\d*)$"
_DECIMAL = r"^-?(0|[1-9]\d{0,8})\.(0|\d{0,5}[1-9])$"


@attrs.frozen
class IdColumns:
    """`untyped` are the columns of `table` that are text only because the file has no types."""

    table: pa.Table
    untyped: tuple[str, ...] = ()
    crs: str | None = None

    def map(self, change: Callable[[pa.Array], pa.Array]) -> IdColumns:
        columns = {name: change(simple(self.table[name])) for name in self.table.column_names}
        return attrs.evolve(self, table=pa.table(columns))

    @staticmethod
    def concatenate(parts: Sequence[IdColumns]) -> IdColumns:
        return IdColumns(
            origins.stacked([part.table for part in parts]),
            tuple({name for part in parts for name in part.untyped}),
            parts[0].crs if len({part.crs for part in parts}) == 1 else None,
        )

    def origins(self, rows: NDArray[Any] | None = None) -> Origins:
        """Of some rising rows, or of all."""
        table = self.table
        if rows is not None and len(rows) < len(table):
            # Unlike `take`, a filter does not first join the chunks.
            wanted = np.zeros(len(table), dtype=bool)
            wanted[rows] = True
            table = table.filter(wanted)
        columns = {name: simple(table[name]) for name in table.column_names}
        columns |= {name: _typed(columns[name], name == origins.CLASS) for name in self.untyped}
        large = {name: cells.cast(pa.large_string()) if is_text(cells) else cells for name, cells in columns.items()}
        return Origins.of(pa.table(large), self.crs)


def with_variants(
    known: Origins, runs: IdColumns, ids: pa.Array, tracks: NDArray[Any], firsts: NDArray[Any]
) -> Origins:
    """With another spelling for the tracks that have one. `ids` and `tracks` are by run; `firsts` begin the tracks."""
    if len(firsts) == len(ids):
        return known
    variants: dict[int, str] = {}
    for name in known.table.column_names:
        cells = runs.table[name]
        if not is_text(simple(known.table[name])) or (runs.table.num_columns == 1 and _is_unchanged(cells, ids)):
            continue
        cells = simple(cells)
        differing = np.flatnonzero(flags(pc.not_equal(cells, cells.take(firsts[tracks]))))
        pairs = pa.table({"track": tracks[differing], "cell": cells.take(differing)}).group_by(["track", "cell"])
        for track, cell in zip(*pairs.aggregate([]).to_pydict().values(), strict=True):
            if cell.count("/") != (first := cells[firsts[track]].as_py()).count("/"):
                raise InputError(
                    f"rows with {first!r} and with {cell!r} in {name.partition(f' {origins.OURS}')[0]!r} both get the "
                    f"id {ids[firsts[track]].as_py()!r}, as '/' joins the id columns; replace it in their cells"
                )
            variants[track] = cell
    if not variants:
        return known
    column = pa.array(map(variants.get, range(len(firsts))), pa.large_string())
    return Origins.of(known.table.append_column(origins.VARIANT, column), known.crs)


def _is_unchanged(cells: pa.ChunkedArray, ids: pa.Array) -> bool:
    return bool(cells.equals(pa.chunked_array([ids.cast(cells.type)])))


def of_classes(classes: Sequence[str], rows: NDArray[Any], file: str) -> Origins:
    """For the series at `rows`, of a file that has a class for each and no ids."""
    columns = {origins.FILE: pa.repeat(file, len(rows))} if file else {}
    columns |= {origins.ROW: rows, origins.CLASS: pa.array(classes).take(rows)}
    return IdColumns(pa.table(columns), (origins.CLASS,)).origins()


def _typed(cells: pa.Array, is_class: bool) -> pa.Array:
    """As numbers, where all are and nothing is lost. The UCR archive also writes the class 1 as 1.0000000e+00."""
    if not is_text(cells):
        return cells
    text = pc.ascii_trim_whitespace(cells)
    for kind, spelling in ((pa.int64(), _WHOLE), (pa.uint64(), _WHOLE), (pa.float64(), _DECIMAL)):
        numbers = quick_cast(text, kind)
        if numbers is not None and (is_class or matches(text.drop_null(), spelling).all()):
            return numbers
    return cells
