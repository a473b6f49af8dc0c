"""What estimators, scenarios, noise models and hardware errors have in common."""

from copy import copy
from typing import TypeVar

from exp_radar.errors import blaming


class Plugin:
    def setup_worker(self) -> None:
        """Load or compile what the plugin needs: once in each process, and outside the timing."""


P = TypeVar("P", bound=Plugin)


def ready(plugin: P) -> P:
    """A copy that is set up. What it loads stays off the original, which can still be pickled."""
    with blaming(f"{type(plugin).__name__}.setup_worker"):
        twin = copy(plugin)
        twin.setup_worker()
    return twin
