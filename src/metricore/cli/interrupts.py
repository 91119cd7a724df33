"""Ctrl-C and the requests to end: never lost, and never in the middle of replacing the results."""

from __future__ import annotations

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_RETRY_SECONDS = 0.05
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stopped(KeyboardInterrupt):
    """By a signal, which the exit code is to name."""

    def __init__(self, number: int) -> None:
        self.number = number


@contextmanager
def heard() -> Iterator[None]:
    """Let a signal out as `Stopped`, although imports and numba's callbacks disguise or drop it."""
    received = 0
    report_unraisable = sys.unraisablehook

    def interrupt(number: int, _frame: object) -> None:
        nonlocal received
        received = number
        raise Stopped(number)

    def retry(unraisable: Any) -> None:
        if received:
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, [received]).start()
        else:
            report_unraisable(unraisable)

    sys.unraisablehook = retry
    try:
        with _handled_by(interrupt):
            yield
    except Exception:
        if received:
            raise Stopped(received) from None
        raise
    finally:
        sys.unraisablehook = report_unraisable


@contextmanager
def ignored() -> Iterator[None]:
    with _handled_by(lambda *_: None):
        yield


@contextmanager
def _handled_by(handler: Callable[..., None]) -> Iterator[None]:
    # A shell starts background jobs with Ctrl-C ignored, as nohup does with the hang-up, and they are to stay so.
    heeded = [number for number in _SIGNALS if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in heeded if is_main}
    try:
        yield
    finally:
        for number, before in previous.items():
            signal.signal(number, before)
