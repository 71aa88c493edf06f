"""A bounded, weighted sample that stands for all the rows, outliers included."""

from typing import NamedTuple

import numpy as np

from svqlib.model.batches import chunks

_ENOUGH = 64  # rows a code; a table with fewer is smoothed


class Sample(NamedTuple):
    """Rows, and how many rows each stands for."""

    x: np.ndarray
    weights: np.ndarray

    def joined(self, other: "Sample") -> "Sample":
        """The rows of both."""
        return Sample(*(np.concatenate(pair) for pair in zip(self, other)))


def sample_size(n_codes: int, n_features: int) -> int:
    """How many rows a fit looks at closely."""
    return max(4096, 8 * n_codes, min(max(8192, 128 * n_codes), 2**23 // n_features))


def thinned(x: np.ndarray, weights: np.ndarray, size: int, rng: np.random.Generator) -> Sample:
    """At most `size` rows, weighted so that any sum over them is right on average.

    This is priority sampling (Duffield, Lund and Thorup, 2007). A row's chance grows with its
    squared distance from the middle, so the few rows that carry most of the error are all kept.
    """
    if len(x) <= size:
        return Sample(x[weights > 0], weights[weights > 0])
    pilot = x[:: len(x) // 1024].astype(np.float64)
    middle = np.median(pilot, axis=0)
    unit = np.median(np.abs(pilot - middle).max(axis=1)) or np.abs(pilot - middle).max() or 1
    typical = np.median(np.square((pilot - middle) / unit).sum(axis=1)) or 1
    kept, priorities, sizes = np.empty(0, int), np.empty(0), np.empty(0)
    for rows in chunks(*x.shape):
        offsets = (x[rows] - middle) / unit
        big = weights[rows] * (np.minimum(np.vecdot(offsets, offsets), 1e200) + typical)
        kept = np.append(kept, rows.start + np.arange(len(big)))
        sizes = np.append(sizes, big)
        priorities = np.append(priorities, big / (1 - rng.random(len(big))))
        if len(kept) > size + 1:
            best = np.sort(np.argpartition(priorities, -size - 1)[-size - 1 :])
            kept, priorities, sizes = kept[best], priorities[best], sizes[best]
    chosen = priorities > priorities.min()
    kept, sizes = kept[chosen], sizes[chosen]
    return Sample(x[kept], weights[kept] * np.maximum(1, priorities.min() / sizes))


def merged(sample: Sample) -> Sample:
    """The distinct rows in a fixed order, so that a weight of 2 is the same as a repeated row."""
    x = np.ascontiguousarray(sample.x)
    _, first, which = np.unique(x.view(f"V{x[0].nbytes}").ravel(), True, True)
    return Sample(x[first], np.bincount(which, sample.weights))


def smoothed(
    sample: Sample, centres: np.ndarray, labels: np.ndarray, size: int, rng: np.random.Generator
) -> Sample:
    """Against overfitting: about `size` copies of a small table's rows, moved by residuals."""
    (x, weights), n_codes = sample, len(centres)
    are_counts = (weights == weights.round()).all()
    rows = max(len(x), weights.sum() if are_counts else 0)
    if rows >= _ENOUGH * n_codes:
        return sample
    copies = min(32, int(np.ceil(min(size, 4096) / len(x))))
    others = rng.choice(len(x), copies * len(x), p=weights / weights.sum())
    # Fitted centres lie closer to their own rows than to new ones, which the divisor undoes.
    reach = min(1, 2 * (n_codes / rows) ** 0.5) / max(0.25, 1 - n_codes / rows) ** 0.5
    moves = reach * rng.choice([-1, 1], (len(others), 1)) * (x - centres[labels])[others]
    moves *= ((x > x.min(axis=0)) & (x < x.max(axis=0))).any(axis=0)  # a flag stays a flag
    return Sample(np.tile(x, (copies, 1)) + moves, np.tile(weights, copies) / copies)
