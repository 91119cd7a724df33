"""Small inputs for the tests of the pictures, the estimator and the command line."""

import csv

import numpy as np


def bundles(count):
    """Ragged 2-D curves in three bundles far apart, and the bundle of each."""
    rng = np.random.default_rng(0)
    truth = np.arange(count) % 3
    lines = [np.linspace([0, 20 * label], [30, 20 * label], rng.integers(5, 12)) for label in truth]
    return [line + rng.normal(scale=0.5, size=line.shape) for line in lines], truth


class LengthGap:
    def distance(self, a, b):
        return abs(len(a) - len(b))


def write_tracks(path, curves, names=("x", "y"), ids=None):
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["id", *names])
        for name, curve in zip(ids or [f"t{i}" for i in range(len(curves))], curves, strict=True):
            writer.writerows([name, *vertex] for vertex in curve.tolist())
    return path
