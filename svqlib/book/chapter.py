"""A notebook's bookkeeping: its parameters, and the numbers, claims and figures that it shows."""

import base64
import inspect
import io
import json
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from IPython.display import display
from matplotlib.figure import Figure

import svqlib
from svqlib import checks, storage
from svqlib.book import markup, parameters
from svqlib.book.evidence import VERDICTS, Measure, combined_fingerprint, remark
from svqlib.book.results import KEY
from svqlib.files import atomic_write
from svqlib.training import Run


def _is_ours(path: Path) -> bool:
    """Whether an earlier run wrote this model, metrics file or figure."""
    if path.suffix == ".npz":
        return storage.is_model(path)
    if not path.is_file():
        return False
    with open(path, "rb") as stream:
        start = stream.read(200)
    return start.startswith(b'{\n "svqlib":') or b"Software\x00svqlib" in start


class Chapter:
    """Check the parameters in `namespace`, parse them in place, and keep the results."""

    def __init__(self, name: str, namespace: dict[str, Any]) -> None:
        parameters.refuse_misspelt(namespace.get("In", []))
        self.name = name
        given = {key: namespace[key] for key in parameters.RULES if key in namespace}
        self.parameters = parameters.checked(name, given)
        namespace.update(self.parameters)
        self._measures: dict[str, dict[str, Any]] = {}
        self._claims: dict[str, dict[str, Any]] = {}
        self._figures: dict[str, bytes] = {}
        folder = self.parameters.get("output_dir")
        self._folder = Path(folder).expanduser() if folder else None
        self._refuse_foreign(["metrics.json", "model.npz"])

    def report(self, *items: Measure | str) -> None:
        """Show labelled numbers, or sentences."""
        lines = [f"{i.label}: {markup.plain(i)}" if isinstance(i, Measure) else i for i in items]
        self._show(markup.measures(items), lines, [i for i in items if isinstance(i, Measure)])

    def table(self, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Show a table. A measure in it is labelled by its row and column."""
        found = [
            replace(cell, label=f"{header[0]} {row[0]}: {column}")
            for row in rows
            for column, cell in zip(header, row)
            if isinstance(cell, Measure)
        ]
        lines = [f"{name}: {markup.plain(cell)}" for row in rows for name, cell in zip(header, row)]
        self._show(markup.table(header, rows), lines, found)

    def claim(
        self,
        key: str,
        claim: str,
        *,
        where: str,
        method: str,
        verdict: str,
        measures: Sequence[Measure],
    ) -> None:
        """Show one of the paper's claims with its verdict. The claims page collects these."""
        checks.choice("verdict", verdict, VERDICTS)
        record = {"key": key, "claim": claim, "where": where, "method": method, "verdict": verdict}
        self._claims[key] = record | {"measures": [asdict(m) for m in measures]}
        lines = [
            f"{verdict.upper()}: {claim}",
            *(f"{m.label}: {markup.plain(m)}" for m in measures),
        ]
        self._show(markup.claim(self._claims[key]), lines, measures, record)

    def fingerprint(self, *trained: Run | Iterable[str]) -> None:
        """Show one fingerprint for all these models: runs, or a sweep's column of fingerprints."""
        shown = combined_fingerprint(*trained)
        item = remark("Fingerprint of every model trained in this chapter", shown)
        lines = [f"{item.label}: {item.text}"]
        self._show(markup.measures([item]), lines, [item], {"fingerprint": shown})

    def figure(self, name: str, figure: Figure, tolerance: float = 2e-5) -> None:
        """Show a figure. Its caption and alternative text are in the cell's metadata.

        The notebook tests fail if more than the share `tolerance` of its pixels change.
        """
        stream = io.BytesIO()
        figure.savefig(stream, format="png", dpi=130, metadata={"Software": "svqlib"})
        self._figures[f"{name}.png"] = stream.getvalue()
        data = {
            "image/png": base64.b64encode(stream.getvalue()).decode(),
            "text/plain": f"<{name}>",
        }
        display(data, metadata={KEY: {"figure": name, "tolerance": tolerance}}, raw=True)

    def source(self, function: Callable[..., Any], step: int | None = None) -> None:
        """Show the library's own source of `function`, or the paragraph numbered `step` in it."""
        text = inspect.getsource(function)
        if step is not None:
            text = text[text.index(f"    # {step}. ") :].split("\n\n")[0]
        text = textwrap.dedent(text).rstrip()
        display({"text/markdown": f"```python\n{text}\n```", "text/plain": text}, raw=True)

    def finish(self, model: Any = None) -> None:
        """Write the figures, ``metrics.json`` and the stages or estimator to output_dir."""
        if self._folder is None:
            return
        metrics = {
            "svqlib": svqlib.__version__,
            "notebook": self.name,
            "parameters": self.parameters,
            "measures": self._measures,
            "claims": list(self._claims.values()),
        }
        files = self._figures | {"metrics.json": json.dumps(metrics, indent=1).encode()}
        self._refuse_foreign(list(files))
        self._folder.mkdir(parents=True, exist_ok=True)
        if isinstance(model, list):
            storage.save_stages(self._folder / "model.npz", model)
        elif model is not None:
            model.save(self._folder / "model.npz")
        for name, content in files.items():
            with atomic_write(self._folder / name) as stream:
                stream.write(content)

    def _show(
        self, html: str, lines: list[str], found: Sequence[Measure], record: Any = None
    ) -> None:
        self._measures |= {
            m.label: {"value": m.value, "interval": m.interval, "text": m.text} for m in found
        }
        metadata = {KEY: (record or {}) | {"measures": [asdict(m) for m in found]}}
        display({"text/html": html, "text/plain": "\n".join(lines)}, metadata=metadata, raw=True)

    def _refuse_foreign(self, names: list[str]) -> None:
        if self._folder is None:
            return
        nearest = next(p for p in (self._folder, *self._folder.parents) if p.exists())
        if not nearest.is_dir():
            raise ValueError(f"output_dir must be a folder, but {nearest} is a file")
        for path in (self._folder / name for name in names):
            if path.exists() and not _is_ours(path):
                raise ValueError(
                    f"output_dir holds {path}, which svqlib did not write: move it first"
                )
