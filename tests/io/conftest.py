import pytest

from metricore.io.formats import delimited, parquet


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
