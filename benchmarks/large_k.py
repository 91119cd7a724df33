"""Whole clusterings of walks on one thread as k grows, against version 0.1 in the same run."""

import resource
import sys
import time

import metricore as mc
import release
import workloads
from timing import duration, header, row

CASES = [(100_000, 50, 10), (1_000_000, 50, 10), (100_000, 50, 100), (20_000, 20, 1000)]


def clustered(count, length, k):
    items = workloads.walks(count, length)
    mc.cluster(items[:300], 2, size=50)
    start = time.process_time()
    cost = mc.cluster(items, k, n_jobs=1).cost
    return time.process_time() - start, cost, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def main(cases):
    header("walks", "k", "version 0.1", "now", "time ratio", "cost ratio", "peak memory: 0.1, now")
    for count, length, k in cases:
        old, new = (release.call(clustered, count, length, k, released=released) for released in (True, False))
        ratios = f"{new[0] / old[0]:.2f}", f"{new[1] / old[1]:.4f}"
        row(f"{count:,} × {length}", k, duration(old[0]), duration(new[0]), *ratios, f"{old[2]:,.0f}, {new[2]:,.0f} MB")


if __name__ == "__main__":
    main([CASES[int(number)] for number in sys.argv[1:]] or CASES)
