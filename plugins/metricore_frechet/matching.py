"""An optimal matching: the links of the best path."""

from __future__ import annotations

import numpy as np

from metricore.arrays.compiling import jit
from metricore.arrays.geometry import end_gap, walk_bound
from metricore.arrays.pairs import Pairs, item
from metricore.protocols import Floats, Indices
from metricore_frechet import long
from metricore_frechet.distance import WORTH_A_WALK, Scratch, arrange, new_scratch, search
from metricore_frechet.links import write_links


def match(pairs: Pairs, positions: Floats, offsets: Indices) -> None:
    """A link for every vertex."""
    long.LONG.match(pairs, positions, offsets, _match_short, long.match)


def match_briefly(pairs: Pairs, positions: Floats, offsets: Indices) -> None:
    """The same, but where a long curve is well within the distance, one link stands for many."""
    long.LONG.match(pairs, positions, offsets, _match_short, long.match_briefly)


def _match_short(pairs: Pairs, positions: Floats, offsets: Indices) -> None:
    _match(pairs, new_scratch(pairs), positions, offsets)


@jit
def _match(pairs: Pairs, scratch: Scratch, positions: Floats, offsets: Indices) -> None:
    axes, (table, trail) = pairs.axes, scratch
    for pair in range(len(pairs.rows)):
        a, b = item(pairs.a, pairs.rows[pair]), item(pairs.b, pairs.columns[pair])
        side = int(len(a) < len(b))
        if side:
            a, b = b, a
        diagram = arrange(axes, a, b, table)
        cap = 1.01 * walk_bound(axes, a, b) if len(b) > WORTH_A_WALK else np.inf
        radius = search(axes, diagram, table, trail, end_gap(axes, a, b), cap, None)
        if radius == np.inf:  # Rounding can break a cap near zero.
            radius = search(axes, diagram, table, trail, end_gap(axes, a, b), np.inf, None)
        offsets[pair + 1] = offsets[pair] + diagram.columns + diagram.rows
        links = positions[offsets[pair] : offsets[pair + 1]]
        on_a, on_b = links[:, side], links[:, 1 - side]
        write_links(axes, diagram, table, trail.turns, radius, on_a, on_b)
        for link in range(len(links)):  # A lone vertex was laid out as an edge.
            on_a[link], on_b[link] = min(on_a[link], len(a) - 1), min(on_b[link], len(b) - 1)
