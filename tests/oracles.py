"""Slow, obvious versions of what the kernels compute."""

import itertools
from decimal import Decimal, localcontext

import numpy as np
from scipy.spatial.distance import cdist


def hausdorff(a, b):
    links = cdist(a, b)
    return max(links.min(axis=0).max(), links.min(axis=1).max())


def discrete_frechet(a, b):
    links = cdist(a, b)
    table = np.full((len(a) + 1, len(b) + 1), np.inf)
    table[0, 0] = 0
    for i, j in np.ndindex(links.shape):
        table[i + 1, j + 1] = max(links[i, j], min(table[i, j], table[i, j + 1], table[i + 1, j]))
    return table[-1, -1]


def frechet_at_most(a, b, radius):
    """Alt and Godau's decision over the whole diagram, in 80-digit arithmetic."""
    if radius < 0:
        return False
    with localcontext(prec=80):
        p, q = ([[Decimal(float(x)) for x in vertex] for vertex in [*curve, curve[-1]]] for curve in (a, b))
        squared = Decimal(float(radius)) ** 2
        if not (_free(p[0], q[0], q[0], squared) and _free(p[-1], q[-1], q[-1], squared)):
            return False
        left, bottom = {(0, 0): 0}, {(0, 0): 0}
        for i, j in itertools.product(range(len(a)), range(len(b))):
            if (i, j) not in left and (i, j) not in bottom:
                continue
            right = _free(p[i + 1], q[j], q[j + 1], squared)
            if right and (start := right[0] if (i, j) in bottom else max(right[0], left[i, j])) <= right[1]:
                left[i + 1, j] = start
            top = _free(q[j + 1], p[i], p[i + 1], squared)
            if top and (start := top[0] if (i, j) in left else max(top[0], bottom[i, j])) <= top[1]:
                bottom[i, j + 1] = start
        last = (len(a) - 1, len(b) - 1)
        return last in left or last in bottom


def _free(point, start, stop, squared_radius):
    """The t in [0, 1] with |start + t (stop − start) − point|² ≤ squared_radius."""
    a = sum((y - x) ** 2 for x, y in zip(start, stop, strict=True))
    b = sum((y - x) * (x - z) for x, y, z in zip(start, stop, point, strict=True))
    c = sum((x - z) ** 2 for x, z in zip(start, point, strict=True)) - squared_radius
    if a == 0:
        return (0, 1) if c <= 0 else None
    if b * b < a * c:
        return None
    root = (b * b - a * c).sqrt()
    low, high = max(0, (-b - root) / a), min(1, (-b + root) / a)
    return (low, high) if low <= high else None


def is_distance(name, a, b, value):
    """Whether `value` is right: to a relative 1e-9 plus rounding at the scale of the edges, or to 1e-13."""
    if name != "frechet":
        return np.isclose(value, {"hausdorff": hausdorff, "discrete-frechet": discrete_frechet}[name](a, b), 1e-13, 0)
    edge = max(np.linalg.norm(np.diff(curve, axis=0), axis=1).max(initial=0) for curve in (a, b))
    slack = 1e-9 * value + 1e-14 * edge + 1e-150
    return frechet_at_most(a, b, value + slack) and not frechet_at_most(a, b, value - slack)


def enclosing_radius(points):
    """The best of the balls through up to d + 1 of the points."""
    points = np.unique(points - points[0], axis=0)
    best = np.inf
    for count in range(1, points.shape[1] + 2):
        for first, *rest in itertools.combinations(points, count):
            edges = np.reshape(rest, (-1, len(first))) - first
            center = first + np.linalg.pinv(edges) @ (edges**2).sum(axis=1) / 2
            best = min(best, np.linalg.norm(points - center, axis=1).max())
    return best


def best_discrete_simplification_error(curve, complexity):
    radius = {(i, j): enclosing_radius(curve[i:j]) for i, j in itertools.combinations(range(len(curve) + 1), 2)}
    cuts = itertools.combinations(range(1, len(curve)), min(complexity, len(curve)) - 1)
    return min(max(radius[run] for run in itertools.pairwise([0, *cut, len(curve)])) for cut in cuts)


def best_cover_radius(points, complexity):
    """The optimal k-center radius, over all ways to split the points."""
    subsets = itertools.product([False, True], repeat=len(points))
    radius = {mask: enclosing_radius(points[list(mask)]) if any(mask) else 0.0 for mask in subsets}
    return min(
        max(radius[tuple(label == part for label in labels)] for part in range(complexity))
        for labels in itertools.product(range(complexity), repeat=len(points))
    )


def point_at(curve, positions):
    return np.column_stack([np.interp(positions, np.arange(len(curve)), column) for column in curve.T])


def longest_link(a, b, links):
    return np.linalg.norm(point_at(a, links[:, 0]) - point_at(b, links[:, 1]), axis=1).max()


def check_matching(a, b, links, distance):
    """The links are monotone and complete, and the longest is the distance."""
    assert links[0].tolist() == [0, 0]
    assert links[-1].tolist() == [len(a) - 1, len(b) - 1]
    assert (np.diff(links, axis=0) >= 0).all()
    assert set(range(len(a))) <= set(links[:, 0])
    assert set(range(len(b))) <= set(links[:, 1])
    assert len(links) <= len(a) + len(b)
    assert np.isclose(longest_link(a, b, links), distance, 1e-9, 1e-13 * max(map(np.ptp, (a, b))))
