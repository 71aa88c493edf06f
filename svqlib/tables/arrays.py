"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from svqlib import checks
from svqlib.tables.table import Table


def _load(file: Path, array_name: str | None, notes: list[str]) -> np.ndarray:
    try:
        loaded = np.load(file, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return loaded
        with loaded:
            names = [name[:-4] for name in loaded.zip.namelist() if name.endswith(".npy")]
            arrays = {name: loaded[name] for name in names if array_name in (None, name)}
    except Exception as error:  # zipfile, zlib and NumPy each have their own ways to fail
        raise ValueError(
            "it is damaged, is not a NumPy file, or holds pickled objects, which are never loaded "
            f"({type(error).__name__})"
        ) from None
    if not names:
        raise ValueError("it is a zip archive or a spreadsheet with no arrays; save it as CSV")
    checks.known("array_name", [array_name] if array_name else [], names)
    tables = [name for name, array in arrays.items() if array.ndim >= 2 or len(arrays) == 1]
    if len(tables) != 1:
        raise ValueError(f"it holds the arrays {', '.join(names)}: choose one with array_name")
    others = [name for name in names if name != tables[0]]
    notes.append(f"Read the array {tables[0]!r}" + (f" and left out {others}." if others else "."))
    return arrays[tables[0]]


def read_arrays(file: Path, array_name: str | None, drop_columns: Sequence[str]) -> Table:
    """One row for each entry along the first axis; further axes are flattened."""
    notes: list[str] = []
    array = _load(file, array_name, notes)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"it holds {array.dtype}, not plain real numbers")
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"it has no rows of numbers (its shape is {array.shape})")
    notes.append(f"The array has shape {array.shape} and type {array.dtype}.")
    values = array.reshape(len(array), -1)
    names = [f"column {k + 1}" for k in range(values.shape[1])]
    if drop_columns:
        checks.known("column", drop_columns, names)
        kept = [k for k, name in enumerate(names) if name not in drop_columns]
        if not kept:
            raise ValueError("drop_columns leaves no column")
        values, names = values[:, kept], [names[k] for k in kept]
        notes.append(f"Left out as asked: {', '.join(drop_columns)}.")
    for r, k in np.argwhere(~np.isfinite(values))[:1]:
        raise ValueError(f"row {r + 1}, {names[k]}: missing value ({values[r, k]})")
    return Table(values, names, notes)
