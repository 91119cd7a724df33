"""--scheduler: the route through a Dask cluster."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path

import attrs

import metricore as mc
from metricore.cli.flags import Flags, job_options, read_options
from metricore.cli.routes import Labelled
from metricore.errors import InputError
from metricore.support import runtime

_CONNECT_SECONDS = 10


@contextmanager
def connected(address: str) -> Iterator[None]:
    try:
        importlib.import_module("metricore.dask")
        from distributed import Client, KilledWorker

        from dask import config
    except ImportError:
        raise InputError('--scheduler needs Dask; run pip install ".[dask]" in the metricore folder') from None

    runtime.stage("Connecting")
    try:
        # A default client that fails to connect would stay the process's scheduler.
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
    try:
        with client, client.as_current(), config.set(scheduler=client):
            if not client.nthreads():
                warnings.warn(f"the scheduler at {address} has no workers; waiting for one", stacklevel=1)
            yield
    except (KilledWorker, CancelledError) as error:
        raise ConnectionError(f"the Dask cluster failed: {error}") from None


class Distributed:
    """Workers read the files. Only coresets, centers and labels travel."""

    items: mc.Ragged | None = None

    def __init__(self, files: list[Path], flags: Flags) -> None:
        from metricore import dask

        runtime.stage("Reading on the workers")
        partitions = dask.read(files, **attrs.asdict(read_options(flags)))
        assert partitions.description is not None
        self.description = partitions.description
        self._partitions = partitions.on_sphere() if partitions.geographic else partitions
        runtime.stage("Sampling on the workers")
        self.coreset = dask.coreset(self._partitions, **job_options(flags))

    def label(self, centers: mc.Ragged) -> Iterator[Labelled]:
        from metricore import dask

        runtime.stage("Labelling on the workers")
        # Computed all at once, but fetched a partition at a time.
        tables = dask.nearest(self._partitions, centers, self.coreset.metric).persist().to_delayed()
        for position, lazy in enumerate(tables):
            table = lazy.compute()
            yield Labelled(*(table[name].to_numpy() for name in ("id", "weight", "label", "distance")))
            runtime.advance(position + 1, len(tables))
