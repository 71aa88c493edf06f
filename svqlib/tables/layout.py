"""Tell a table's rows from its title, header and footer."""

import re
from itertools import pairwise

from svqlib.tables.numerals import is_missing, is_number
from svqlib.tables.text import Row, usual_width

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


def _is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def _is_remark(row: Row, width: int) -> bool:
    """A title, comment or footnote: words that do not fill the table's width."""
    filled = [cell for cell in row.cells if cell]
    if len(row.cells) == width:
        return len(filled) == 1 and width > 1 and _is_text(row.cells[0])
    return _is_text(filled[0]) and (filled[0][0] == "#" or len(row.cells) <= max(1, width / 2))


def numeric_columns(rows: list[Row], width: int) -> list[int]:
    """The columns in which numbers are not outnumbered by text."""
    sample = [row.cells for row in rows[:: max(1, len(rows) // 500)] if len(row.cells) == width]
    votes = [(sum(map(is_number, cells)), sum(map(_is_text, cells))) for cells in zip(*sample)]
    return [k for k, (numbers, words) in enumerate(votes) if numbers and numbers >= words]


def _first_is_header(rows: list[Row], columns: list[int]) -> bool:
    """Decide about a first row that holds numbers where the data does. Doubt is an error."""
    first = rows[0].cells
    cells = [first[k] for k in columns]
    below = [row.cells[k] for row in rows[1:200] for k in columns if k < len(row.cells)]
    fractions = sum(bool(re.search("[.,]", cell)) for cell in below) > len(below) / 2
    counting = [str(k) for k in range(len(first))]
    if len(first) > 2 and first == ["", *counting[:-1]]:
        return True  # as pandas writes a frame with no column names
    whole = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,9}", cell)]
    rising = len(whole) == len(cells) >= 3 and all(a < b for a, b in pairwise(whole))
    years = rising and whole[0] >= 1900 and whole[-1] <= 2100
    if (len(first) > 1 and first == counting) or (rising and fractions) or years:
        reason = "its numbers look like column labels"
    elif any(map(_is_text, cells)):
        k = next(k for k in columns if _is_text(first[k]))
        reason = f"it has numbers, but {first[k]!r} in column {k + 1}"
    else:
        return False
    raise ValueError(f"line {rows[0].line} could be a header or data ({reason}): set header")


def _is_words(row: Row, columns: list[int]) -> bool:
    """Whether a row has words, and no numbers, where the data has numbers."""
    cells = [row.cells[k] for k in columns if k < len(row.cells)] or row.cells
    return any(map(_is_text, cells)) and not any(map(is_number, cells))


def _is_footer(row: Row, before: Row, width: int) -> bool:
    """A closing summary or footnote. A row name with its values missing is not one."""
    if _SUMMARY.fullmatch(row.cells[0]):
        return True
    return _is_remark(row, width) and (len(row.cells) != width or not _is_text(before.cells[0]))


def _split_top(rows: list[Row], width: int, header: bool | None) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows from the first that holds data."""
    columns = numeric_columns(rows, width)
    wordy = [_is_remark(row, width) or _is_words(row, columns) for row in rows[:500]]
    start = wordy.index(False) if False in wordy else 0
    above, body = rows[:start], rows[start:]
    if candidates := [row for row in above if not _is_remark(row, width)]:
        heading = min(candidates, key=lambda row: len(row.cells) != width)
        if header is False:
            raise ValueError(f"header is false, but line {heading.line} holds no numbers")
        # Below the header, only a row of units is not data.
        return heading, [
            r for r in above if r.line > heading.line and not _is_words(r, columns)
        ] + body
    if header is False or len(body[0].cells) != width:
        return None, body
    if header or _first_is_header(body, columns):
        return body[0], body[1:]
    under_one_name = width == 2 and above and len(above[-1].cells) == 1
    if under_one_name and all(re.fullmatch("-?[0-9]+", c) for row in body for c in row.cells):
        raise ValueError(
            "it could be one column with decimal commas or two columns under a title: "
            "set delimiter to ';' for the first, or header to false for the second"
        )
    return None, body


def _require_width(row: Row, width: int) -> None:
    if len(row.cells) < width or any(row.cells[width:]):
        raise ValueError(
            f"line {row.line} has {len(row.cells)} cells where the other rows have {width}: "
            "a value is missing, or one holds the delimiter"
        )


def _names(heading: Row, body: list[Row], width: int) -> list[str]:
    names = heading.cells
    if len(names) == width - 1:
        first = [row.cells[0] for row in body]
        if not any(row.cells[width - 1] for row in body):
            names = [*names, ""]  # the rows end in a delimiter
        elif first == [str(k + 1) for k in range(len(body))] or all(map(_is_text, first)):
            names = ["", *names]  # R writes no name over its row names
    _require_width(Row(heading.line, names), width)
    return names[:width]


def find_table(
    rows: list[Row], header: bool | None, notes: list[str]
) -> tuple[list[str], list[Row]]:
    """The column names (empty where there are none) and the rows of data."""
    width = usual_width(rows)
    heading, body = _split_top(rows, width, header) if width else (None, [])
    while len(body) > 1 and _is_footer(body[-1], body[-2], width):
        body.pop()
    body = [row for row in body if not (row.cells[0][:1] == "#" and _is_remark(row, width))]
    if not body:
        raise ValueError("it has no rows of numbers")
    used = {row.line for row in body}
    for row in rows:
        if row.line in used:
            _require_width(row, width)
        elif row is not heading:
            text = " ".join(row.cells).strip()[:60]
            notes.append(f"Skipped line {row.line}, which is not data: {text!r}.")
    notes.append(f"Line {heading.line} is the header." if heading else "There is no header.")
    return _names(heading, body, width) if heading else [""] * width, body
