"""Whole clusterings: against the matrix route, and against more curves, more vertices and more threads."""

import multiprocessing
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import metricore as mc
import workloads
from timing import best_time, duration, header, row

K, COMPLEXITY = 10, 8


def in_fresh_process(function, *arguments):
    """So that each peak of memory is the job's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def matrix_route(count):
    os.environ["RAYON_NUM_THREADS"] = "2"
    import kmedoids
    import traj_dist_rs
    from scipy.spatial.distance import squareform

    curves = list(workloads.walks(count, 50))

    def route():
        condensed = traj_dist_rs.pdist(curves, metric=traj_dist_rs.Metric.discret_frechet(), parallel=True)
        return kmedoids.fasterpam(squareform(condensed), K, n_cpu=2, random_state=0)

    return best_time(route, repeats=1)[0]


def our_route(kind, count, length, threads, rounds):
    """The best time for each number of threads. They take turns, so that a busy machine slows them alike."""
    curves = getattr(workloads, kind)(count, length)
    mc.cluster(curves[:100], 2, size=50)
    times, costs = [], set()
    for n_jobs in threads * rounds:
        start = time.perf_counter()
        costs.add(mc.cluster(curves, K, "frechet", COMPLEXITY, n_jobs=n_jobs).cost)
        times.append(time.perf_counter() - start)
    if len(costs) > 1:
        raise SystemExit("the result depends on the number of threads")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return *(min(times[turn :: len(threads)]) for turn in range(len(threads))), peak


def main():
    peer = in_fresh_process(matrix_route, 2000)
    print(f"traj-dist-rs pdist and FasterPAM on 2,000 curves of 50 vertices, two threads: {duration(peer)}\n")
    header(
        "curves", "1,000,000 × 50", "of the matrix route", "peak memory", "one thread", "100,000 × 50", "100,000 × 500"
    )
    for kind in ("planted", "walks"):
        million, alone, peak = in_fresh_process(our_route, kind, 1_000_000, 50, (2, 1), 3)
        tenth, _ = in_fresh_process(our_route, kind, 100_000, 50, (2,), 3)
        longer, _ = in_fresh_process(our_route, kind, 100_000, 500, (2,), 1)
        row(
            kind,
            duration(million),
            f"{million / peer:.2f}×",
            f"{peak / 1e6:,.0f} MB",
            f"{duration(alone)} ({alone / million:.2f}×)",
            f"{duration(tenth)} (1/{million / tenth:.1f})",
            f"{duration(longer)} ({longer / tenth:.1f}×)",
        )
    print()
    for name, items in workloads.real_sets(["pigeons"]):
        for metric in workloads.METRICS:
            mc.cluster(items, K, metric)  # Only the longest tracks compile the kernels for long pairs.
            seconds, _ = best_time(lambda metric=metric, items=items: mc.cluster(items, K, metric, n_jobs=2), 2)
            print(f"{name}, {metric}: {duration(seconds)}")


if __name__ == "__main__":
    main()
