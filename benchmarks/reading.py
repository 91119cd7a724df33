"""How long `read` takes on a large CSV file, as a multiple of what pyarrow alone takes to parse it.

Run: python benchmarks/reading.py [--rows N] [--repeats R]
"""

from __future__ import annotations

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from metricore.io import read

VERTICES = 20
ORDERS = ("grouped", "interleaved", "shuffled")


def write_tracks(path: Path, rows: int, order: str) -> None:
    """Random walks with text ids and ISO times: track by track, by time as a live feed is, or shuffled."""
    rng = np.random.default_rng(0)
    count = rows // VERTICES
    track = np.repeat(np.arange(count), VERTICES)
    seconds = 1_700_000_000 + 10 * track + 60 * np.tile(np.arange(VERTICES), count)
    walks = rng.uniform(-60, 60, (count, 1, 2)) + rng.normal(0, 0.01, (count, VERTICES, 2)).cumsum(axis=1)
    lon, lat = walks.reshape(-1, 2).round(5).T
    ids = pa.array([f"trip{number:07}" for number in range(count)]).take(track)
    table = pa.table({"id": ids, "time": seconds.astype("datetime64[s]"), "lon": lon, "lat": lat})
    if order != "grouped":
        table = table.take(np.argsort(seconds) if order == "interleaved" else rng.permutation(len(track)))
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def seconds_of(reader: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    reader(path)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--orders", nargs="+", choices=ORDERS, default=ORDERS)
    arguments = parser.parse_args()
    print(f"{arguments.rows:,} rows, {pa.cpu_count()} cores, medians of {arguments.repeats} alternating runs")
    print("| rows are | MB | pyarrow | `read` | ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tracks.csv"
        for order in arguments.orders:
            write_tracks(path, arguments.rows, order)
            runs = [(seconds_of(pyarrow.csv.read_csv, path), seconds_of(read, path)) for _ in range(arguments.repeats)]
            alone, ours = map(statistics.median, zip(*runs, strict=True))
            megabytes = path.stat().st_size / 1e6
            print(f"| {order} | {megabytes:.0f} | {alone:.2f} s | {ours:.2f} s | {ours / alone:.1f} |")


if __name__ == "__main__":
    main()
