import os
import subprocess
import sys

import nbformat
import pytest
from jupyter_client.manager import run_kernel

pytestmark = pytest.mark.slow

SLOW = """
import time, numpy as np, svqlib
batches = (time.sleep(0.3) or np.ones((2, 2)) for _ in range(9))
run = svqlib.train(svqlib.initial_stages(2, 2, 2), batches, [(9, 0.1)], backend="numba")
"""


def test_the_bar_reaches_the_terminal_and_not_the_notebook(tmp_path):
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    nbformat.write(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(SLOW)]), tmp_path / "in.ipynb"
    )
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    command = ["-m", "papermill", "in.ipynb", "out.ipynb", "-k", "python3", "-l", "python"]
    # ipykernel leaves the descriptors alone when it finds itself under pytest.
    environment = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
    subprocess.run(
        [sys.executable, *command], cwd=tmp_path, stderr=terminal, env=environment, check=True
    )
    shown = os.read(screen, 65536)
    for descriptor in (screen, terminal):
        os.close(descriptor)
    assert b"training:" in shown
    assert nbformat.read(tmp_path / "out.ipynb", 4).cells[0].outputs == []


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_person_sees_the_bar_in_the_cell_until_it_ends(backend):
    messages = []
    with run_kernel(kernel_name="python3") as client:  # like JupyterLab, it allows input()
        code = SLOW.replace("numba", backend)
        reply = client.execute_interactive(code, allow_stdin=True, output_hook=messages.append)
    assert reply["content"]["status"] == "ok"
    shown = [m for m in messages if m["msg_type"] not in ("status", "execute_input")]
    assert [m["msg_type"] for m in shown] == ["display_data"] + ["update_display_data"] * (
        len(shown) - 1
    )
    assert "training:" in shown[0]["content"]["data"]["text/plain"]
    assert shown[-1]["content"]["data"] == {}
