"""The time to import, against numpy's, and the demo with an empty and a full kernel cache."""

import os
import subprocess
import sys
import tempfile

import workloads
from timing import best_time, duration


def import_time(module):
    source = f"import time; start = time.perf_counter(); import {module}; print(time.perf_counter() - start)"
    return min(float(subprocess.check_output([sys.executable, "-c", source])) for _ in range(15))


def main():
    ours, numpys = import_time("metricore"), import_time("numpy")
    print(f"import metricore: {duration(ours)}, {ours / numpys:.2f}× import numpy")
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        storms = workloads.ROOT / "examples" / "storms.csv"
        command = [sys.executable, "-m", "metricore", "cluster", storms, "-k", "6", "-l", "8", "--out", out]
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        first, later = (
            best_time(lambda: subprocess.run(command, env=environment, capture_output=True, check=True), 1)[0]
            for _ in range(2)
        )
    print(f"demo: first {duration(first)}, later {duration(later)}, so compiling took {duration(first - later)}")


if __name__ == "__main__":
    main()
