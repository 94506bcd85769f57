"""Keeps copies of 0.3.0's fquest.py working: its manual invited them, and they import from here."""

import sys

from harness.estimators import skart

sys.modules[f"{__name__}.skart"] = skart
