"""The released name of ``svqlib.model.schedule``."""

import sys

from svqlib.model import schedule

sys.modules[__name__] = schedule
