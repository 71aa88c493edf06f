"""The model and its training. Nothing here knows of files, scikit-learn, figures or notebooks."""

from svqlib.model.stages import Link, Stage

__all__ = ["Link", "Stage"]  # released pickles look for them here
