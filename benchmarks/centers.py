"""The quality of the centers: against Fred's, and against the same solver on all the data."""

import time

import numpy as np

import metricore as mc
import workloads

# Fred 1.14.5, continuous Fréchet, k = 5, l = 6. pip cannot install it, so these are stated, not re-measured.
FRED = {"hurricanes": 3402.4, "pendigits": 14477.8, "sf_taxi": 1.7306}


def subset(items):
    curves = [curve for curve in items if (curve != curve[0]).any()]
    return curves[:: len(curves) // 200][:200]


def against_fred():
    print("| 200 curves of | Fred | metricore | ratio |\n|---|---|---|---|")
    ratios = []
    for name, items in workloads.real_sets(FRED):
        cost = mc.cluster(subset(items), 5, complexity=6).cost
        ratios.append(cost / FRED[name])
        print(f"| {name} | {FRED[name]} | {cost:.5g} | {ratios[-1]:.3f} |")
    if ratios:
        print(f"\nMean ratio {np.mean(ratios):.3f}\n")


def against_all_data(seeds=5):
    print("| pendigits | cost, coreset | cost, all data | excess: median, worst | time, coreset | time, all data |")
    print("|---" * 6 + "|")
    for _, items in workloads.real_sets(["pendigits"]):
        for metric in workloads.METRICS:
            mc.cluster(items[:50], 2, metric)
            runs = np.array(
                [[timed_cost(items, metric, size, seed) for size in (None, len(items))] for seed in range(seeds)]
            )
            (cost, seconds), (full_cost, full_seconds) = np.median(runs, axis=0)
            excess = runs[:, 0, 0] / runs[:, 1, 0] - 1
            print(
                f"| {metric} | {cost:,.0f} | {full_cost:,.0f} | {np.median(excess):.1%}, {excess.max():.1%} "
                f"| {seconds:.1f} s | {full_seconds:.1f} s |",
                flush=True,
            )


def timed_cost(items, metric, size, seed):
    start = time.perf_counter()
    cost = mc.cluster(items, 10, metric, 8, size, seed=seed).cost
    return cost, time.perf_counter() - start


def main():
    against_fred()
    against_all_data()


if __name__ == "__main__":
    main()
