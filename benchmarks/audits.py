"""How often a coreset grown to eps = 0.05 passes a fresh audit, and the sizes that took."""

import time

import numpy as np

import metricore as mc
import workloads
from timing import duration, header, row

K, EPS, RUNS = 10, 0.05, 20


def main():
    header("data", "metric", "n", "size: median (range)", "passed", "fresh error: median, worst", "time to grow")
    storms = mc.read(workloads.ROOT / "examples" / "storms.csv").on_sphere()
    for name, items in [("storms", storms), *workloads.real_sets([*workloads.REAL_SETS, "pigeons"])]:
        metric = "hausdorff" if name == "mnist_points" else "frechet"
        runs = []
        for seed in range(RUNS):
            start = time.perf_counter()
            core = mc.coreset(items, K, metric, eps=EPS, seed=seed)
            seconds = time.perf_counter() - start
            runs.append((len(core), mc.audit(core, items, seed=1000 + seed).error, seconds))
        sizes, errors, seconds = np.transpose(runs)
        row(
            name,
            metric,
            f"{len(items):,}",
            f"{np.median(sizes):,.0f} ({sizes.min():,.0f} to {sizes.max():,.0f})",
            f"{(errors <= EPS).sum()} of {RUNS}",
            f"{np.median(errors):.1%}, {errors.max():.1%}",
            duration(np.median(seconds)),
        )


if __name__ == "__main__":
    main()
