"""Choose the columns that are data, and turn them into finite numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from svqlib import checks
from svqlib.model.batches import chunks
from svqlib.tables.layout import ID_NAME, numeric_columns
from svqlib.tables.numerals import detect_decimal, is_missing, parse
from svqlib.tables.text import Row


@dataclass(frozen=True, eq=False)
class Table:
    """Finite `values` ``(rows, columns)``, the column `names`, and `notes` on the reading."""

    values: np.ndarray
    names: list[str]
    notes: list[str]


def _is_id(name: str, cells: list[str]) -> bool:
    """Whole numbers under a name such as "id", or a column that just counts the rows."""
    whole = [re.fullmatch(r"([0-9]+)(?:[.,]0)?", cell) for cell in cells if not is_missing(cell)]
    numbers = [int(match[1]) for match in whole if match]
    counts_rows = len(numbers) >= 10 and set(np.diff(numbers)) == {1}
    return all(whole) and (counts_rows or bool(ID_NAME.fullmatch(name)))


def _named(asked: list[str], names: list[str]) -> list[str]:
    """Columns by name; "a,b" means two, unless one is called that."""
    found = [p for name in asked for p in ([name] if name in names else re.split(r"\s*,\s*", name))]
    checks.known("column", found, names)
    return found


def chosen(
    given: list[str], body: list[Row], drop: list[str], keep: list[str], notes: list[str]
) -> dict[int, str]:
    """The names of the columns to read, by their places."""
    names = [name or f"column {k + 1}" for k, name in enumerate(given)]
    drop, keep = _named(drop, names), _named(keep, names)
    numeric = numeric_columns(body, len(names))
    left_out: dict[str, list[int]] = {"as asked": [], "as text": [], "as ids": [], "as empty": []}
    for k, name in enumerate(names):
        cells = [row.cells[k] for row in body]
        if name in drop:
            left_out["as asked"].append(k)
        elif name not in keep and k not in numeric:
            left_out["as empty" if all(map(is_missing, cells)) else "as text"].append(k)
        elif name not in keep and _is_id(
            "id" if any(given) and not any(given[: k + 1]) else name, cells
        ):
            left_out["as ids"].append(k)
    said = [
        f"Left out {why}: {', '.join(names[k] for k in ks)}." for why, ks in left_out.items() if ks
    ]
    if not (kept := sorted(set(range(len(names))).difference(*left_out.values()))):
        raise ValueError(" ".join(["no column of numbers is left.", *said]))
    notes += said
    return {k: names[k] for k in kept}


def _whole_rows(table: Table, missing: str, place: Callable[[int, int], str]) -> Table:
    """Refuse or drop the rows with a gap."""
    values = table.values
    good = np.concatenate([np.isfinite(values[r]).all(axis=1) for r in chunks(*values.shape)])
    if (gaps := np.flatnonzero(~good)).size == 0:
        return table
    if missing == "error" or not good.any():
        where = place(int(gaps[0]), int(np.isfinite(values[gaps[0]]).argmin()))
        offer = 'Set missing="drop" to leave those rows out, or' if good.any() else "Mend them, or"
        raise ValueError(
            f"{where}: missing value. {len(gaps)} of the {len(good)} rows lack one. "
            f"{offer} name the column in drop_columns"
        )
    listed = ", ".join(place(r, 0).split(",")[0] for r in gaps.tolist())
    note = f"Dropped {len(gaps)} of {len(good)} rows for a missing value: {listed}."
    return Table(values[good], table.names, [*table.notes, note])


def from_array(array: np.ndarray, drop: list[str], missing: str, notes: list[str]) -> Table:
    """One row for each entry along the first axis; further axes are flattened."""
    if array.dtype.kind not in "biuf" or array.ndim == 0 or array.size == 0:
        raise ValueError(f"it has no rows of real numbers, but {array.dtype} {array.shape}")
    notes.append(f"The array has shape {array.shape} and type {array.dtype}.")
    values = array.reshape(len(array), -1)
    names = [f"column {k + 1}" for k in range(values.shape[1])]
    if drop := _named(drop, names):
        if not (kept := [k for k, name in enumerate(names) if name not in drop]):
            raise ValueError("drop_columns leaves no column")
        values, names = values[:, kept], [names[k] for k in kept]
        notes.append(f"Left out as asked: {', '.join(drop)}.")
    return _whole_rows(
        Table(values, names, notes), missing, lambda r, k: f"row {r + 1}, {names[k]}"
    )


def from_rows(
    body: list[Row],
    kept: dict[int, str],
    mark: str | None,
    grouped: bool,
    missing: str,
    notes: list[str],
) -> Table:
    """Read the `kept` cells, with this decimal `mark`. A point may mark thousands if `grouped`."""

    def place(r: int, j: int) -> str:
        k, name = list(kept.items())[j]
        named = "" if name == f"column {k + 1}" else f" ({name!r})"
        return f"row {r + 1} (line {body[r].line}), column {k + 1}{named}"

    distinct = {row.cells[k]: row.line for row in reversed(body) for k in kept}
    mark = checks.choice("decimal", mark or detect_decimal(distinct, grouped), (".", ","))
    notes.insert(1, f"The decimal mark is a {'point' if mark == '.' else 'comma'}.")
    value = {cell: np.nan if is_missing(cell) else parse(cell, mark) for cell in distinct}
    for j, k in enumerate(kept):
        filled = [(r, row.cells[k]) for r, row in enumerate(body) if not is_missing(row.cells[k])]
        percent = 2 * sum(cell.endswith("%") for _, cell in filled) > len(filled)
        for r, cell in filled:
            if value[cell] is None or (cell.endswith("%") != percent and value[cell]):
                raise ValueError(
                    f"{place(r, j)}: {cell!r} is not a {'percentage' if percent else 'number'}. "
                    "Mend or remove the row, or name the column in drop_columns"
                )
        if percent:
            notes.append(f"Read {kept[k]} as percentages, without the sign: 12% is 12.")
    values = np.array([[value[row.cells[k]] for k in kept] for row in body], dtype=np.float64)
    return _whole_rows(Table(values, list(kept.values()), notes), missing, place)
