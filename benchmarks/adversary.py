"""A search for the centers that a coreset gets most wrong, which shares no code with `mc.audit`.

It works on the whole input with exact gradients and a large pool, from new starts until its time is up. Then it
goes on from the best of them.
"""

import time

import numpy as np

import metricore as mc

POOL, STEPS = 150, 60


class Adversary:
    def __init__(self, items, metric, k, seed):
        self.items, self.metric, self.k, self.rng = items, mc.get_metric(metric), k, np.random.default_rng(seed)
        self.space = self.metric.center_space(8)
        self.pool = [self.space.project(items[row]) for row in self.rng.permutation(len(items))[:POOL]]
        self.table = mc.pairwise(self.pool, items, self.metric, n_jobs=1).astype(np.float32)

    def worst_error(self, indices, weights, seconds):
        claimed, start = np.bincount(indices, weights, len(self.items)), time.process_time()
        pool, table, found = list(self.pool), self.table, []
        solved = mc.cluster(self.items[indices], self.k, self.metric, weights=weights, restarts=1, n_jobs=1).centers
        while len(found) < 2 or time.process_time() - start < seconds:
            if len(found) < 2 or time.process_time() - start < seconds / 2:
                sign, rate = (-1, 1)[len(found) % 2], 0.15
                centers = solved if len(found) < 2 else [pool[i] for i in self.rng.choice(len(pool), self.k)]
            else:
                (_, sign, centers), rate = max(found, key=lambda entry: entry[0]), self.rng.choice([0.03, 0.1, 0.25])
            centers = self.swapped(centers, sign, claimed, pool, table)
            error, centers = self.moved(centers, sign, claimed, rate)
            found.append((error, sign, centers))
            pool, table = pool + centers, np.vstack([table, self.rows_of(centers)])
        return max(error for error, _, _ in found)

    def rows_of(self, centers):
        return mc.pairwise(centers, self.items, self.metric, n_jobs=1).astype(np.float32)

    def swapped(self, centers, sign, claimed, pool, table):
        centers, rows = list(centers), self.rows_of(centers)
        weights = np.column_stack([claimed, np.ones(len(claimed))]).astype(np.float32)
        for slot in [*range(len(centers))] * 2:
            others = np.delete(rows, slot, axis=0).min(axis=0, initial=np.inf)
            costs = np.vstack([np.minimum(table, others) @ weights, rows.min(axis=0) @ weights])
            if (best := np.argmax(sign * costs[:, 0] / costs[:, 1])) < len(table):
                centers[slot], rows[slot] = pool[best], table[best]
        return centers

    def moved(self, centers, sign, claimed, rate):
        centers = [np.concatenate([center, center[-1:].repeat(8 - len(center), 0)]) for center in centers]
        position, best = np.array(centers), (-np.inf, centers)
        momentum, energy = np.zeros((2, *position.shape))
        for step, size in enumerate(np.geomspace(rate, rate / 10, STEPS)):
            labels, distances = mc.nearest(self.items, position, self.metric, n_jobs=1)
            ratio = claimed @ distances / distances.sum()
            best = max(best, (sign * (ratio - 1), list(position)), key=lambda entry: entry[0])
            force = np.zeros(position.shape)
            for label in np.unique(labels):
                rows = np.flatnonzero(labels == label)
                force[label] = self.space.gradient(position[label], self.items[rows], sign * (claimed[rows] - ratio))
            momentum += 0.3 * (force - momentum)
            energy += max(0.05, 1 / (step + 1)) * ((force**2).sum(axis=2, keepdims=True) - energy)
            position = position + size * distances.mean() * momentum / (np.sqrt(energy) + 1e-9)
        return best
