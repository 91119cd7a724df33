"""The error that merging and streaming add, the memory of a long stream, and the time of Dask's passes.

Run: python benchmarks/streaming.py [--only error|memory|dask] [--curves N] [--metric NAME]
"""

from __future__ import annotations

import argparse
import importlib.util
import multiprocessing
import pickle
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import metricore as mc
import workloads
from metricore.engine.coresets.merge import Part

K, COMPLEXITY = 10, 8
CHUNKS = 20
VERTICES, CHUNK_CURVES, STREAM_SIZE = 20, 100_000, 2000
FILE_CURVES = 1_000_000


def errors(items: mc.Ragged, metric: str, size: int, seed: int) -> list[float]:
    """The audited errors of a one-shot, a merged and a streamed coreset."""
    chunks = [items.take(rows) for rows in np.array_split(np.arange(len(items)), CHUNKS)]
    stream = mc.StreamingCoreset(K, metric, COMPLEXITY, size, seed=seed)
    for chunk in chunks:
        stream.add(chunk)
    parts = [
        mc.coreset(chunk, K, metric, COMPLEXITY, size, seed=CHUNKS * seed + position)
        for position, chunk in enumerate(chunks)
    ]
    whole = mc.coreset(items, K, metric, COMPLEXITY, size, seed=seed)
    return [mc.audit(core, items, seed=seed).error for core in (whole, mc.merge(parts, size, seed), stream.coreset())]


def report_error(metric: str, sizes: list[int], seeds: int) -> None:
    path = workloads.SHARED / "data" / "pendigits.npz"
    if not path.exists():
        print("Skipped the errors: data/pendigits.npz is absent; set METRICORE_SHARED to its folder.")
        return
    with np.load(path) as arrays:
        items, labels = mc.Ragged(arrays["coords"], arrays["offsets"]), arrays["labels"]
    orders = {
        "shuffled": np.random.default_rng(0).permutation(len(items)),
        "by class": np.argsort(labels, kind="stable"),
    }
    print(f"pendigits in {CHUNKS} chunks, {metric}, k={K}, l={COMPLEXITY}: median error of {seeds} seeds")
    print("| size | order | one shot | merged | streamed |\n|---|---|---|---|---|")
    for size in sizes:
        for name, order in orders.items():
            runs = [errors(items.take(order), metric, size, seed) for seed in range(seeds)]
            whole, *others = map(statistics.median, zip(*runs, strict=True))
            cells = " | ".join(f"{error:.2%} ({error / whole:.2f}×)" for error in others)
            print(f"| {size:,} | {name} | {whole:.2%} | {cells} |", flush=True)


def curves(count: int, seed: int) -> NDArray[np.float64]:
    """Noisy copies of 30 random walks."""
    routes = np.random.default_rng(0).normal(size=(30, VERTICES, 2)).cumsum(axis=1)
    rng = np.random.default_rng([1, seed])
    chunk = rng.normal(0, 0.3, (count, VERTICES, 2))
    chunk += routes[rng.integers(len(routes), size=count)]
    return chunk


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def compile_kernels(metric: str) -> None:
    mc.cluster(curves(2000, 0), K, metric, COMPLEXITY, 100)


def report_memory(metric: str, count: int) -> None:
    print(f"\n{VERTICES} vertices, chunks of {CHUNK_CURVES:,}, {metric}, k={K}, size={STREAM_SIZE:,}")
    print("| curves | peak memory, MB | seconds in `add` |\n|---|---|---|")
    stream = mc.StreamingCoreset(K, metric, COMPLEXITY, STREAM_SIZE)
    marks = {count, *(digit * 10**power for digit in (1, 2, 5) for power in range(6, 10))}
    wall = processor = 0.0
    for start in range(0, count, CHUNK_CURVES):
        chunk = curves(min(CHUNK_CURVES, count - start), start)
        wall, processor = wall - time.perf_counter(), processor - time.process_time()
        stream.add(chunk)
        wall, processor = wall + time.perf_counter(), processor + time.process_time()
        if stream.input_size in marks:
            print(f"| {stream.input_size:,} | {peak_megabytes():.0f} | {wall:.0f} |", flush=True)
    core = stream.coreset()
    print(f"{core}: weights add up to {core.weights.sum():,.0f}; peak {peak_megabytes():.0f} MB")

    print(f"processor time a curve: {processor / count * 1e6:.1f} µs to add")


def report_dask(metric: str) -> None:
    """The figures from which the time and traffic on a cluster are estimated."""
    if not importlib.util.find_spec("dask"):
        print('Skipped Dask: install it with pip install ".[dask]".')
        return
    import pyarrow.parquet

    import metricore.dask

    def timed(name: str, work: Callable[[], Any]) -> Any:
        started = time.process_time()
        result = work()
        print(f"| {name} | {(time.process_time() - started) / FILE_CURVES * 1e6:.1f} |")
        return result

    print(f"\nDask on a Parquet file of {FILE_CURVES:,} curves, {metric}, k={K}, size={STREAM_SIZE:,}")
    print("| pass | processor time a curve, µs |\n|---|---|")
    x, y = curves(FILE_CURVES, 0).reshape(-1, 2).T
    with tempfile.TemporaryDirectory() as folder:
        table = pyarrow.table({"id": np.arange(len(x)) // VERTICES, "x": x, "y": y})
        pyarrow.parquet.write_table(table, Path(folder) / "curves.parquet")
        parts = timed("survey", lambda: metricore.dask.read(folder))
        core = timed("coreset", lambda: metricore.dask.coreset(parts, K, metric, COMPLEXITY, STREAM_SIZE))
        centers = mc.cluster(core, K).centers
        timed("labels", lambda: metricore.dask.nearest(parts, centers, metric).compute())
    print(f"a coreset item takes {len(pickle.dumps(Part.of(core))) / len(core):.0f} bytes between workers")


def in_fresh_process(function: Callable[..., None], *arguments: object) -> None:
    """So that neither the compiler nor an earlier measurement counts towards the peak."""
    process = multiprocessing.get_context("spawn").Process(target=function, args=arguments)
    process.start()
    process.join()
    if process.exitcode:
        sys.exit(process.exitcode)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("error", "memory", "dask"))
    parser.add_argument("--metric", default="discrete-frechet")
    parser.add_argument("--curves", type=int, default=10_000_000)
    parser.add_argument("--sizes", type=int, nargs="+", default=[200, 1000])
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    in_fresh_process(compile_kernels, arguments.metric)
    if arguments.only in (None, "error"):
        in_fresh_process(report_error, arguments.metric, arguments.sizes, arguments.seeds)
    if arguments.only in (None, "memory"):
        in_fresh_process(report_memory, arguments.metric, arguments.curves)
    if arguments.only in (None, "dask"):
        in_fresh_process(report_dask, arguments.metric)


if __name__ == "__main__":
    main()
