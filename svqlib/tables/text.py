"""From bytes to rows of cells: the encoding and the delimiter."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from svqlib.tables.numerals import is_number

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class Row(NamedTuple):
    """The trimmed cells of one record, and the line on which it ends."""

    line: int
    cells: list[str]


def decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as a legacy code page."""
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
        notes.append(f"Decoded as {(encoding or 'utf-8').upper()}.")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"it is not valid {encoding} at byte {error.start}") from None
        text = raw.decode("cp1252", errors="replace")
        notes.append("Not UTF-8, so decoded as Windows-1252; set encoding if names look wrong.")
    text = text.rstrip("\x1a")
    if re.search("[\x00-\x08]", text):
        raise ValueError("it is not a text table; save it as CSV, TSV, .npy or .npz")
    return re.sub("[\ufeff\u200b]", "", text)


def _records(text: str, delimiter: str, strict: bool, most: int | None = None) -> list[Row]:
    lines = io.StringIO(text, newline=None)
    source = (line.strip() for line in lines) if delimiter == " " else lines
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
    rows = (Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    try:
        return list(islice((row for row in rows if any(row.cells)), most))
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: a quotation mark is astray ({error})") from None


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells among rows that hold a number; the larger on a tie."""
    widths = Counter(len(row.cells) for row in rows[:500] if any(map(is_number, row.cells)))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _detect_delimiter(text: str) -> str:
    numeric_share = {}
    for delimiter in DELIMITERS:
        if delimiter not in text[:1_000_000]:
            continue
        try:
            rows = _records(text[:1_000_000], delimiter, False, 200)
        except ValueError:
            continue
        width = usual_width(rows)
        fitting = [row for row in rows if len(row.cells) == width]
        if width > 1 and len(fitting) >= len(rows) / 3:
            cells = [cell for row in fitting for cell in row.cells]
            numeric_share[delimiter] = sum(map(is_number, cells)) / len(cells)
    # Commas and spaces also stand inside numbers and text, so any other delimiter comes first.
    rare = [delimiter for delimiter in numeric_share if delimiter not in ", "]
    return max(
        rare or numeric_share, key=numeric_share.__getitem__, default=";" if ";" in text else ","
    )


def split(text: str, delimiter: str | None, notes: list[str]) -> tuple[list[Row], str]:
    """Every row that is not blank, and the delimiter."""
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter) or _detect_delimiter(
        text
    )
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(f"delimiter must be one character or 'tab', not {delimiter!r}")
    notes.append(f"Cells are separated by {DELIMITERS.get(delimiter, repr(delimiter))}.")
    return _records(text, delimiter, strict=True), delimiter
