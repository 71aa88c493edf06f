"""Choose the columns of a text table that are data, and turn them into numbers."""

import math
import re
from collections.abc import Sequence

import numpy as np

from svqlib import checks
from svqlib.tables.layout import find_table, numeric_columns
from svqlib.tables.numerals import detect_decimal, is_missing, parse
from svqlib.tables.table import Table
from svqlib.tables.text import Row, decode, split

_WHOLE = re.compile(r"([0-9]+)(?:[.,]0)?")
_ID_NAME = re.compile(
    r"(?i:(.*[ _.-])?id|id[ _.-].*|index|idx|row|no\.?|nr\.?|#|unnamed: 0)|.*[a-z](Id|ID)"
)


def _is_id(name: str, cells: list[str]) -> bool:
    """Whole numbers under a name such as "id", or a column that just counts the rows."""
    if not all(_WHOLE.fullmatch(cell) for cell in cells):
        return False
    numbers = [int(_WHOLE.sub(r"\1", cell)) for cell in cells]
    counts_rows = len(cells) >= 10 and numbers == list(range(numbers[0], numbers[0] + len(cells)))
    return counts_rows or bool(_ID_NAME.fullmatch(name))


def _numbers(
    body: list[Row], kept: dict[int, str], decimal: str, distinct: dict[str, int]
) -> np.ndarray:
    value = {cell: parse(cell, decimal) for cell in distinct}
    bad = {cell for cell, number in value.items() if number is None or not math.isfinite(number)}
    if bad:
        faults = [(r, k) for r, row in enumerate(body) for k in kept if row.cells[k] in bad]
        r, k = faults[0]
        cell = body[r].cells[k]
        cause = f"missing value ({cell!r})" if is_missing(cell) else f"{cell!r} is not a number"
        more = f", and {len(faults) - 1} more after it" if len(faults) > 1 else ""
        column = kept[k] if kept[k] == f"column {k + 1}" else f"column {k + 1} ({kept[k]!r})"
        raise ValueError(
            f"row {r + 1} (line {body[r].line}), {column}: {cause}{more}. "
            "Mend or remove the row, or name the column in drop_columns"
        )
    return np.array([[value[row.cells[k]] for k in kept] for row in body], dtype=np.float64)


def read_text(
    raw: bytes,
    header: bool | None,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    drop_columns: Sequence[str],
    keep_columns: Sequence[str],
) -> Table:
    """Read the bytes of a CSV or TSV file."""
    notes: list[str] = []
    rows, delimiter = split(decode(raw, encoding, notes), delimiter, notes)
    given, body = find_table(rows, header, notes)
    names = [name.removeprefix("# ") or f"column {k + 1}" for k, name in enumerate(given)]
    checks.known("column", [*drop_columns, *keep_columns], names)
    numeric = set(numeric_columns(body, len(names)))
    kept: dict[int, str] = {}
    left_out: dict[str, list[str]] = {"as asked": [], "as text": [], "as ids": [], "as empty": []}
    for k, name in enumerate(names):
        cells = [row.cells[k] for row in body]
        if name in drop_columns:
            left_out["as asked"].append(name)
        elif name in keep_columns:
            kept[k] = name
        elif k not in numeric:
            left_out["as empty" if all(map(is_missing, cells)) else "as text"].append(name)
        elif _is_id("id" if k == 0 and any(given) and not given[0] else name, cells):
            left_out["as ids"].append(name)
        else:
            kept[k] = name
    reasons = [f"Left out {why}: {', '.join(which)}." for why, which in left_out.items() if which]
    if not kept:
        raise ValueError(" ".join(["no column of numbers is left.", *reasons]))
    distinct = {row.cells[k]: row.line for row in reversed(body) for k in kept}
    decimal = checks.choice("decimal", decimal or detect_decimal(distinct, delimiter), (".", ","))
    notes.append(f"The decimal mark is a {'point' if decimal == '.' else 'comma'}.")
    return Table(_numbers(body, kept, decimal, distinct), list(kept.values()), notes + reasons)
