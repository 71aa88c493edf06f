"""What nbval cannot compare: numbers that have a tolerance, and figures."""

import base64
import io
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from PIL import Image
from scipy.ndimage import maximum_filter, minimum_filter

from svqlib.book.results import records

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_SHADES = 16  # of 255: antialiasing may move a colour this far


def pixels(output: Mapping[str, Any]) -> np.ndarray:
    """An output's PNG, as ``(rows, columns, 3)``."""
    png = base64.b64decode("".join(output["data"]["image/png"]))
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), np.int16)


def changed_share(a: np.ndarray, b: np.ndarray) -> float:
    """The share of pixels whose colour the other picture has nowhere within one pixel."""
    if a.shape != b.shape:
        return 1.0
    if np.array_equal(a, b):
        return 0.0
    near, changed = (3, 3, 1), np.zeros(a.shape, bool)
    for one, other in ((a, b), (b, a)):
        changed |= one > maximum_filter(other, near) + _SHADES
        changed |= one < minimum_filter(other, near) - _SHADES
    return float(changed.any(axis=-1).mean())


def _agree(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Whether the value, and every number printed, is within the stored tolerance."""
    if _NUMBER.sub("", old["text"]) != _NUMBER.sub("", new["text"]):
        return False
    for a, b in zip(*(map(Decimal, _NUMBER.findall(m["text"])) for m in (old, new))):
        last_digit = 10.0 ** max(int(a.as_tuple().exponent), int(b.as_tuple().exponent))
        if abs(float(a - b)) > old["tolerance"] + last_digit:
            return False
    return abs((old["value"] or 0) - (new["value"] or 0)) <= old["tolerance"]


def _measures(record: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return record.get("measures", []) + (record.get("control") or {}).get("measures", [])


def differences(stored: list[Mapping[str, Any]], fresh: list[Mapping[str, Any]]) -> Iterator[str]:
    """How a cell's fresh outputs differ from its stored ones, beyond the stored tolerances."""
    old, new = list(records(stored)), list(records(fresh))
    if len(old) != len(new):
        yield "the cell shows other outputs"
    for (was, before), (now, after) in zip(old, new):
        if was.get("figure") != now.get("figure"):
            yield "the cell shows other figures"
        elif "figure" in was:
            share = changed_share(pixels(before), pixels(after))
            if share > was["tolerance"]:
                yield f"figure {was['figure']}: {share:.3%} of its pixels were redrawn"
        for a, b in zip(_measures(was), _measures(now)):
            if not a["exact"] and not _agree(a, b):
                yield (
                    f"{a['label']} drifted: stored {a['text']} ({a['value']}), "
                    f"now {b['text']} ({b['value']}), tolerance {a['tolerance']:.3g}"
                )
