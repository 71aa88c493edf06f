"""A progress bar that a person sees and a stored notebook does not."""

import sys
from contextlib import suppress
from typing import Any, TextIO

from tqdm import tqdm


def _terminal() -> TextIO | None:
    """The terminal behind this process. In a kernel, that is the one which started it."""
    with suppress(AttributeError, OSError, ValueError):
        if sys.stderr.isatty():
            return sys.stderr
        # ipykernel redirects descriptor 2 into the notebook and keeps a copy of the real one.
        stream = open(sys.stderr.fileno(), "w", closefd=False)  # noqa: SIM115
        if stream.isatty():
            return stream
    return None


def progress_bar(total: int, label: str, show: bool = True) -> Any:
    """A bar that appears on a terminal after two seconds and clears itself at the end."""
    stream = _terminal() if show else None
    return tqdm(total=total, desc=label, file=stream, delay=2, leave=False, disable=stream is None)
