"""Give nbval what it lacks: numeric tolerances, and a refusal of unexecuted cells."""

import pytest
from nbval.plugin import IPyNbCell

from svqlib.book.results import drifted


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    result = yield
    if isinstance(item, IPyNbCell):
        if item.cell.execution_count is None:
            item.raise_cell_error("This cell is stored unexecuted: run `make notebooks`.")
        if moved := drifted(item.cell.outputs, item.test_outputs or []):
            item.raise_cell_error("Trained numbers drifted:\n" + "\n".join(moved))
    return result
