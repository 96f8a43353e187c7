"""A run's state: what its strategy is given, and the ledger of what was proved, waived and lost."""

from harness.airspace.view import Airspace

__all__ = ["Airspace"]
