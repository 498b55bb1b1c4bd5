"""The condition reader is in `turnsp.roads.conditions`."""

from turnsp.roads.conditions import HORIZON_MINUTES, minutes_in_force

__all__ = ["HORIZON_MINUTES", "minutes_in_force"]
