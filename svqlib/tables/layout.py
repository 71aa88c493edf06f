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


def find_table(
    rows: list[Row], header: bool | None, notes: list[str]
) -> tuple[list[str], list[Row]]:
    """The column names (empty where there are none) and the rows of data."""
    width = usual_width(rows)
    if width == 0:
        raise ValueError("it has no rows of numbers")
    columns = numeric_columns(rows, width)

    def is_words(row: Row) -> bool:
        cells = [row.cells[k] for k in columns if k < len(row.cells)] or row.cells
        return any(map(_is_text, cells)) and not any(map(is_number, cells))

    start = next(
        (k for k, row in enumerate(rows) if not (_is_remark(row, width) or is_words(row))), 0
    )
    above, body = rows[:start], rows[start:]
    heading = next((row for row in above if not _is_remark(row, width)), None)
    heading = next(
        (row for row in above if len(row.cells) == width and not _is_remark(row, width)), heading
    )
    if heading is None and header is not False and len(body[0].cells) == width:
        if header or _first_is_header(body, columns):
            heading, body = body[0], body[1:]
        elif above and width == 2 and len(above[-1].cells) == 1 and header is None:
            if all(re.fullmatch("-?[0-9]+", cell) for row in body for cell in row.cells):
                raise ValueError(
                    "it could be one column with decimal commas or two columns under a title: "
                    "set delimiter to ';' for the first, or header to false for the second"
                )
    skipped = [row for row in above if row is not heading]
    if heading is not None and header is False:
        raise ValueError(f"header is false, but line {heading.line} holds words and no numbers")
    if heading is not None:  # a row below the header is data, however incomplete
        body = [row for row in skipped if row.line > heading.line and not is_words(row)] + body
        skipped = [row for row in skipped if row.line < heading.line or is_words(row)]
    while len(body) > 1 and (_is_footer(body[-1], body[-2], width)):
        skipped.append(body.pop())
    comments = {row.line for row in body if row.cells[0][:1] == "#" and _is_remark(row, width)}
    skipped += [row for row in body if row.line in comments]
    body = [row for row in body if row.line not in comments]
    for row in sorted(skipped):
        notes.append(
            f"Skipped line {row.line}, which is not data: {' '.join(row.cells).strip()[:60]!r}."
        )
    notes.append(f"Line {heading.line} is the header." if heading else "There is no header.")
    if not body:
        raise ValueError("it has no rows of numbers")

    names = heading.cells if heading else [""] * width
    if len(names) == width - 1 and any(row.cells[-1] for row in body):
        first_column = [row.cells[0] for row in body]
        if first_column == [str(k + 1) for k in range(len(body))] or all(
            map(_is_text, first_column)
        ):
            names = ["", *names]  # R writes no name over its row names
    for row in ([Row(heading.line, names)] if heading else []) + body:
        short = len(row.cells) < width and (
            row.cells is not names or any(r.cells[-1] for r in body)
        )
        if short or any(row.cells[width:]):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells where the other rows have {width}: "
                "a value is missing, or one holds the delimiter"
            )
    return (names + [""] * width)[:width], body


def _is_footer(row: Row, before: Row, width: int) -> bool:
    """A closing summary or footnote. A row name with its values missing is not one."""
    if _SUMMARY.fullmatch(row.cells[0]):
        return True
    return _is_remark(row, width) and (len(row.cells) != width or not _is_text(before.cells[0]))
