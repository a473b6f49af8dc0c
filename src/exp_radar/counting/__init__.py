"""How many targets an observation holds, for studies and recordings alike."""

from exp_radar.counting.counter import Counting, Rule
from exp_radar.counting.likelihood import Count

__all__ = ["Count", "Counting", "Rule"]
