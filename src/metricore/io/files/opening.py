"""A file's bytes, and who is blamed for them. A member of a zip archive has a path like `tracks.zip/2024/a.csv`."""

from __future__ import annotations

import bz2
import errno
import functools
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, cast

from metricore.errors import InputError
from metricore.io.options import spelled

# What is read whole may unpack to the larger of these two. Real data shrinks about tenfold.
MAX_UNPACKED_BYTES = 1 << 28
MAX_UNPACKED_RATIO = 50
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


class NoRows(InputError):
    """A file without data, which is no fault among other files. `blank` is one without even a header."""

    def __init__(self, message: str, blank: bool = False) -> None:
        super().__init__(message)
        self.blank = blank


def suffix(path: Path) -> str:
    return re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower()).rpartition(".")[2]


def on_disk(path: Path) -> Path:
    """The file that holds `path`, where that names a member of an archive or a layer; else `path`."""
    nearest = next((place for place in (path, *path.parents) if place.exists()), path)
    return nearest if nearest.is_file() else path


def zip_archive(path: Path) -> zipfile.ZipFile | None:
    with path.open("rb") as file:
        if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return None
        status = os.fstat(file.fileno())
    return _directory(os.path.abspath(path), status.st_size, status.st_mtime_ns, os.getpid())


@contextmanager
def open_binary(path: Path) -> Iterator[io.BufferedIOBase]:
    """The file's bytes, unpacked where they are compressed."""
    with ExitStack() as stack:
        file = stack.enter_context(_stored(path)[0])
        start = file.read(6)
        file.seek(0)
        for mark, module in ((rb"\x1f\x8b", gzip), (rb"BZh\d(1A|\x17r)", bz2), (rb"\xfd7zXZ\0", lzma)):
            if re.match(mark, start):
                file = stack.enter_context(module.open(file))
        yield file


def read_bytes(path: Path) -> bytes:
    """All of a file that cannot be read in parts."""
    stored, size = _stored(path)
    stored.close()
    limit = max(MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO * size)
    content = io.BytesIO()
    with open_binary(path) as file:
        while block := file.read(1 << 22):
            if content.tell() + len(block) > limit:
                raise InputError(
                    f"the file unpacks to more than the limit of {limit >> 20:,} MB; if that is right, unpack it first"
                )
            content.write(block)
    return content.getvalue()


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


def _stored(path: Path) -> tuple[io.BufferedIOBase, int]:
    """The file or the member, and the room that it takes on the disk."""
    holder = on_disk(path)
    if holder == path or not (archive := zip_archive(holder)):
        return holder.open("rb"), holder.stat().st_size
    try:
        member = archive.getinfo(path.relative_to(holder).as_posix())
    except KeyError:
        raise FileNotFoundError(errno.ENOENT, "it is not in the archive") from None
    if member.flag_bits & 1:
        raise InputError("the archive needs a password; unpack it first")
    return cast(io.BufferedIOBase, archive.open(member)), member.compress_size


@functools.lru_cache(maxsize=2)
def _directory(path: str, size: int, *_version: int) -> zipfile.ZipFile:
    """Kept, as reading it anew for each member would take quadratic time."""
    archive = zipfile.ZipFile(cast(Any, _Reopened(path, size)))
    # Some programs write `./a.csv`, `/a.csv` or `folder\a.csv`.
    names = (re.split(r"[/\\]", member.filename) for member in archive.filelist)
    archive.NameToInfo = {
        "/".join(part for part in name if part not in ("", ".", "..")): member
        for name, member in zip(names, archive.filelist, strict=True)
        if name[-1]
    }
    return archive


class _Reopened(io.RawIOBase):
    """A file that is open only during a read, so that a kept archive holds no handle or lock."""

    def __init__(self, path: str, size: int) -> None:
        self._path, self._size, self._position = path, size, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        with open(self._path, "rb") as file:
            file.seek(self._position)
            count = file.readinto(buffer)
        self._position += count
        return count
