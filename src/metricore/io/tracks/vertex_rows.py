"""Rows of one vertex each, on their way to becoming tracks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from metricore.io import threads
from metricore.io.cells.arrow import flags
from metricore.io.cells.times import Times


@attrs.frozen(kw_only=True)
class Rows:
    """Vertices in the source's order. Ids are held once per run of rows that share one.

    Attributes:
        ids, lengths: The id and the number of rows of each run.
        constants: Values, one per run, that must not change within a track: "weight" and "mover".
    """

    ids: pa.Array
    lengths: NDArray[np.int32]
    constants: dict[str, pa.Array]
    coords: NDArray[np.float64]
    times: Times

    def runs(self, start: int, stop: int) -> Rows:
        rows = slice(self.lengths[:start].sum(), self.lengths[:stop].sum())
        return Rows(
            ids=self.ids[start:stop],
            lengths=self.lengths[start:stop],
            constants={name: values[start:stop] for name, values in self.constants.items()},
            coords=self.coords[rows],
            times=self.times.map(lambda key: key[rows]),
        )

    @staticmethod
    def concatenate(parts: Sequence[Rows]) -> Rows:
        if len(parts) == 1:
            return parts[0]
        shared = [name for name in parts[0].constants if all(name in part.constants for part in parts)]
        return Rows(
            ids=pa.concat_arrays([part.ids for part in parts]),
            lengths=threads.concatenate([part.lengths for part in parts]),
            constants={name: pa.concat_arrays([part.constants[name] for part in parts]) for name in shared},
            coords=threads.concatenate([part.coords for part in parts]),
            times=Times.concatenate([part.times for part in parts]),
        )


def run_starts(columns: Sequence[Any], count: int) -> NDArray[np.int64]:
    """The rows at which any of the Arrow columns takes a new value."""
    changes = np.zeros(count, dtype=bool)
    changes[:1] = True
    for cells in columns:
        changes[1:] |= flags(pc.not_equal(cells[1:], cells[:-1]))
        if cells.null_count:
            changes[1:] |= np.diff(flags(cells.is_null()))
    return np.flatnonzero(changes)
