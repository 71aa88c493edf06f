"""What a reader returns."""

from dataclasses import dataclass

import numpy as np


class TableError(ValueError):
    """A file cannot be read as numbers, or could be read in two ways."""


@dataclass(frozen=True, eq=False)
class Table:
    """Finite `values` ``(rows, columns)``, the column `names`, and `notes` on the reading."""

    values: np.ndarray
    names: list[str]
    notes: list[str]
