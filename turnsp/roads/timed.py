"""Roads that close, turn one-way or change their speed limit with the time."""

import math
from datetime import date
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from turnsp.arrays import Singles
from turnsp.roads.conditions import HORIZON_MINUTES, minutes_in_force

CLOSED = math.inf
LOCAL_ONLY = math.nan  # open just to a trip that starts or ends on a link of the same timetable

# Pairs of a condition and a factor on the cost. The last whose condition holds decides.
Schedule: TypeAlias = tuple[tuple[str, float], ...]


class LinkTimetable(NamedTuple):
    schedules: tuple[Schedule, ...]  # one each for access, direction, limits and speed
    untimed_factor: float  # when there is no departure time
    description: str  # such as "closed Su 07:00-14:00"
    is_uncertain: bool = False  # it turns on the weather, a permit, or dates that are not known

    @property
    def is_ever_local(self) -> bool:
        factors = (factor for schedule in self.schedules for _, factor in schedule)
        return any(map(math.isnan, (self.untimed_factor, *factors)))

    @property
    def only_keeps_out_through_traffic(self) -> bool:
        factors = (factor for schedule in self.schedules for _, factor in schedule)
        return self.is_ever_local and all(factor == 1 or math.isnan(factor) for factor in factors)

    def factors(self, day: date, place: tuple[float, float] | None) -> Singles:
        """What multiplies the link's cost, by the minute in which it is entered.

        A factor may be `CLOSED` or `LOCAL_ONLY`, and is below 1 while the limit is raised.
        """
        return _factors(self.schedules, day, place)


@lru_cache(maxsize=1024)
def _factors(
    schedules: tuple[Schedule, ...], day: date, place: tuple[float, float] | None
) -> Singles:
    rows = np.ones((len(schedules), HORIZON_MINUTES), np.float32)
    for row, schedule in zip(rows, schedules, strict=True):
        for condition, factor in schedule:
            restricts = not factor <= 1
            minutes = minutes_in_force(condition, day, place, restricts=restricts)
            row[np.full(HORIZON_MINUTES, restricts) if minutes is None else minutes] = factor
    product: Singles = np.where(np.isinf(rows).any(axis=0), np.float32(CLOSED), rows.prod(axis=0))
    product.flags.writeable = False  # callers share it
    return product
