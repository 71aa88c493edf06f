"""Read a user's file as a table of numbers, and say exactly what was read."""

from collections.abc import Sequence
from pathlib import Path

from svqlib.files import PathLike
from svqlib.tables.arrays import read_arrays
from svqlib.tables.columns import read_text
from svqlib.tables.table import Table, TableError

__all__ = ["Table", "TableError", "read_table"]


def read_table(
    path: PathLike,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    array_name: str | None = None,
    drop_columns: Sequence[str] = (),
    keep_columns: Sequence[str] = (),
) -> Table:
    """Read a .npy, .npz, CSV or TSV file. What is left as None is detected, or asked for.

    Text columns and id columns are left out, and so are `drop_columns`; `keep_columns` rescues a
    column that only looks like an id. Columns with no name are called "column 1", "column 2", ...
    """
    file = Path(path).expanduser()
    try:
        with open(file, "rb") as stream:
            start = stream.read(6)
        if start.startswith((b"\x93NUMPY", b"PK\x03\x04")) or file.suffix.lower() in (
            ".npy",
            ".npz",
        ):
            return read_arrays(file, array_name, drop_columns)
        return read_text(
            file.read_bytes(), header, delimiter, decimal, encoding, drop_columns, keep_columns
        )
    except ValueError as error:
        raise TableError(f"{path}: {error}") from None
