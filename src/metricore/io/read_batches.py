"""Reading files larger than memory, a batch of whole tracks at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from metricore.arrays.ragged import Ragged
from metricore.io.description import Description, Findings
from metricore.io.dispatch import Pieces
from metricore.io.files import Paths, list_files
from metricore.io.options import ReadOptions
from metricore.support import checks


def read_batches(
    sources: Paths,
    options: ReadOptions | None = None,
    *,
    batch_vertices: int = 1_000_000,
    report: Callable[[Description], object] = Description.warn,
) -> Iterator[Ragged]:
    """Batches that together equal `read` of the same files, and are the same on every pass.

    CSV and Parquet take bounded memory, and their rows must be grouped by id. Other files are read whole.

    Args:
        batch_vertices: A batch ends with the item that brings it to this many vertices.
        report: Is given the description after the last batch. By default it issues the warnings.
    """
    from metricore.io.tracks.cutting import whole_tracks

    size = checks.positive_int(batch_vertices, "batch_vertices")
    options = options or ReadOptions()
    files = list_files(sources)
    pieces = Pieces(files, options)
    found: list[Findings] = []
    yield from _resized(whole_tracks(pieces, options, lambda: Pieces(files, options), found.append), size)
    description = pieces.description.with_findings(sum(found, Findings()))
    description.cleaning.require_some_left()
    report(description)


def _resized(parts: Iterable[Ragged], size: int) -> Iterator[Ragged]:
    held: list[Ragged] = []
    room = size
    for part in parts:
        start = 0
        while part.offsets[-1] - part.offsets[start] >= room:
            stop = int(np.searchsorted(part.offsets, part.offsets[start] + room))
            yield Ragged.concatenate([*held, part[start:stop]])
            held, room, start = [], size, stop
        if start < len(part):
            held.append(part[start:])
            room -= len(held[-1].coords)
    if held:
        yield Ragged.concatenate(held)
