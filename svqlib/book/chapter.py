"""A notebook's bookkeeping: its parameters, and the numbers, claims and figures that it shows."""

import base64
import inspect
import io
import json
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import svqlib
from svqlib import checks
from svqlib.book import markup, output, parameters
from svqlib.book.evidence import (
    IN_PART,
    KINDS,
    REPRODUCED,
    VERDICTS,
    Measure,
    Outcome,
    combined_fingerprint,
    remark,
)
from svqlib.book.results import KEY
from svqlib.model.schedule import Schedule
from svqlib.model.training import Run

_FRAMES = 50  # snapshots of a run that is to be pictured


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
        self._runs: list[Run] = []
        folder = self.parameters.get("output_dir")
        self._folder = Path(folder).expanduser() if folder else None
        if self._folder:
            output.refuse_foreign(self._folder, ["metrics.json", "model.npz"])

    def report(self, *items: Measure | str) -> None:
        """Show labelled numbers, or sentences."""
        lines = [markup.line(i) if isinstance(i, Measure) else i for i in items]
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

    def train(
        self, x: ArrayLike, n_codes: Any, n_draws: Any, schedule: Schedule, **options: Any
    ) -> Run:
        """``svqlib.train_seeds``, by default with this chapter's seeds, batch size and backend."""
        given = self.parameters
        defaults: dict[str, Any] = {
            name: given[name] for name in ("batch_size", "backend") if name in given
        }
        defaults["seeds"] = svqlib.replicates(given["seed"], given.get("n_seeds", 1))
        if options.get("snapshots"):
            defaults["record_every"] = max(1, sum(phase[0] for phase in schedule) // _FRAMES)
        self._runs.append(svqlib.train_seeds(x, n_codes, n_draws, schedule, **defaults | options))
        return self._runs[-1]

    def claim(
        self,
        key: str,
        claim: str,
        *,
        where: str,
        method: str,
        verdict: str,
        measures: Sequence[Measure],
        kind: str = "result",
        control: dict[str, Any] | None = None,
    ) -> None:
        """Show one of the paper's claims with its verdict. The claims page collects these."""
        checks.choice("verdict", verdict, VERDICTS)
        record = {"key": key, "claim": claim, "where": where, "method": method, "verdict": verdict}
        whole = record | {"kind": checks.choice("kind", kind, KINDS), "control": control}
        self._claims[key] = whole | {"measures": [asdict(m) for m in measures]}
        lines = [f"{verdict.upper()}: {claim}", *map(markup.line, measures)]
        if control:
            lines += [markup.control_heading(control)]
            lines += [markup.line(Measure(**fields)) for fields in control["measures"]]
        self._show(markup.claim(self._claims[key]), lines, measures, whole)

    def check(
        self,
        key: str,
        where: str,
        claim: str,
        method: str,
        outcome: Outcome,
        *more: Measure,
        should_fail: Outcome | None = None,
        should_pass: Outcome | None = None,
        kind: str = "result",
    ) -> None:
        """Show a claim with its `outcome`, and the same check's outcome on a control.

        A check that also passes where it `should_fail` has shown little: in part, at best.
        """
        verdict, control = outcome.verdict, None
        if found := should_fail or should_pass:
            control = {
                "should": "fail" if should_fail else "pass",
                "verdict": found.verdict,
                "measures": [asdict(m) for m in found.measures],
            }
        if should_fail and should_fail.verdict == verdict == REPRODUCED:
            verdict = IN_PART
        about = {"where": where, "method": method, "verdict": verdict, "kind": kind}
        self.claim(key, claim, **about, measures=[*outcome.measures, *more], control=control)

    def fingerprint(self, *swept: Iterable[str], paper: Run | None = None) -> None:
        """Show one fingerprint for all that :meth:`train` made, and these columns of sweeps.

        The run with the `paper`'s settings gets one of its own, to compare between chapters.
        """
        shown = combined_fingerprint(*self._runs, *swept)
        items = [remark("Fingerprint of this chapter's trained models", shown)]
        if paper:
            items += [remark("Of its main run alone", combined_fingerprint(paper))]
        self._show(
            markup.measures(items), [*map(markup.line, items)], items, {"fingerprint": shown}
        )

    def figure(self, name: str, figure: Figure, tolerance: float = 2e-5) -> None:
        """Show a figure. Its caption and alternative text are in the cell's metadata.

        The notebook tests fail if more than the share `tolerance` of its pixels change.
        """
        stream = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # in a column's name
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

    def finish(self, model: Any = None, **more: Any) -> None:
        """Write the figures, ``metrics.json`` with any `more` keys, and the model to output_dir."""
        if self._folder is None:
            return
        metrics = {
            "svqlib": svqlib.__version__,
            "notebook": self.name,
            "parameters": self.parameters,
            "measures": self._measures,
            "claims": list(self._claims.values()),
        }
        files = self._figures | {"metrics.json": json.dumps(metrics | more, indent=1).encode()}
        output.write(self._folder, files, model)

    def _show(
        self, html: str, lines: list[str], found: Sequence[Measure], record: Any = None
    ) -> None:
        self._measures |= {
            m.label: {"value": m.value, "interval": m.interval, "text": m.text} for m in found
        }
        metadata = {KEY: (record or {}) | {"measures": [asdict(m) for m in found]}}
        display({"text/html": html, "text/plain": "\n".join(lines)}, metadata=metadata, raw=True)
