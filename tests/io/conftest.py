import pytest

from metricore import Ragged
from metricore.io import read
from metricore.io.formats import delimited, parquet
from metricore.io.options import ReadOptions
from metricore.io.read_batches import read_batches


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def tiny_chunks(monkeypatch):
    """Makes small files cross many chunk boundaries."""
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 64)
    monkeypatch.setattr(parquet, "BATCH_BYTES", 100)


@pytest.fixture
def contents():
    def contents(items):
        return [(name, item.tolist()) for name, item in zip(items.ids, items, strict=True)]

    return contents


def _streamed(source, **options):
    return Ragged.concatenate(list(read_batches(source, ReadOptions(**options))))


def _on_dask(source, **options):
    dask, md = pytest.importorskip("dask"), pytest.importorskip("metricore.dask")
    with dask.config.set(scheduler="sync"):
        partitions = md.read(source, **options)
        arguments = dask.compute(*partitions.arguments)
    return Ragged.concatenate([batch for each in arguments for batch, _ in partitions.batches(*each)])


@pytest.fixture(params=[read, _streamed, _on_dask], ids=["read", "stream", "dask"])
def route(request):
    """Each way to read files, as a function like `read`."""
    return request.param
