"""Centring and one common scale, worked out in chunks so that no copy of the data is made."""

from collections.abc import Iterator

import numpy as np

from svqlib.model.batches import chunks

NORM = 2.0  # the RMS length of a scaled row, close to that of the paper's inputs


def centre_and_scale(x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean row, and the divisor that gives rows an RMS length of NORM (0 if all are equal)."""

    def parts(origin: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for rows in chunks(*x.shape):
            kept = slice(None) if weights[rows].all() else weights[rows] > 0
            yield x[rows][kept] - origin, weights[rows][kept, None]

    # Measuring from a row keeps constant columns exactly constant.
    first = next(x[r][weights[r].argmax()] for r in chunks(*x.shape) if weights[r].any())
    first, whole = first.astype(np.float64), weights.sum()
    total, span = np.zeros_like(first), 0.0
    for offsets, w in parts(first):
        span = max(span, offsets.max(initial=0), -offsets.min(initial=0))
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
