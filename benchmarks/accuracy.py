"""The worst relative cost error of each sampler over center sets that it never saw."""

import argparse

import numpy as np

import metricore as mc
import workloads

K, COMPLEXITY = 10, 8
METHODS = ["uniform", "paper", "stratified"]


def unseen_costs(items, metric):
    """Each item's distance to each of 60 center sets: 20 seeded, 20 random, 10 single and 10 far away."""
    rng = np.random.default_rng(2024)

    def pick(count, mass=None):
        chosen = rng.choice(len(items), count, p=None if mass is None else mass / mass.sum())
        return [mc.simplify(items[index], COMPLEXITY, metric) for index in chosen]

    def distances(centers):
        return mc.nearest(items, centers, metric)[1]

    def seeded():
        current = distances(pick(1))
        for _ in range(K - 1):
            current = np.minimum(current, distances(pick(1, current)))
        return current

    def far_away():
        shift = rng.normal(size=items.dim) * np.ptp(items.coords, axis=0)
        return distances([center + shift for center in pick(K)])

    rows = [seeded() for _ in range(20)] + [distances(pick(K)) for _ in range(20)]
    return np.array(rows + [distances(pick(1)) for _ in range(10)] + [far_away() for _ in range(10)])


def median_error(items, metric, costs, method, size, seeds):
    cores = (mc.coreset(items, K, metric, COMPLEXITY, size, method=method, seed=seed) for seed in range(seeds))
    totals = costs.sum(axis=1)
    return np.median([np.abs(costs[:, core.indices] @ core.weights / totals - 1).max() for core in cores])


def synthetic_sets():
    yield "outliers", workloads.with_outliers()
    yield "rare clusters", workloads.with_rare_clusters()


def table(seeds):
    print("| data | metric | size | uniform | paper | stratified | ratio to the better |\n" + "|---" * 7 + "|")
    real_ratios = []
    for name, items in [*workloads.real_sets(), *synthetic_sets()]:
        for metric in workloads.metrics_for(name)[:1]:
            costs = unseen_costs(items, metric)
            for size in (200, 1000):
                errors = [median_error(items, metric, costs, method, size, seeds) for method in METHODS]
                ratio = errors[2] / min(errors[:2])
                real_ratios += [ratio] * (name in workloads.REAL_SETS)
                cells = " | ".join(f"{error:.2%}" for error in errors)
                print(f"| {name} | {metric} | {size} | {cells} | {ratio:.2f} |", flush=True)
    if real_ratios:
        mean = np.exp(np.mean(np.log(real_ratios)))
        print(f"\nReal sets: geometric mean of the ratio {mean:.2f}, largest {max(real_ratios):.2f}")


def plot(path, seeds):
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter, ScalarFormatter

    sets = [*workloads.real_sets(["hurricanes", "pendigits", "mnist_points"]), [*synthetic_sets()][1]]
    sizes = [100, 200, 500, 1000, 2000]
    figure = Figure(figsize=(2.7 * len(sets), 3), layout="constrained")
    panels = figure.subplots(1, len(sets), sharey=True, squeeze=False)[0]
    for axes, (name, items) in zip(panels, sets, strict=True):
        metric = workloads.metrics_for(name)[0]
        costs = unseen_costs(items, metric)
        for method in METHODS:
            errors = [median_error(items, metric, costs, method, size, seeds) for size in sizes]
            axes.loglog(sizes, errors, marker="o", markersize=4, label=method)
        axes.set(title=f"{name}, {metric}", xlabel="coreset size", xticks=sizes)
        axes.xaxis.set_major_formatter(ScalarFormatter())
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("worst relative cost error")
    panels[0].legend(frameon=False)
    figure.savefig(path, dpi=130)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--plot", metavar="FILE", help="draw error against size instead of printing the table")
    options = parser.parse_args(arguments)
    if options.plot:
        plot(options.plot, options.seeds)
    else:
        table(options.seeds)


if __name__ == "__main__":
    main()
