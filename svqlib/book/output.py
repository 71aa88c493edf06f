"""A notebook's ``output_dir``: write its files there, and over nobody else's."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from svqlib import storage
from svqlib.files import atomic_write


def _is_ours(path: Path) -> bool:
    """Whether an earlier run wrote this model, metrics file or figure."""
    if path.suffix == ".npz":
        return storage.is_model(path)
    if not path.is_file():
        return False
    with open(path, "rb") as stream:
        start = stream.read(200)
    return start.startswith(b'{\n "svqlib":') or b"Software\x00svqlib" in start


def refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    """Raise unless each of these files can be written without loss."""
    nearest = next(p for p in (folder, *folder.parents) if p.exists())
    if not nearest.is_dir():
        raise ValueError(f"output_dir must be a folder, but {nearest} is a file")
    for path in (folder / name for name in names):
        if path.exists() and not _is_ours(path):
            raise ValueError(f"output_dir holds {path}, which svqlib did not write: move it first")


def write(folder: Path, files: Mapping[str, bytes], model: Any) -> None:
    """Write `files`, and any stages or estimator as ``model.npz``."""
    refuse_foreign(folder, files)
    folder.mkdir(parents=True, exist_ok=True)
    if isinstance(model, list):
        storage.save_stages(folder / "model.npz", model)
    elif model is not None:
        model.save(folder / "model.npz")
    for name, content in files.items():
        with atomic_write(folder / name) as stream:
            stream.write(content)
