"""How often a coreset grown to eps = 0.05 passes a fresh audit, and the sizes that took."""

import numpy as np

import metricore as mc
import workloads
from timing import header, row

K, EPS, RUNS = 10, 0.05, 20


def main():
    header("data", "metric", "n", "size: median (range)", "passed", "fresh error: median, worst")
    storms = mc.read(workloads.ROOT / "examples" / "storms.csv").on_sphere()
    for name, items in [("storms", storms), *workloads.real_sets([*workloads.REAL_SETS, "pigeons"])]:
        metric = workloads.metrics_for(name)[0]
        runs = []
        for seed in range(RUNS):
            core = mc.coreset(items, K, metric, eps=EPS, seed=seed)
            runs.append((len(core), mc.audit(core, items, seed=1000 + seed).error))
        sizes, errors = np.transpose(runs)
        row(
            name,
            metric,
            f"{len(items):,}",
            f"{np.median(sizes):,.0f} ({sizes.min():,.0f} to {sizes.max():,.0f})",
            f"{(errors <= EPS).sum()} of {RUNS}",
            f"{np.median(errors):.1%}, {errors.max():.1%}",
        )


if __name__ == "__main__":
    main()
