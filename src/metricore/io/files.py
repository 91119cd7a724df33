"""Finding files, opening them and telling their format."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from metricore.errors import InputError
from metricore.io.cells import text
from metricore.io.options import spelled

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]

_DATA_SUFFIXES = {"csv", "tsv", "tab", "plt", "parquet", "geoparquet", "pq", "geojson", "json", "gpx", "npz"}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_FORMATS = "CSV, Parquet, GeoJSON, GPX or .npz"


def list_files(sources: Paths) -> list[Path]:
    """Files in the order given, and the data files below each folder in natural order (2 before 10)."""
    files: list[Path] = []
    for source in [sources] if isinstance(sources, str | os.PathLike) else sources:
        path = Path(os.path.expanduser(source))
        with blamed(path):
            if "://" in str(source):
                raise InputError("only local files are read; download it first")
            if not os.fspath(source) or not path.exists():
                raise InputError("there is no such file or folder; check the path")
            if not path.is_dir() and not path.is_file():
                raise InputError("this is a pipe or a device; save the data to a file first")
            files += _data_files(path) if path.is_dir() else [path]
    if not files:
        raise InputError("there are no files to read; give at least one")
    # A file given twice would double each of its tracks.
    first = {path.resolve(): path for path in reversed(files)}
    return list(dict.fromkeys(first[path.resolve()] for path in files))


def file_labels(files: Sequence[Path]) -> dict[Path, str]:
    """What tells each file from the others in ids: its path below their common folder."""
    if len(files) == 1:
        return {files[0]: ""}
    root = os.path.commonpath([os.path.abspath(path.parent) for path in files])
    names = (Path(os.path.relpath(path, root)).as_posix() for path in files)
    return {path: os.fsencode(name).decode(errors="replace") for path, name in zip(files, names, strict=True)}


def suffix(path: Path) -> str:
    return re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower()).rpartition(".")[2]


def open_binary(path: Path) -> BufferedIOBase:
    """The file's bytes, unpacked where they are compressed."""
    with path.open("rb") as file:
        start = file.read(6)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    if re.match(rb"BZh\d1A", start):
        return bz2.open(path)
    return lzma.open(path) if start == b"\xfd7zXZ\0" else path.open("rb")


def file_format(path: Path, encoding: str | None) -> str:
    """Told from the content, as names are often wrong."""
    with open_binary(path) as file:
        start = file.read(4096)
    if start.startswith(b"PAR1"):
        return "Parquet"
    if start.startswith(b"PK\x03\x04"):
        if b".npy" not in start:
            raise InputError("this is a zip archive or a workbook; unpack it, or save the sheet as CSV")
        return "npz"
    opening = start.decode(text.marked_encoding(start) or encoding or "utf-8", errors="ignore")
    if not opening.strip() and len(start) < 4096:
        raise InputError("the file is empty; export it again")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", opening)) > 1 + len(opening) // 100:
        raise InputError(f"the file is binary, or text that needs {spelled('encoding')}; give {_FORMATS}")
    if re.match(r"\s*<([?!]|[\w:]+\s)", opening) or suffix(path) == "gpx":
        return "GPX"
    if re.match(r'\s*\{\s*["}]', opening) or suffix(path) in ("json", "geojson"):
        return "GeoJSON"
    if suffix(path) in ("parquet", "geoparquet", "pq", "npz"):
        raise InputError(f"the file's content is not what its name says; give {_FORMATS}")
    return "CSV"


@contextmanager
def blamed(path: Path | None) -> Iterator[None]:
    """Turn whatever a bad file raises into one line that begins with its path."""
    try:
        yield
    except (InputError, UnicodeError, *_DAMAGE) as error:
        if path is None:
            raise
        if isinstance(error, InputError):
            cause = str(error)
        elif isinstance(error, UnicodeError):
            cause = f"{error}; name its encoding with {spelled('encoding')}"
        elif isinstance(error, OSError) and error.strerror:
            cause = f"the file cannot be read ({error.strerror}); check the path and its permissions"
        else:
            cause = str(damaged(error))
        raise InputError(f"{path}: {cause}") from None


def damaged(error: Exception) -> InputError:
    cause = " ".join(str(error).split())[:160]
    return InputError(f"the file is cut off or damaged ({cause}); copy or export it again")


def _data_files(folder: Path) -> list[Path]:
    visible = [
        path
        for path in folder.rglob("*")
        if path.is_file() and not any(part.startswith((".", "_")) for part in path.relative_to(folder).parts)
    ]
    # Beside other data, a .txt or .json file is mostly a note about it.
    for suffixes in (_DATA_SUFFIXES - {"json"}, {"json"}, {"txt"}):
        if files := [path for path in visible if suffix(path) in suffixes]:
            return sorted(files, key=_natural_order)
    raise InputError(f"the folder holds no data files; give one with {_FORMATS} files")


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", path.as_posix())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
