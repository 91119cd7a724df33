"""Count the vector arithmetic in the machine code of the hot loops, for each dimension's own version."""

import os
import re
import tempfile

import numpy as np

import metricore as mc
from timing import header, row

# x86 and ARM mnemonics.
PACKED = re.compile(r"\bv?(?:add|sub|mul|min|max)pd\b|\bf(?:add|sub|mul|min|max)\w*[\s.].*\b2d\b")
SCALAR = re.compile(r"\bv?(?:add|sub|mul)sd\b|\bf(?:add|sub|mul)\s+d\d")


def main():
    from metricore_discrete_frechet import distance as discrete
    from metricore_frechet import free_space
    from metricore_hausdorff import distance as hausdorff

    loops = {
        "frechet, sweep": free_space.sweep,
        "discrete-frechet, eight pairs": discrete._bundled,
        "discrete-frechet, one long pair": discrete._banded,
        "hausdorff, eight pairs": hausdorff._bundled,
        "hausdorff, one large pair": hausdorff._directed,
    }
    for metric in ("frechet", "discrete-frechet", "hausdorff"):
        for dim in (1, 2, 3):
            mc.distance(np.zeros((2, dim)), np.ones((2, dim)), metric)
    header("loop: vector / scalar arithmetic", "d = 1", "d = 2", "d = 3")
    for name, loop in loops.items():
        code = [loop.inspect_asm(signature) for signature in loop.signatures]
        row(name, *(f"{len(PACKED.findall(text))} / {len(SCALAR.findall(text))}" for text in code))
        if not all(map(PACKED.search, code)):
            raise SystemExit(f"{name} is not vectorised")


if __name__ == "__main__":
    # Code from the cache cannot be inspected.
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        main()
