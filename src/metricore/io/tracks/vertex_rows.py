"""Rows of one vertex each, on their way to becoming tracks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from metricore.io import threads
from metricore.io.cells.arrow import concatenated, flags, is_text
from metricore.io.cells.times import Times
from metricore.io.tracks.id_columns import IdColumns


@attrs.frozen(kw_only=True)
class Rows:
    """Vertices in the source's order. Ids are held once per run of rows that share one.

    Attributes:
        ids, lengths: The id and the number of rows of each run.
        constants: Values, one per run, that must not change within a track: "weight" and "mover".
        scopes: Values, one per run, of the columns within which ids may start again.
        id_columns: The id of each run as the source has it.
        id_names, time_names, mover_name: The columns of the id, the time and the mover.
    """

    ids: pa.Array
    lengths: NDArray[np.int32]
    constants: dict[str, pa.Array]
    coords: NDArray[np.float64]
    times: Times
    scopes: dict[str, pa.Array]
    id_columns: IdColumns
    id_names: tuple[str, ...]
    time_names: tuple[str, ...]
    mover_name: str | None

    def runs(self, start: int, stop: int) -> Rows:
        rows = slice(self.lengths[:start].sum(), self.lengths[:stop].sum())
        return attrs.evolve(
            self.with_runs(lambda values: values[start:stop]),
            lengths=self.lengths[start:stop],
            coords=self.coords[rows],
            times=self.times.map(lambda key: key[rows]),
        )

    def with_runs(self, change: Callable[[pa.Array], pa.Array]) -> Rows:
        """With each Arrow array of one value per run changed."""
        return attrs.evolve(
            self,
            ids=change(self.ids),
            id_columns=self.id_columns.map(change),
            constants={name: change(values) for name, values in self.constants.items()},
            scopes={name: change(values) for name, values in self.scopes.items()},
        )

    @staticmethod
    def concatenate(parts: Sequence[Rows]) -> Rows:
        if len(parts) == 1:
            return parts[0]
        return attrs.evolve(
            parts[0],
            ids=concatenated([part.ids for part in parts]),
            id_columns=IdColumns.concatenate([part.id_columns for part in parts]),
            lengths=threads.concatenate([part.lengths for part in parts]),
            constants=_shared([part.constants for part in parts]),
            scopes=_shared([part.scopes for part in parts]),
            coords=threads.concatenate([part.coords for part in parts]),
            times=Times.concatenate([part.times for part in parts]),
        )


def _shared(parts: Sequence[dict[str, pa.Array]]) -> dict[str, pa.Array]:
    return {
        name: concatenated([part[name] for part in parts])
        for name, first in parts[0].items()
        if all(name in part and is_text(part[name]) == is_text(first) for part in parts)
    }


def run_starts(columns: Sequence[Any], count: int) -> NDArray[np.int64]:
    """The rows at which any of the Arrow columns takes a new value."""
    changes = np.zeros(count, dtype=bool)
    changes[:1] = True
    for cells in columns:
        changes[1:] |= flags(pc.not_equal(cells[1:], cells[:-1]))
        if cells.null_count:
            changes[1:] |= np.diff(flags(cells.is_null()))
    return np.flatnonzero(changes)
