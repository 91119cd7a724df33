"""Whole clusterings: against the matrix route, and against more curves, more vertices and more threads."""

import multiprocessing
import os
import resource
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


def our_route(kind, count, length, threads):
    curves = getattr(workloads, kind)(count, length)
    mc.cluster(curves[:100], 2, size=50)
    seconds, fit = best_time(lambda: mc.cluster(curves, K, "frechet", COMPLEXITY, n_jobs=threads), 2, budget=30)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return seconds, fit.cost, peak, curves.nbytes


def main():
    peer = in_fresh_process(matrix_route, 2000)
    print(f"traj-dist-rs pdist and FasterPAM on 2,000 curves of 50 vertices, two threads: {duration(peer)}\n")
    header("curves", "count × vertices", "threads", "time", "ratio", "peak memory", "input")
    for kind in ("planted", "walks"):
        seconds, costs = {}, {}
        for case, base, meaning in (
            ((1_000_000, 50, 2), None, "of the matrix route"),
            ((1_000_000, 50, 1), (1_000_000, 50, 2), "of two threads"),
            ((100_000, 50, 2), (1_000_000, 50, 2), "of ten times the curves"),
            ((100_000, 500, 2), (100_000, 50, 2), "of a tenth of the vertices"),
        ):
            seconds[case], cost, peak, size = in_fresh_process(our_route, kind, *case)
            if costs.setdefault(case[:2], cost) != cost:
                raise SystemExit("the result depends on the number of threads")
            ratio = f"{seconds[case] / (seconds[base] if base else peer):.2f}× {meaning}"
            shape = f"{case[0]:,} × {case[1]}"
            row(kind, shape, case[2], duration(seconds[case]), ratio, f"{peak / 1e6:,.0f} MB", f"{size / 1e6:,.0f} MB")
    print()
    for name, items in workloads.real_sets(["pigeons"]):
        for metric in workloads.METRICS:
            mc.cluster(items[:3], 2, metric)
            seconds, _ = best_time(lambda metric=metric, items=items: mc.cluster(items, K, metric, n_jobs=2), 2)
            print(f"{name}, {metric}: {duration(seconds)}")


if __name__ == "__main__":
    main()
