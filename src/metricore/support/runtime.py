"""The threads and the progress display of the call in hand.

Both live in context variables, so they reach a plugin's batches without passing through the protocols, and
calls from different user threads do not meet. Threads are started per batch: no pool has to survive a fork.
"""

from __future__ import annotations

import numbers
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from metricore.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_display: ContextVar[Any] = ContextVar("display", default=None)
_POLL_SECONDS = 0.1


@contextmanager
def configured(n_jobs: int | None, progress: bool = False) -> Iterator[None]:
    """Apply `n_jobs` and `progress`. What a nested call leaves unset, it inherits."""
    token = _threads.set(_threads.get() if n_jobs is None else _resolve(n_jobs))
    try:
        if progress and _display.get() is None:
            with _progress_display():
                yield
        else:
            yield
    finally:
        _threads.reset(token)


def thread_count() -> int:
    return _threads.get() or _usable_cores()


def stage(description: str) -> None:
    """Name the step that begins now."""
    _show(description=description, completed=0)


def advance(done: int, total: int) -> None:
    _show(completed=done, total=total)


def map_threads(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """`[function(task) for task in tasks]` on the threads of the call in hand.

    The caller only waits, so Ctrl-C reaches it at once, even while a kernel is busy with one huge pair.
    """
    results: dict[int, Result] = {}
    failures: dict[int, BaseException] = {}
    queue = iter(range(len(tasks)))
    lock, stop = threading.Lock(), threading.Event()

    def work() -> None:
        _threads.set(1)
        while not stop.is_set():
            with lock:
                position = next(queue, None)
            if position is None:
                return
            try:
                results[position] = function(tasks[position])
            except BaseException as error:
                failures[position] = error
                stop.set()

    workers = [threading.Thread(target=work, daemon=True) for _ in range(min(thread_count(), len(tasks)))]
    try:
        for worker in workers:
            worker.start()
        for worker in workers:
            while worker.is_alive():
                worker.join(_POLL_SECONDS)
                advance(len(results), len(tasks))
    finally:
        stop.set()
    if failures:
        raise failures[min(failures)]
    return [results[position] for position in range(len(tasks))]


def together(*jobs: Callable[[], Any]) -> list[Any]:
    """The results of independent jobs, run side by side."""
    return map_threads(lambda job: job(), jobs)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _resolve(n_jobs: int) -> int:
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of threads, or None or -1 for all cores, not {n_jobs!r}")
    return int(n_jobs) if n_jobs > 0 else max(1, _usable_cores() + 1 + int(n_jobs))


def _show(**fields: Any) -> None:
    display = _display.get()
    if display is not None:
        display.update(display.task_ids[0], **fields)


@contextmanager
def _progress_display() -> Iterator[None]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn

    console = Console(stderr=True)
    columns = (SpinnerColumn(finished_text=" "), "{task.description}", BarColumn())
    with Progress(*columns, console=console, transient=console.is_terminal, redirect_stdout=False) as display:
        display.add_task("Starting", total=None)
        token = _display.set(display)
        try:
            yield
        finally:
            _display.reset(token)
