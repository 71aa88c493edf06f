"""HTML for measures, claims and tables. Every piece of text is escaped here."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from svqlib.book.evidence import REPRODUCED, VERDICTS, Measure

_NO_MATHS = "tex2jax_ignore mathjax_ignore"  # a dollar sign in a column name stays a dollar sign


def value(item: Measure | Any) -> str:
    """A table cell or a measure. The notebook tests compare a "varies" span by tolerance."""
    if not isinstance(item, Measure):
        return escape(str(item))
    return f'<span class="{"exact" if item.exact else "varies"}">{escape(item.text)}</span>'


def plain(item: Measure | Any) -> str:
    """The same for a terminal, where the mark of a number that varies is "≈"."""
    if not isinstance(item, Measure):
        return str(item)
    return item.text if item.exact else f"≈ {item.text}"


def line(item: Measure) -> str:
    """A measure with its label, for a terminal."""
    return f"{item.label}: {plain(item)}"


def measures(items: Sequence[Measure | str]) -> str:
    """A list of labelled numbers or sentences."""
    rows = (
        f"{escape(item.label)}: {value(item)}" if isinstance(item, Measure) else escape(item)
        for item in items
    )
    return f'<ul class="svq-measures {_NO_MATHS}">{"".join(f"<li>{r}</li>" for r in rows)}</ul>'


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """A table that scrolls sideways on a phone."""
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = "".join(f"<tr>{''.join(f'<td>{value(cell)}</td>' for cell in row)}</tr>" for row in rows)
    return (
        f'<div class="svq-table {_NO_MATHS}"><table class="table">'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )


def badge(verdict: str) -> str:
    """A verdict, in words and in colour."""
    return f'<b class="svq-verdict {escape(verdict.replace(" ", "-"))}">{escape(verdict)}</b>'


def _is_misprint(record: Mapping[str, Any]) -> bool:
    return record.get("kind") == "misprint"


def control_heading(control: Mapping[str, Any]) -> str:
    """What a control should do, and what it did."""
    did = dict(zip(VERDICTS, ("passes", "passes in part", "fails")))[control["verdict"]]
    return f"The control should {control['should']}, and it {did}."


def _listed(record: Mapping[str, Any]) -> str:
    return measures([Measure(**fields) for fields in record["measures"]])


def claim(record: Mapping[str, Any], link: tuple[str, str] | None = None) -> str:
    """One claim's box: in its own chapter, or elsewhere with a `link` (address, title) back."""
    anchor = "" if link else f' id="claim-{escape(record["key"])}"'
    back = f' Measured in <a href="{escape(link[0])}">{escape(link[1])}</a>.' if link else ""
    method = escape(f"Paper, {record['where']}. {record['method']}")
    slipped = _is_misprint(record) and record["verdict"] != REPRODUCED
    control = ""
    if found := record.get("control"):
        control = f'<p class="svq-control">{escape(control_heading(found))}</p>{_listed(found)}'
    return (
        f'<div class="svq-claim {_NO_MATHS}"{anchor}>'
        f"<p>{badge('misprint' if slipped else record['verdict'])} "
        f"<strong>{escape(record['claim'])}</strong></p>"
        f'<p class="svq-method">{method}{back}</p>{_listed(record)}{control}</div>'
    )


def scoreboard(claims: Sequence[Mapping[str, Any]], site: str, listed: bool = True) -> str:
    """The count of each verdict, with misprints apart; then links to results that fell short."""
    results = [c for c in claims if not _is_misprint(c)]
    counts = (f"{sum(c['verdict'] == v for c in results)}&nbsp;{badge(v)}" for v in VERDICTS)
    slips = len(claims) - len(results)
    apart = f" Counted apart: {slips}&nbsp;{badge('misprint')} checks." if slips else ""
    short = "".join(
        f'<li>{badge(verdict)} <a href="{escape(site + c["link"])}">{escape(c["claim"])}</a></li>'
        for verdict in VERDICTS[1:]
        for c in results
        if listed and c["verdict"] == verdict
    )
    return (
        f'<div class="svq-claim {_NO_MATHS}">'
        f"<p>Of {len(results)} results checked: {', '.join(counts)}.{apart}</p>"
        + (f'<ul class="svq-short">{short}</ul>' if short else "")
        + "</div>"
    )
