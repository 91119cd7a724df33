"""The mean adjusted Rand index of 3 seeds on labelled tracks, by metric. Name a set to run only that."""

import sys

import numpy as np
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import metricore as mc
import workloads
from timing import header, row

SEEDS = range(3)
VERTICES = 32


def labellers(items, k):
    resampled = items.resampled(VERTICES)
    vectors = resampled.coords.reshape(len(items), -1)
    # c and the penalty are lengths, so the coordinates get the deviation 1 that their defaults suit.
    scaled = mc.Ragged(resampled.coords / resampled.coords.std(axis=0).mean(), resampled.offsets)
    yield "KMeans, resampled", lambda seed: KMeans(k, n_init=10, random_state=seed).fit_predict(vectors)
    for metric, source, form in (
        ("frechet", items, ""),
        ("discrete-frechet", items, ""),
        ("pointwise", resampled, ", resampled"),
        ("euclidean", vectors, ", resampled"),
        ("msm", scaled, ", resampled and scaled"),
        ("twed", scaled, ", resampled and scaled"),
    ):
        yield metric + form, lambda seed, m=metric, s=source: mc.cluster(s, k, m, seed=seed, n_jobs=1).labels


def main():
    scores, names = {}, []
    for name, items in workloads.real_sets(sys.argv[1:] or ["letters", "pendigits"]):
        names.append(name)
        with np.load(workloads.SHARED / "data" / f"{name}.npz") as arrays:
            classes = arrays["labels"]
        for method, labels in labellers(items, len(set(classes))):
            scores.setdefault(method, []).append(np.mean([adjusted_rand_score(classes, labels(s)) for s in SEEDS]))
    header("method", *names)
    for method, found in scores.items():
        row(method, *(f"{score:.2f}" for score in found))


if __name__ == "__main__":
    main()
