"""Centring and one common scale, worked out in chunks so that no copy of the data is made."""

from collections.abc import Iterator

import numpy as np

NORM = 2.0  # the RMS length of a scaled row, close to that of the paper's inputs
_CHUNK = 200_000  # numbers in a chunk's widest array; a power of two makes rows collide in cache


def chunks(n_rows: int, width: int) -> Iterator[slice]:
    """Slices of rows, sized so that an array `width` numbers wide stays in the cache."""
    size = max(1, _CHUNK // width)
    return (slice(start, start + size) for start in range(0, n_rows, size))


def first_gap(x: np.ndarray) -> tuple[int, int] | None:
    """The row and column of the first NaN or infinity, if there is one."""
    for rows in chunks(*x.shape):
        good = np.isfinite(x[rows])
        if not good.all():
            row, column = np.argwhere(~good)[0]
            return int(row + rows.start), int(column)
    return None


def centre_and_scale(x: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean row, and the divisor that gives rows an RMS length of NORM (0 if all are equal)."""
    first = x[0].astype(np.float64)  # measuring from a row keeps constant columns exactly constant
    total, span, squares = np.zeros_like(first), 0.0, 0.0
    for rows in chunks(*x.shape):
        offsets = x[rows] - first
        total += offsets.sum(axis=0)
        span = max(span, offsets.max(), -offsets.min())
    mean = first + total / len(x)
    if not np.isfinite(mean).all():
        raise ValueError("Input holds values too large to average")
    if span == 0:
        return mean, 0.0
    for rows in chunks(*x.shape):
        squares += np.square((x[rows] - mean) / span).sum()
    return mean, float(span * np.sqrt(squares / len(x)) / NORM)


def scaled(x: np.ndarray, mean: np.ndarray, scale: float, dtype: np.dtype) -> np.ndarray:
    """Rows in the model's units. Subtracting in float64 keeps a large offset harmless."""
    offsets = x - mean
    offsets /= scale
    with np.errstate(over="ignore"):
        offsets = offsets.astype(dtype, copy=False)
    if max(offsets.max(), -offsets.min()) > 1e15:
        raise ValueError("Input lies more than 1e15 times the training data's spread from its mean")
    return offsets
