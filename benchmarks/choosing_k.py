"""How often `choose_k` finds a planted k, and what it takes on a million curves against one clustering."""

import numpy as np

import metricore as mc
import workloads
from timing import best_time, duration

KS = range(2, 21)


def separated(k, seed):
    """Walks from spread starts, each with 30 to 1,000 members that stray by a walk a tenth as long."""
    rng = np.random.default_rng(seed)
    shapes = workloads.walks(k, 30, seed) + rng.uniform(0, 60, (k, 1, 2))
    truth = np.repeat(np.arange(k), rng.integers(30, 1000, k))
    return shapes[truth] + 0.1 * workloads.walks(len(truth), 30, seed + 100)


def main():
    planted = np.linspace(3, 15, 20).round().astype(int)
    found = [mc.choose_k(separated(k, seed), KS, seed=seed).best for seed, k in enumerate(planted)]
    print(f"Found the planted k in {np.sum(found == planted)} of 20 cases: {planted.tolist()} against {found}")
    for kind in ("planted", "walks"):
        curves = getattr(workloads, kind)(1_000_000, 50)
        one, _ = best_time(lambda curves=curves: mc.cluster(curves, KS[-1]), repeats=1)
        every, _ = best_time(lambda curves=curves: mc.choose_k(curves, KS), repeats=1)
        print(f"A million {kind}: {duration(every)} for k from 2 to 20, {every / one:.2f} times one clustering at 20")


if __name__ == "__main__":
    main()
