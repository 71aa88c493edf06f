"""The released name of ``svqlib.model.derivatives``."""

import sys

from svqlib.model import derivatives

sys.modules[__name__] = derivatives
