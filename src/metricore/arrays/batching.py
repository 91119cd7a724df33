"""Cut a job into pieces of similar work, and run them on the threads of the call in hand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from metricore.support import runtime

Piece = TypeVar("Piece")
Result = TypeVar("Result")

# Work is counted in cells, which take about a nanosecond. A piece outweighs the Python around it, and is
# short enough to balance the threads.
_SMALLEST_PIECE = 1 << 20
_AMPLE_PIECE = 1 << 23
_LARGEST_PIECE = 1 << 27


def _least_piece() -> int:
    """On one thread there is nothing to balance."""
    return _SMALLEST_PIECE if runtime.thread_count() > 1 else _AMPLE_PIECE


def piece_size(cells: float) -> float:
    share = cells / runtime.thread_count()
    return min(_LARGEST_PIECE, max(_least_piece(), min(share / 2, _AMPLE_PIECE), share / 24))


def spans(cumulative: np.ndarray, step: float) -> list[slice]:
    """Runs of rows with about `step` of work each; `cumulative[i]` is the work before row i."""
    count = len(cumulative) - 1
    if cumulative[-1] <= step:
        return [slice(0, count)]
    pieces = min(count, int(np.ceil(cumulative[-1] / step)))
    cuts = np.searchsorted(cumulative, np.linspace(0, cumulative[-1], pieces + 1)[:-1])
    return [slice(start, stop) for start, stop in pairwise(sorted({*cuts.tolist(), count}))]


def run(function: Callable[[Piece], Result], pieces: Sequence[Piece], cells: float) -> list[Result]:
    """A small job is not worth a thread. A larger one gets one even alone, so that Ctrl-C is heard."""
    if cells <= _SMALLEST_PIECE or cells <= _least_piece():  # The first spares small jobs a look at the cores.
        return [function(piece) for piece in pieces]
    return runtime.map_threads(function, pieces)
