"""Centring and one common scale, worked out in chunks so that no copy of the data is made."""

from collections.abc import Iterator

import numpy as np

from svqlib.model.batches import chunks

NORM = 2.0  # the RMS length of a scaled row, close to that of the paper's inputs


def counted_chunks(weights: np.ndarray, width: int) -> Iterator[slice | np.ndarray]:
    """Chunks of the rows that have any weight. The others may hold anything, so none is read."""
    for rows in chunks(len(weights), width):
        if weights[rows].all():
            yield rows
        elif weights[rows].any():
            yield rows.start + np.flatnonzero(weights[rows])


def centre_and_scale(x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean row, and the divisor that gives rows an RMS length of NORM (0 if all are equal)."""

    def parts(origin: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for rows in counted_chunks(weights, x.shape[1]):
            yield x[rows] - origin, weights[rows, None]

    # Measuring from a row keeps constant columns exactly constant.
    rows = next(counted_chunks(weights, x.shape[1]))
    first, whole = x[rows][weights[rows].argmax()].astype(np.float64), weights.sum()
    total, span = np.zeros_like(first), 0.0
    for offsets, w in parts(first):
        span = max(span, offsets.max(), -offsets.min())
        total += np.multiply(offsets, w, out=offsets).sum(axis=0)
    mean = first + total / whole
    if not np.isfinite(mean).all():
        raise ValueError("Input holds values too large to average")
    if span == 0:
        return mean, 0.0
    squares = sum((np.square(offsets / span) * w).sum() for offsets, w in parts(mean))
    return mean, float(span * np.sqrt(squares / whole) / NORM)


def scaled(x: np.ndarray, mean: np.ndarray, scale: float, dtype: np.dtype) -> np.ndarray:
    """Rows in the model's units. Subtracting in float64 keeps a large offset harmless."""
    offsets = x - mean
    offsets /= scale
    with np.errstate(over="ignore"):
        offsets = offsets.astype(dtype, copy=False)
    if max(offsets.max(), -offsets.min()) > 1e15:
        raise ValueError("Input lies more than 1e15 times the training data's spread from its mean")
    return offsets
