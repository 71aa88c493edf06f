"""Read a user's file as a table of numbers, and say exactly what was read."""

from collections.abc import Sequence
from pathlib import Path

from svqlib import checks
from svqlib.files import PathLike
from svqlib.tables import binary, columns, layout, text
from svqlib.tables.columns import Table

__all__ = ["Table", "TableError", "read_table"]


class TableError(ValueError):
    """A file cannot be read as numbers, or could be read in two ways."""


def read_table(
    path: PathLike,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    array_name: str | None = None,
    sheet: str | int | None = None,
    missing: str = "error",
    drop_columns: Sequence[str] = (),
    keep_columns: Sequence[str] = (),
) -> Table:
    """Read a text table, or an .xlsx, .npy or .npz file. What is None is detected, or asked for.

    Text columns and id columns are left out, and so are `drop_columns`; `keep_columns` rescues a
    column that only looks like an id. Columns with no name are called "column 1", "column 2", ...
    ``missing="drop"`` leaves out the rows that lack a value, and lists them.
    """
    file, notes = Path(path).expanduser(), list[str]()
    drop, keep = ([c] if isinstance(c, str) else list(c) for c in (drop_columns, keep_columns))
    try:
        checks.choice("missing", missing, ("error", "drop"))
        if (kind := binary.kind_of(file)) == "arrays":
            array = binary.read_array(file, array_name, notes)
            return columns.from_array(array, drop, missing, notes)
        if kind == "workbook":
            rows = binary.read_sheet(file, sheet, notes)
        else:
            content = text.decode(file.read_bytes(), encoding, notes)
            rows, delimiter = text.split(content, delimiter, notes)
        names, body = layout.find_table(rows, header, notes)
        kept = columns.chosen(names, body, drop, keep, notes)
        return columns.from_rows(body, kept, decimal, delimiter == ";", missing, notes)
    except ValueError as error:
        raise TableError(f"{path}: {error}") from None
