"""The command, on a book of one small notebook. `.ci/run` runs it on the real one."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import nbformat
import pytest

from svqlib import cli
from svqlib.book import publishing, reproduce, results, sphinx_install

ROOT = results.sources()
CELLS = [
    'seed: int = 0\noutput_dir: str = ""',
    'from svqlib.book.chapter import Chapter\nchapter = Chapter("tiny", globals())',
    "import os, pathlib, time\n"
    "if seed == 13: raise ZeroDivisionError('unlucky')\n"
    "if seed == 99: pathlib.Path('pid').write_text(str(os.getpid())); time.sleep(100)",
    'chapter.claim("k", f"Seed {seed}", where="", method="", verdict="in part", measures=[])',
    'chapter.fingerprint([os.environ.get("PROCESSOR", "")])',
]


@pytest.fixture
def book(tmp_path, monkeypatch):
    root = tmp_path / "source"
    shutil.copytree(ROOT / "book/_static", root / "book/_static")
    shutil.copy(ROOT / "book/references.bib", root / "book")
    shutil.copy(ROOT / "_config.yml", root)
    (root / "_toc.yml").write_text(
        "format: jb-book\nroot: book/index\nparts:\n- chapters:\n  - file: notebooks/tiny\n"
    )
    (root / "book/index.md").write_text("# Front\n\n```{scoreboard}\n```\n```{install}\n```\n")
    cells = [nbformat.v4.new_markdown_cell("# Tiny"), *map(nbformat.v4.new_code_cell, CELLS)]
    cells[1].metadata.tags = ["parameters"]
    cells.append(nbformat.v4.new_markdown_cell("Install it.", metadata={"tags": ["install"]}))
    monkeypatch.delenv("GITHUB_REPOSITORY", raising=False)
    metadata = results.read_notebook(ROOT, "joint")["metadata"]
    (root / "notebooks").mkdir()
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata=metadata), root / "notebooks/tiny.ipynb"
    )
    monkeypatch.setattr(results, "sources", lambda: root)
    monkeypatch.chdir(tmp_path)
    return root


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.slow
def test_building_failing_interrupting_and_rebuilding(book, capsys, monkeypatch):
    out = Path("my {site}")
    assert cli.main(["reproduce", str(out), "-p", "seed", "7"]) == 0
    said = capsys.readouterr().out
    assert "[ 1/1] tiny" in said
    assert "no fingerprints were compared" in said
    shutil.copy(out / "notebooks/tiny.ipynb", book / "published.ipynb")
    assert json.loads((out / "claims.json").read_text())[0]["claim"] == "Seed 7"
    assert "Seed 7" in (out / "html/book/index.html").read_text()
    assert not re.search("github.com|mybinder", (out / "html/notebooks/tiny.html").read_text())
    (out / "html/CNAME").write_text("mine")
    good = contents(out)

    assert cli.main(["reproduce", str(out), "-p", "seed", "13"]) == 1
    message = capsys.readouterr().err
    assert "tiny.ipynb failed in cell In [4]" in message
    assert "ZeroDivisionError: unlucky" in message
    assert contents(out) == good

    code = (
        "import pathlib, signal, sys; from svqlib import cli; from svqlib.book import results;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "results.sources = lambda: pathlib.Path('source').resolve(); sys.exit(cli.main())"
    )
    process = subprocess.Popen([sys.executable, "-c", code, "reproduce", out, "-p", "seed", "99"])
    while process.poll() is None and not Path("pid").exists():
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert contents(out) == good

    published = nbformat.read(book / "published.ipynb", 4)
    del published.cells[2]  # the injected seed
    nbformat.write(published, book / "notebooks/tiny.ipynb")
    github = {"REPOSITORY": "o/r", "SHA": "abc123", "SERVER_URL": "https://github.com"}
    for name, value in github.items():
        monkeypatch.setenv(f"GITHUB_{name}", value)
    monkeypatch.setenv("PROCESSOR", "another")
    assert cli.main(["reproduce", str(out)]) == 0
    assert "did not match the published fingerprints" in capsys.readouterr().out.splitlines()[-1]
    assert "Seed 0" in (out / "html/book/index.html").read_text()
    assert (out / "html/CNAME").read_text() == "mine"
    for page, address in [
        ("book/index.html", 'href="https://github.com/o/r"'),
        (
            "notebooks/tiny.html",
            "mybinder.org/v2/gh/o/r/abc123?urlpath=lab/tree/notebooks/tiny.ipynb",
        ),
        ("_sources/notebooks/tiny.ipynb", "git+https://github.com/o/r@abc123"),
    ]:
        assert address in (out / "html" / page).read_text()


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({}, r"matched the published fingerprints in all \d+ chapters:"),
        ({"seed": "0", "n_jobs": "2", "output_dir": "x"}, r"matched .* in all \d+ chapters:"),
        ({"map_seeds": "1", "s_grid": "[1]"}, "matched .* that ran with their default settings"),
        ({"seed": "7"}, "no fingerprints were compared"),
        ({"backend": "numpy"}, "no fingerprints were compared"),
    ],
)
def test_only_default_settings_are_compared(given, said):
    assert re.search(said, reproduce.comparison(ROOT, ROOT, reproduce.plan(ROOT, given)))


@pytest.mark.slow
def test_a_warning_fails_the_site(book, capsys):
    (book / "book/index.md").write_text("# Front\n\n[nowhere](missing.md)\n")
    assert cli.main(["reproduce", "out"]) == 1
    assert "missing" in capsys.readouterr().err
    assert not list(Path("out").iterdir())


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("n_seed", "3", "Did you mean 'n_seeds'"),
        ("n_codes", "x", "n_codes must"),
        ("data_path", "no.csv", "data_path"),
    ],
)
def test_bad_parameters_stop_before_any_work(tmp_path, capsys, name, value, cause):
    assert cli.main(["reproduce", str(tmp_path / "out"), "-p", name, value]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["notebooks/mine.ipynb", "html/index.html", "claims.json"])
def test_a_users_files_are_not_replaced(tmp_path, capsys, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    assert cli.main(["reproduce", str(tmp_path)]) == 1
    assert "svqlib did not write" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_a_failed_swap_is_undone(tmp_path, monkeypatch):
    def site(name):
        for file in ("html/index.html", "notebooks/a.ipynb", "claims.json"):
            (tmp_path / name / file).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name / file).write_text(name)
        return tmp_path / name

    out, rename = tmp_path / "out", os.rename
    out.mkdir()
    publishing.publish(site("first"), out)
    before = contents(out)

    def failing(source, target):
        if source == tmp_path / "second/claims.json":
            raise OSError("no")
        rename(source, target)

    monkeypatch.setattr(os, "rename", failing)
    with pytest.raises(OSError, match="no"):
        publishing.publish(site("second"), out)
    assert contents(out) == before


@pytest.mark.slow
@pytest.mark.xdist_group("site")
def test_the_site_offers_a_wheel_that_carries_the_book(site, tmp_path):
    assert sphinx_install.WHEEL in (site / "book/rerunning.html").read_text(encoding="utf-8")
    with zipfile.ZipFile(site / sphinx_install.WHEEL) as wheel:
        wheel.extractall(tmp_path)
    code = "from svqlib.book.results import *; print(sources(), len(collect_claims(sources())))"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert (
        found.strip()
        == f"{tmp_path.resolve() / 'svqlib/_book'} {len(results.collect_claims(ROOT))}"
    )
    assert (tmp_path / "svqlib/_book/book/play/model.js").exists()
