"""The released name of ``svqlib.model.backend``."""

import sys

from svqlib.model import backend

sys.modules[__name__] = backend
