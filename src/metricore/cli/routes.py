"""The ways through the input. Each builds a coreset, and can then label every item."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import attrs

import metricore as mc
from metricore.cli.flags import Flags, job_options, read_options
from metricore.io.description import Description
from metricore.io.read_batches import read_batches
from metricore.io.read_whole import read_described
from metricore.protocols import Floats, Indices
from metricore.support import runtime

if TYPE_CHECKING:
    from metricore.dask.partitions import Partitions

Tracks = TypeVar("Tracks", mc.Ragged, "Partitions")


@attrs.frozen(eq=False)
class Labelled:
    """Some items of the input. Without `weights`, each counts once."""

    ids: Any
    weights: Floats | None
    labels: Indices
    distances: Floats


class Route(Protocol):
    """`items` is the whole input, where that is in memory."""

    description: Description
    coreset: mc.Coreset
    items: mc.Ragged | None

    def label(self, centers: mc.Ragged) -> Iterator[Labelled]: ...


def measured(items: Tracks) -> Tracks:
    """In the coordinates in which distances are taken."""
    return items.on_sphere() if items.geographic else items


def prepared(items: Tracks, flags: Flags) -> Tracks:
    """Resampling comes first, so that an item's mean is not drawn to where it lingered."""
    items = measured(items)
    items = items.resampled(flags.resampled) if flags.resampled else items
    return items.normalized(flags.normalized) if flags.normalized else items


def as_prepared(description: Description, flags: Flags) -> Description:
    return description.normalized(flags.normalized) if flags.normalized else description


class InMemory:
    def __init__(self, files: list[Path], flags: Flags) -> None:
        runtime.stage("Reading")
        items, description = read_described(files, read_options(flags))
        self.description = as_prepared(description, flags)
        self.description.warn()
        self.items: mc.Ragged | None = prepared(items, flags)
        del items
        self.coreset = mc.coreset(self.items, **job_options(flags))

    def label(self, centers: mc.Ragged) -> Iterator[Labelled]:
        assert self.items is not None
        yield _label(self.items, centers, self.coreset.metric)


class Streamed:
    """One pass over the files for the coreset and another for the labels, each a batch at a time."""

    items: mc.Ragged | None = None

    def __init__(self, files: list[Path], flags: Flags) -> None:
        self._files, self._flags = files, flags
        stream = mc.StreamingCoreset(**job_options(flags))
        for batch in self._batches():
            stream.add(batch)
        self.description.warn()
        self.coreset = stream.coreset()

    def label(self, centers: mc.Ragged) -> Iterator[Labelled]:
        return (_label(batch, centers, self.coreset.metric) for batch in self._batches())

    def _batches(self) -> Iterator[mc.Ragged]:
        count = 0
        runtime.stage("Reading")
        for batch in read_batches(self._files, read_options(self._flags), report=self._note):
            yield prepared(batch, self._flags)
            count += len(batch)
            runtime.stage(f"Reading, {count:,} items so far")

    def _note(self, description: Description) -> None:
        self.description = as_prepared(description, self._flags)


def _label(items: mc.Ragged, centers: mc.Ragged, metric: mc.Metric) -> Labelled:
    return Labelled(items.ids, items.weights, *mc.nearest(items, centers, metric))
