"""From bytes to rows of cells: the encoding and the delimiter."""

import codecs
import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from svqlib.tables.numerals import is_number, is_text

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces or tabs"}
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

    @property
    def is_comment(self) -> bool:
        """Whether it starts with a "#", as other than a stand-in such as "#N/A"."""
        return self.cells[0].startswith("#") and is_text(self.cells[0])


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
        raise ValueError("it is not a text table; save it as CSV, TSV, .xlsx, .npy or .npz")
    return re.sub("[\ufeff\u200b]", "", text)


def _records(text: str, delimiter: str, strict: bool, most: int | None = None) -> list[Row]:
    lines = io.StringIO(text, newline=None)
    source = (line.replace("\t", " ").strip() if delimiter == " " else line for line in lines)
    source = ("#" + s[2:].lstrip(" ").replace('"', "") if s[:2] == "# " else s for s in source)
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


def _is_jammed(cell: str) -> bool:
    """Whether a cell is really numbers, with a delimiter that was not split at."""
    pieces = [piece for piece in re.split(r"[\t;|, ]", cell) if piece]
    return bool(pieces) and not is_number(cell) and all(map(is_number, pieces))


def _detect_delimiter(text: str) -> str:
    """The one that leaves fewest rows ragged or jammed; on a tie, the rarest inside a cell."""
    faults = {}
    for delimiter in DELIMITERS:
        with suppress(ValueError):
            rows = _records(text[:1_000_000], delimiter, False, 1000)
            rows = [row for row in rows if not row.is_comment] or rows
            if (width := usual_width(rows)) > 1:
                fits = [len(r.cells) >= width and not any(r.cells[width:]) for r in rows]
                data = [k for k, r in enumerate(rows) if fits[k] and any(map(is_number, r.cells))]
                table = range(max(0, data[0] - 1), len(rows))  # with the header, but no title
                jammed = np.mean([any(map(_is_jammed, rows[k].cells[:50])) for k in table])
                ragged = np.mean([not fits[k] for k in table])
                faults[delimiter] = (ragged > 2 / 3, round(2 * jammed + ragged, 3))
    best = min(faults, key=faults.__getitem__, default=None)
    return best if best and not faults[best][0] else ";" if ";" in text else ","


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
