"""The ways through the input. Each builds a coreset, and can then label every item."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import attrs

import metricore as mc
from metricore import runtime
from metricore.cli.flags import Flags, read_options
from metricore.io.description import Description
from metricore.io.reading import read_described
from metricore.protocols import Floats, Indices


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


def measured(items: mc.Ragged) -> mc.Ragged:
    """In the coordinates in which distances are taken."""
    return items.on_sphere() if items.geographic else items


class InMemory:
    def __init__(self, files: list[Path], flags: Flags) -> None:
        runtime.stage("Reading")
        items, self.description = read_described(files, read_options(flags))
        self.description.warn()
        self.items: mc.Ragged | None = measured(items)
        del items
        self.coreset = mc.coreset(
            self.items, flags.k, flags.metric, flags.complexity, flags.size, eps=flags.eps, seed=flags.seed
        )

    def label(self, centers: mc.Ragged) -> Iterator[Labelled]:
        assert self.items is not None
        yield _label(self.items, centers, self.coreset.metric)


def _label(items: mc.Ragged, centers: mc.Ragged, metric: mc.Metric) -> Labelled:
    return Labelled(items.ids, items.weights, *mc.nearest(items, centers, metric))
