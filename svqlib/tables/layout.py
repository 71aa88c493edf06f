"""Tell a table's rows from its comments, title, header and footer."""

import re

import numpy as np

from svqlib.tables.numerals import is_number, is_text, parse
from svqlib.tables.text import Row, usual_width

ID_NAME = re.compile(
    r"(?i:(.*[ _.-])?id|id[ _.-].*|index|idx|row|no\.|nr\.?|#|unnamed: 0)|[Nn]o|.*[a-z](Id|ID)"
)
_SUMMARY = re.compile(r"(?i)((grand |sub)?totals?|summe|gesamt|sum|mean|average|all|sd)( \(.*)?:?")


def _is_remark(row: Row, width: int) -> bool:
    """A title or footnote: words that do not fill the table's width."""
    filled = [cell for cell in row.cells if cell]
    if len(row.cells) == width:
        return len(filled) == 1 and width > 1 and is_text(row.cells[0])
    return is_text(filled[0]) and len(row.cells) <= max(1, width / 2)


def numeric_columns(rows: list[Row], width: int) -> list[int]:
    """The columns in which numbers are not outnumbered by text."""
    sample = [row.cells for row in rows[:: max(1, len(rows) // 5000)] if len(row.cells) == width]
    votes = [(sum(map(is_number, cells)), sum(map(is_text, cells))) for cells in zip(*sample)]
    return [k for k, (numbers, words) in enumerate(votes) if numbers and numbers >= words]


def _cells(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[k] for k in columns if k < len(row.cells)]


def _is_words(row: Row, columns: list[int]) -> bool:
    """Whether a row has words, and no numbers, where the data has numbers."""
    cells = _cells(row, columns) or row.cells
    return any(map(is_text, cells)) and not any(map(is_number, cells))


def _looks_like_labels(first: list[str], others: list[list[str]]) -> bool:
    """Whether a row of numbers runs in order, and is unlike the rows below it."""
    top, *below = ([parse(c, ".") or parse(c, ",") or 0 for c in row] for row in [first, *others])
    steps, rest, span = np.diff(top), np.ravel(below or [top]), np.ptp(below or [[0]])
    counting = first == [str(k) for k in range(len(first))]
    whole = all(cell.isdigit() for cell in first)
    fractions = np.mean([bool(re.search("[.,]", c)) for row in others for c in row] or 0) > 0.5
    if len(top) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return bool(counting and fractions)
    even = [np.ptp(np.diff(row)) < 0.05 * abs(steps[0]) for row in [top, *below]]
    return bool(
        counting
        or (whole and len(top) > 2 and fractions)
        or (whole and 1900 <= min(top) <= max(top) <= 2100 and (len(top) > 2 or span > 200))
        or (len(top) > 3 and even[0] and np.mean(even) <= 0.5)
        or (len(rest) > 3 and max(min(top) - rest.max(), rest.min() - max(top)) > 3 * span)
    )


def _first_is_header(rows: list[Row], columns: list[int]) -> bool:
    """Decide about a first row that holds numbers where the data does. Doubt is an error."""
    first, cells = rows[0].cells, _cells(rows[0], columns)
    if len(first) > 1 and first == ["", *map(str, range(len(first) - 1))]:
        return True  # as pandas writes a frame with no column names
    others = [_cells(row, columns) for row in rows[1:200] if len(row.cells) == len(first)]
    if words := list(filter(is_text, cells)):
        reason = f"it has numbers, but also {words[0]!r}"
    elif cells and all(map(is_number, cells)) and _looks_like_labels(cells, others):
        reason = "its numbers look like column labels"
    else:
        return False
    raise ValueError(f"line {rows[0].line} could be a header or data ({reason}): set header")


def _split_top(
    rows: list[Row], comments: list[Row], width: int, header: bool | None
) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows from the first that holds data."""
    columns = numeric_columns(rows, width)
    wordy = [_is_remark(row, width) or _is_words(row, columns) for row in rows[:500]]
    start = wordy.index(False) if False in wordy else 0
    above, body = rows[:start], rows[start:]
    if candidates := [row for row in above if not _is_remark(row, width)]:
        # Titles and rows of units have gaps more often than a header has, and name no id.
        heading = max(
            candidates,
            key=lambda r: (
                len(r.cells) == width,
                sum(any(map(str.isalnum, cell)) for cell in r.cells[1:]),
                any(map(ID_NAME.fullmatch, r.cells)),
            ),
        )
        if header is False:
            raise ValueError(f"header is false, but line {heading.line} holds no numbers")
        return heading, [
            r for r in above if r.line > heading.line and not _is_words(r, columns)
        ] + body
    if header is False or len(body[0].cells) != width:
        return None, body
    # np.savetxt writes a header as a comment. Take the one that is least like a sentence.
    bare = [Row(r.line, [c.lstrip("# ").rstrip(",") for c in r.cells]) for r in reversed(comments)]
    bare = [r for r in bare if r.line < body[0].line and len(r.cells) == width and any(r.cells)]
    if named := [row for row in bare if header or _is_words(row, columns)]:
        return min(named, key=lambda row: "".join(row.cells).count(" ")), body
    if header or _first_is_header(body, columns):
        return body[0], body[1:]
    under_one_name = width == 2 and above and len(above[-1].cells) == 1
    if under_one_name and all(re.fullmatch("-?[0-9]+", c) for row in body for c in row.cells):
        raise ValueError(
            "it could be one column with decimal commas or two columns under a title: "
            "set delimiter to ';' for the first, or header to false for the second"
        )
    return None, body


def _is_footer(body: list[Row], width: int, has_ids: bool) -> bool:
    """Whether the last row is a summary or a footnote. A name with its values missing is not."""
    *earlier, last = body
    k, label = next((k, cell) for k, cell in enumerate(last.cells) if cell)
    if _SUMMARY.fullmatch(label) or (has_ids and k):
        return not any(
            row.cells[k : k + 1] == [label] and row.cells[0] for row in earlier if is_text(label)
        )
    return _is_remark(last, width) and (
        len(last.cells) != width or not is_text(earlier[-1].cells[0])
    )


def _require_width(row: Row, width: int) -> None:
    if len(row.cells) < width or any(row.cells[width:]):
        raise ValueError(
            f"line {row.line} has {len(row.cells)} cells where the other rows have {width}: "
            "a value is missing, or one holds the delimiter"
        )


def _names(heading: Row, body: list[Row], width: int) -> list[str]:
    names, first = heading.cells, [row.cells[0] for row in body]
    if len(names) == width - 1 and not any(row.cells[width - 1] for row in body):
        names = [*names, ""]  # the rows end in a delimiter
    counted = first in ([str(k + start) for k in range(len(body))] for start in (0, 1))
    if len(names) == width - 1 and (counted or all(map(is_text, first))):
        names = ["", *names]  # R and pandas may write no name over the row names
    _require_width(Row(heading.line, names), width)
    return names[:width]


def find_table(
    every: list[Row], header: bool | None, notes: list[str]
) -> tuple[list[str], list[Row]]:
    """The column names (empty where there are none) and the rows of data."""
    comments = [row for row in every if row.is_comment]
    rows = [row for row in every if not row.is_comment]
    if not usual_width(rows):  # then "#" is how the first column's words begin
        rows, comments = every, []
    width = usual_width(rows)
    if 0 not in (columns := numeric_columns(rows, width)):  # or how some of them do
        named = [
            r for r in comments if len(r.cells) == width and any(map(is_number, _cells(r, columns)))
        ]
        rows = sorted(rows + named)
        notes += [f'Read {len(named)} line(s) that begin with "#" as data.'] * bool(named)
    heading, body = _split_top(rows, comments, width, header) if width else (None, [])
    has_ids = bool(heading and ID_NAME.fullmatch(heading.cells[0]))
    while len(body) > 1 and _is_footer(body, width, has_ids):
        body.pop()
    if not body:
        raise ValueError("it has no rows of numbers")
    used = {row.line for row in body}
    for row in every:
        if row.line in used:
            _require_width(row, width)
        elif not heading or row.line != heading.line:
            text = " ".join(row.cells).strip()[:60]
            notes.append(f"Skipped line {row.line}, which is not data: {text!r}.")
    notes.append(f"Line {heading.line} is the header." if heading else "There is no header.")
    return _names(heading, body, width) if heading else [""] * width, body
