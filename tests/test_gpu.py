import pytest
from parity import Parity

from svqlib.model.backend import BackendError, get_backend


@pytest.fixture
def backend():
    try:
        get_backend("cupy")
    except BackendError as error:
        pytest.skip(str(error).split(". ")[0])
    return "cupy"


class TestCuPy(Parity):
    pass
