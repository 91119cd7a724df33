"""The decorators for kernels: compiled on first use, without the GIL, and cached on disk where possible."""

from __future__ import annotations

import functools
import hashlib
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
# `variable(0)` is 0, but not a literal to numba, which would compile a callee once more for it.
variable = cast(Callable[[int], int], np.int64)

_TOOLKIT = Path(__file__).parents[1] / "arrays"
_kernels: set[Any] = set()
# Without reference counts, slicing and passing arrays costs nothing. The price is that kernels cannot allocate.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def jit(function: Function) -> Function:
    """A kernel that Python calls. It cannot allocate arrays: pass in its output and its scratch space."""
    # numba names its cache files after the function, and overlooks edits to callees in other files.
    function.__qualname__ += "_" + _source_stamp(function.__module__.rpartition(".")[0] or function.__module__)
    try:
        kernel = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Nowhere to write a cache.
        kernel = numba.njit(**_OPTIONS)(function)
    _kernels.add(kernel)
    return cast(Function, kernel)


def helper(function: Function) -> Function:
    """A function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A small helper for inner loops, which is always inlined."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def expand(function: Function) -> Function:
    """A helper that is pasted into its callers before typing. Only such a one may return a slice."""
    return cast(Function, numba.njit(inline="always")(function))


@functools.cache
def _source_stamp(package: str) -> str:
    """Changes whenever a source file of `package`, of its top package or of the toolkit does."""
    owners = (sys.modules.get(name) for name in (package, package.partition(".")[0]))
    folders = {str(_TOOLKIT), *(folder for owner in owners for folder in getattr(owner, "__path__", ()))}
    stats = [path.stat() for folder in sorted(folders) for path in sorted(Path(folder).glob("*.py"))]
    return hashlib.sha256(repr([(stat.st_size, stat.st_mtime_ns) for stat in stats]).encode()).hexdigest()[:8]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once per process. numba sends no event for a kernel that comes from the cache."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"] in _kernels:
            self.given = True
            logging.getLogger("metricore").info("Compiling kernels; later runs start from the cache.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
