"""Some rows of `distances` and `long_tracks` again, with the kernels compiled for narrower vectors. x86 only.

Arguments choose targets, by their names in LLVM.
"""

import functools
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
import timeit

import numpy as np

import long_curves
import metricore as mc
import workloads
from timing import duration, header, row

TARGETS = {"host": "this processor", "haswell": "AVX2", "nehalem": "128 bits"}


def cases():
    short = workloads.walks(80, 100, seed=1), workloads.walks(80, 100, seed=2)
    for metric in workloads.METRICS:
        yield f"{metric}, walks 100 × 100", metric, *short
    yield "frechet, walks 100 × 10", "frechet", short[0], workloads.walks(80, 10, seed=2)
    for metric in workloads.METRICS[:2]:
        yield f"{metric}, walks 100,000", metric, *(long_curves.walks(3, 100_000, seed) for seed in (1, 2))
        yield f"{metric}, noisy 20,000", metric, *(long_curves.noisy(3, 20_000, seed) for seed in (1, 2))
    yield "frechet, parked 8,000", "frechet", *np.split(long_curves.parked(2, 8000, 1), 2)


def measure():
    results = {}
    for name, metric, items, others in cases():
        call = functools.partial(mc.pairwise, items, others, metric, n_jobs=1)
        values = call()
        # Processor time, because the targets run minutes apart.
        times = timeit.repeat(call, timer=time.process_time, number=1, repeat=3 if values.size == 1 else 40)
        results[name] = min(times) / values.size, values.sum()
    print(json.dumps(results))


def measure_on(target):
    with tempfile.TemporaryDirectory() as cache:
        narrowed = {"NUMBA_CPU_NAME": target, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", "import targets; targets.measure()"]
        environment = os.environ | ({} if target == "host" else narrowed)
        return json.loads(subprocess.check_output(command, env=environment, cwd=os.path.dirname(__file__)))


def main(chosen=()):
    if platform.machine().lower() not in ("x86_64", "amd64"):
        print("Skipping: the narrower targets are x86 processors")
        return
    results = {target: measure_on(target) for target in dict.fromkeys(["host", *(chosen or TARGETS)])}
    header("time per pair", *(TARGETS.get(target, target) for target in results))
    for name, (own, total) in results.pop("host").items():
        if any(found[name][1] != total for found in results.values()):
            raise SystemExit(f"{name} has other values on another target")
        row(name, duration(own), *(f"{found[name][0] / own:.2f}×" for found in results.values()))


if __name__ == "__main__":
    main(sys.argv[1:])
