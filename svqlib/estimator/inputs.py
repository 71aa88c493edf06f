"""What the estimator accepts: rows, their weights and a seed."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from svqlib import checks
from svqlib.model.batches import chunks


def seed_of(random_state: Any) -> int:
    """An integer seed, without a look at NumPy's global generator."""
    if random_state is None or isinstance(
        random_state, np.random.Generator | np.random.RandomState
    ):
        return int.from_bytes((random_state or np.random.default_rng()).bytes(4), "little")
    return checks.whole("random_state", random_state, 0, 2**63 - 1)


def float_type(x: np.ndarray) -> np.dtype:
    """The type of the results for this input."""
    return np.dtype(np.float32 if x.dtype == np.float32 else np.float64)


def _is_numeric(column: Any) -> bool:
    values = np.asarray(column)
    if values.dtype.kind != "O":
        return values.dtype.kind in "biufc"
    try:
        values.astype(np.float64)
    except (TypeError, ValueError):
        return False
    return True


def refuse_other_things(X: Any) -> None:
    """Refuse what a conversion to floats would hide or garble."""
    if np.ma.isMaskedArray(X) and np.ma.is_masked(X):
        raise ValueError("Input has masked values; fill or drop them first")
    columns = X.items() if hasattr(X, "columns") and hasattr(X, "items") else ()
    if bad := [f"{name!r} ({c.dtype})" for name, c in columns if not _is_numeric(c)]:
        raise ValueError(
            "Input must hold numbers, and these columns hold text, dates or gaps: "
            f"{', '.join(bad)}. Drop or convert them first"
        )


def finite_rows(x: np.ndarray) -> np.ndarray:
    """Accept a table of finite numbers, without a copy of it."""
    if x.dtype.kind not in "biuf":
        raise ValueError(f"Input must hold numbers, not {x.dtype} (a None or a date, perhaps)")
    for rows in chunks(*x.shape):
        if not (good := np.isfinite(x[rows])).all():
            row, column = np.argwhere(~good)[0] + (rows.start, 0)
            what = "NaN" if np.isnan(x[row, column]) else "infinity"
            raise ValueError(f"Input contains {what} at row {row}, column {column} (from 0)")
    return x


def row_weights(sample_weight: ArrayLike | None, n_rows: int) -> np.ndarray:
    """A weight for each row. With none given they are all 1, and take no memory."""
    given = np.asarray(1.0 if sample_weight is None else sample_weight)
    if given.dtype.kind not in "biufO" or given.shape not in ((), (n_rows,)):
        raise ValueError(
            f"sample_weight needs a number for each of {n_rows} rows, "
            f"not {given.dtype} of shape {given.shape}"
        )
    weights = given.astype(np.float64, copy=False)
    if not (weights.min() >= 0 and np.isfinite(weights.sum())):
        raise ValueError("sample_weight must be finite and not negative")
    if not weights.any():
        raise ValueError("sample_weight must have at least one weight above zero")
    return np.broadcast_to(weights, n_rows)
