"""Store fresh outputs in the checkout's notebooks: ``python -m svqlib.book.refresh [NAME ...]``."""

import sys
import tempfile
from pathlib import Path

from joblib import cpu_count

from svqlib import checks
from svqlib.book import execution, results
from svqlib.files import atomic_write


def refresh(names: list[str]) -> None:
    """Execute the named notebooks, or all, with their defaults, and write them back."""
    root = results.sources()
    checks.known("notebook", names, results.notebook_names(root))
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as executed:
        plans: dict[str, dict] = {name: {} for name in names or results.notebook_names(root)}
        execution.execute(root, plans, Path(executed), Path(scratch), cpu_count())
        for path in Path(executed).iterdir():
            with atomic_write(root / "notebooks" / path.name) as stream:
                stream.write(path.read_bytes())
    with atomic_write(root / results.README_PICTURE) as stream:
        stream.write(results.figure(root, "invariant", "three_kinds"))


if __name__ == "__main__":
    try:
        refresh(sys.argv[1:])
    except (ValueError, execution.BuildError) as error:
        sys.exit(str(error))
