"""Measurements of the product beside its peers. Run them with `python -m benchmarks`."""

import sys
from pathlib import Path

# For `support`, which holds the tests' scenarios and checks. It cannot be `test.support`: Python has one of its own.
sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
