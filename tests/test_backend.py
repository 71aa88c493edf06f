import subprocess
import sys
from types import SimpleNamespace

import array_api_strict as strict
import numpy as np
import pytest
from parity import DATA, Parity

import svqlib

ARRAY = type(strict.asarray(0))


@pytest.fixture
def backend(monkeypatch):
    """A device whose arrays refuse every implicit way of reaching the host."""

    def refuse(array):
        raise AssertionError("a device array was read as a Python scalar")

    for name in ("__float__", "__int__", "__bool__", "__index__", "__complex__"):
        monkeypatch.setattr(ARRAY, name, refuse)
    return svqlib.Backend(strict, strict.Device("device1"))


class TestStrictDevice(Parity):
    pass


def test_the_strict_device_is_strict(backend):
    array = backend.put(np.ones(2))
    for misuse in (np.asarray, lambda a: a + strict.ones(2), lambda a: float(a[0])):
        with pytest.raises((RuntimeError, ValueError, AssertionError, BufferError)):
            misuse(array)


def test_training_copies_back_only_to_record(backend, monkeypatch):
    copies, export = [], ARRAY.__dlpack__

    def counted(array, **options):
        copies[-1] += 1
        return export(array, **options)

    monkeypatch.setattr(ARRAY, "__dlpack__", counted)
    for steps in (2, 150):
        copies.append(0)
        svqlib.train_seeds(DATA.x, [4, 3], 2, [(steps, 0.1)], [0, 1], backend=backend)
    assert copies == [10, 10]  # for each of two stages: two records and three arrays


def test_no_cupy_and_no_gpu_say_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(svqlib.BackendError, match="cuda12"):
        svqlib.SVQ(backend="cupy").fit(DATA.x)

    def no_driver():
        raise RuntimeError("cudaErrorInsufficientDriver")

    runtime = SimpleNamespace(getDeviceCount=no_driver)
    monkeypatch.setitem(sys.modules, "cupy", SimpleNamespace(cuda=SimpleNamespace(runtime=runtime)))
    with pytest.raises(svqlib.BackendError, match="no usable GPU.*nvidia-smi"):
        svqlib.train_seeds(DATA.x, 4, 2, [(1, 0.1)], backend="cupy")


def test_a_driver_without_libraries_says_what_to_do(monkeypatch):
    def ones(shape):
        raise ImportError("libcublas.so.12: cannot open shared object file")

    cuda = SimpleNamespace(runtime=SimpleNamespace(getDeviceCount=lambda: 1))
    monkeypatch.setitem(sys.modules, "cupy", SimpleNamespace(cuda=cuda, ones=ones))
    with pytest.raises(svqlib.BackendError, match="libcublas.*needs the CUDA libraries"):
        svqlib.train_seeds(DATA.x, 4, 2, [(1, 0.1)], backend="cupy")


def test_a_namespace_whose_asarray_takes_no_device():
    assert svqlib.Backend(SimpleNamespace(asarray=lambda a: list(a))).put(np.ones(2)) == [1, 1]


def test_the_library_does_not_import_the_toolchain():
    code = (
        "import sys, svqlib; core = set(sys.modules); svqlib.SVQ, svqlib.sweep, svqlib.read_table;"
        "print(core & {'sklearn', 'pandas'},"
        " set(sys.modules) & {'matplotlib', 'IPython', 'papermill', 'numba'})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set() set()\n"
