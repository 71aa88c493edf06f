"""Compile the step once for each float type, and keep the result on disk."""

import hashlib
import threading
import warnings
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name

from svqlib.model.compiled import step

_LOCK = threading.Lock()


@cache
def _dispatcher(dtype: str) -> Any:
    # numba watches only the file of the function that it caches, and two processes that compile
    # two versions of one function at once can mix up its index. A name for each version cures both.
    processor = numba.config.CPU_NAME, numba.config.CPU_FEATURES, get_host_cpu_name()
    version = hashlib.sha256(repr(processor).encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        version.update(path.read_bytes())
    function = FunctionType(step.advance.__code__, vars(step))
    function.__qualname__ = f"advance_{dtype}_{version.hexdigest()[:12]}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        warnings.warn(
            "numba has no folder that it may write to, so every process compiles the step afresh. "
            "Set NUMBA_CACHE_DIR to one.",
            stacklevel=1,
        )
        return numba.njit(function, **options)


def compiled_advance(dtype: str) -> Any:
    """``step.advance`` for one float type. Its first call compiles it, or loads it from disk."""
    with _LOCK:
        return _dispatcher(dtype)
