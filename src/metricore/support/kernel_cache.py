"""Compiled kernels on disk. Whatever goes wrong with a file, it is a miss, and the kernel compiles again.

numba's own store keeps an index beside numbered files, which two processes can set at odds, and trusts what it
reads. Here each compiled signature is one file that is named by its key, carries a checksum and appears whole.
"""

from __future__ import annotations

import functools
import hashlib
import logging
import pickle
import re
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

_TOOLKIT = Path(__file__).parents[1] / "arrays"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_log = logging.getLogger("metricore")


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Raises `RuntimeError` where no folder can be written to."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        # A notebook's cell has no file, and numba stamps it by its text.
        own = source.read_bytes() if source.is_file() else repr(self._impl.locator.get_source_stamp()).encode()
        package = function.__module__.rpartition(".")[0] or function.__module__
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base, _digest(own + _sources(package)))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception as error:
            _log.debug("A cached kernel was not loaded: %r", error)
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            _log.debug("A compiled kernel was not cached: %r", error)


class _Files:
    """The files of one kernel. `name` begins with that of its module."""

    def __init__(self, folder: Path, name: str, stamp: str) -> None:
        self._folder, self._name, self._stamp = folder, name, stamp

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(body).digest() != checksum:
            return None
        # Unequal types can print alike, and so share a file.
        stored_key, compiled = pickle.loads(body)
        return compiled if stored_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        body = serialize.dumps((key, compiled))
        path = self._path(key)
        draft = path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            draft.write_bytes(hashlib.sha256(body).digest() + body)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        # What other sources of this module left, in this form or under numba's stamped names.
        module = re.escape(self._name.partition(".")[0])
        self._remove(rf"{module}\.(.*\.(?!{self._stamp})\w{{12}}-\w{{12}}\.\w+|.*_[0-9a-f]{{8}}-\d+\.py.*\.nb[ic])")

    def flush(self) -> None:
        self._remove(re.escape(self._name) + r"\..*")

    def _path(self, key: Any) -> Path:
        entry = _digest(repr((numba.__version__, key)).encode())
        return self._folder / f"{self._name}.{self._stamp}-{entry}.kernel"

    def _remove(self, pattern: str) -> None:
        for path in self._folder.iterdir():
            if re.fullmatch(pattern, path.name):
                with suppress(OSError):
                    path.unlink()


@functools.cache
def _sources(package: str) -> bytes:
    """A hash of the text of `package`, its top package and the toolkit. numba overlooks edits to callees there."""
    owners = (sys.modules.get(name) for name in (package, package.partition(".")[0]))
    folders = {Path(folder) for owner in owners for folder in getattr(owner, "__path__", ())}
    paths = {path for folder in folders for path in folder.glob("*.py")}
    paths |= {Path(__file__).with_name("jit.py"), *_TOOLKIT.rglob("*.py")}
    return b"".join(sorted(hashlib.sha256(path.read_bytes()).digest() for path in paths if path.is_file()))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]
