"""``svqlib.SVQ``: a thin scikit-learn class over the plain functions in this folder."""

from svqlib.estimator.svq import SVQ, DeadCodeWarning, load

__all__ = ["SVQ", "DeadCodeWarning", "load"]
