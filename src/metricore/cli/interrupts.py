"""Ctrl-C: never lost, and never in the middle of replacing the results."""

from __future__ import annotations

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_RETRY_SECONDS = 0.05


@contextmanager
def heard() -> Iterator[None]:
    """Let Ctrl-C out as `KeyboardInterrupt`, although imports and numba's callbacks disguise or drop it."""
    pressed = False
    report_unraisable = sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def retry(unraisable: Any) -> None:
        if pressed:
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()
        else:
            report_unraisable(unraisable)

    sys.unraisablehook = retry
    try:
        with _handled_by(interrupt):
            yield
    except Exception:
        if pressed:
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = report_unraisable


@contextmanager
def ignored() -> Iterator[None]:
    with _handled_by(lambda *_: None):
        yield


@contextmanager
def _handled_by(handler: Callable[..., None]) -> Iterator[None]:
    # A shell starts background jobs with the signal ignored, and they are to stay so.
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    previous = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
