"""Costs above the known optima of OR-Library's p-median graphs and of TSPLIB's point sets, beside FasterPAM's."""

import json
import sys
import time

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import metricore as mc
from timing import header, row
from workloads import SHARED

PEERS = SHARED / "peers"


class Tabled:
    """Items are row numbers of a table of distances."""

    def __init__(self, table):
        self.table = table

    def distance(self, a, b):
        return float(self.table[a, b])

    def pack(self, items):
        return np.asarray(items, dtype=np.int64)

    def pairwise(self, items, others):
        return self.table[np.ix_(items, others)]


def pmed():
    optima = dict(line.split() for line in (PEERS / "pmed/pmedopt.txt").read_text().splitlines()[1:] if line.strip())
    for name, optimum in optima.items():
        (count, _, k), *edges = np.loadtxt(PEERS / f"pmed/{name}.txt", dtype=int)
        lengths = np.zeros((count, count))
        for i, j, length in edges:
            lengths[i - 1, j - 1] = lengths[j - 1, i - 1] = length
        yield shortest_path(lengths), int(k), float(optimum)


def tsplib():
    for name, optima in json.loads((PEERS / "tsplib/optima.json").read_text()).items():
        lines = (PEERS / f"tsplib/{name}.tsp").read_text().partition("NODE_COORD_SECTION")[2].replace("EOF", "")
        points = np.array(lines.split(), float).reshape(-1, 3)[:, 1:]
        table = np.floor(cdist(points, points))
        yield from ((table, int(k), optimum) for k, optimum in optima.items())


def ours(table, k):
    return mc.cluster(np.arange(len(table)), k, Tabled(table), size=len(table), n_jobs=1).cost


def fasterpam(runs):
    import kmedoids

    return lambda table, k: min(kmedoids.fasterpam(table, k, random_state=s, n_cpu=1).loss for s in range(runs))


def main(names):
    if not PEERS.exists():
        return print("Skipping: set METRICORE_SHARED to the folder that holds peers/pmed and peers/tsplib")
    ours(np.eye(9)[::-1], 2)
    solvers = {"metricore": ours, "FasterPAM, one run": fasterpam(1), "FasterPAM, best of ten": fasterpam(10)}
    header("instances", "solver", "above the optimum: mean", "worst", "optimal", "time: mean", "worst")
    for source in (pmed, tsplib):
        instances = list(source())
        for name in names or solvers:
            excess, seconds = [], []
            for table, k, optimum in instances:
                start = time.process_time()
                excess.append(solvers[name](table, k) / optimum - 1)
                seconds.append(time.process_time() - start)
            optimal = f"{sum(value <= 0 for value in excess)} of {len(excess)}"
            times = f"{np.mean(seconds):.2f} s", f"{max(seconds):.2f} s"
            row(source.__name__, name, f"{np.mean(excess):.3%}", f"{max(excess):.2%}", optimal, *times)


if __name__ == "__main__":
    main(sys.argv[1:])
