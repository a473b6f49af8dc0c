"""How many targets an observation holds, for studies and recordings alike."""

from exp_radar.counting.counter import Counting, Rule

__all__ = ["Counting", "Rule"]
