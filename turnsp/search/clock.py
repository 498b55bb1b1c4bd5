"""What a link or a turn costs at the moment a route reaches it."""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Bools, Floats, Ints, Singles
from turnsp.compiled import inline_kernel

DAY_S = 86_400.0
_LONGEST_LINK_S = 30 * DAY_S  # stop following the profile round the clock after this


class Clock(NamedTuple):
    running: bool  # without a departure time, costs are static and every timed ban applies
    depart_s: float  # since midnight
    seconds_per_cost: float
    least_factor: float  # at most 1; static costs times this are lower bounds
    link_series: Ints  # the link's column in `factor`; column 0 is all ones
    factor: Singles  # (interval, series): travel time over the static one
    interval_at: Ints  # by second of the day
    interval_end: Floats
    banned: Bools  # (timetable, minute since the midnight before departure)


STOPPED = Clock(
    False,
    0.0,
    1.0,
    1.0,
    np.zeros(0, np.int32),
    np.ones((1, 1), np.float32),
    np.zeros(0, np.int32),
    np.zeros(0),
    np.zeros((1, 1), np.bool_),
)


@inline_kernel
def drive(clock: Clock, link: int, static_cost: float, elapsed: float) -> float:
    """The cost of driving `static_cost` worth of a link, entering `elapsed` after departure.

    The speed changes at each interval border, part-way along the link, so a car that enters
    later never comes out earlier.
    """
    if not clock.running or clock.link_series[link] == 0:
        return static_cost
    series = clock.link_series[link]
    now = clock.depart_s + elapsed * clock.seconds_per_cost
    if now >= DAY_S:
        now %= DAY_S
    interval = clock.interval_at[int(now)]
    left, spent = static_cost * clock.seconds_per_cost, 0.0
    while True:
        factor = clock.factor[interval, series]
        room = clock.interval_end[interval] - now
        if left * factor <= room or spent > _LONGEST_LINK_S:
            return (spent + left * factor) / clock.seconds_per_cost
        left -= room / factor
        spent += room
        now = clock.interval_end[interval]
        interval += 1
        if interval == len(clock.interval_end):
            interval, now = 0, 0.0


@inline_kernel
def drive_back(clock: Clock, link: int, static_cost: float, elapsed: float) -> float:
    """The inverse of `drive`: its cost for a car that *leaves* `elapsed` after departure."""
    if not clock.running or clock.link_series[link] == 0:
        return static_cost
    series = clock.link_series[link]
    now = (clock.depart_s + max(elapsed, 0.0) * clock.seconds_per_cost) % DAY_S
    interval = clock.interval_at[int(now)]
    left, spent = static_cost * clock.seconds_per_cost, 0.0
    while spent <= _LONGEST_LINK_S:
        factor = clock.factor[interval, series]
        room = now - (clock.interval_end[interval - 1] if interval else 0.0)
        if left * factor <= room:
            return (spent + left * factor) / clock.seconds_per_cost
        left -= room / factor
        spent += room
        interval = (interval or len(clock.interval_end)) - 1
        now = clock.interval_end[interval]
    return spent / clock.seconds_per_cost


@inline_kernel
def is_banned(clock: Clock, timetable: int, elapsed: float) -> bool:
    """Whether a turn with this timetable is closed to a car that reaches it now."""
    if timetable == 0:
        return False
    minute = (clock.depart_s + elapsed * clock.seconds_per_cost) / 60
    if not clock.running or minute >= clock.banned.shape[1]:
        return True
    return clock.banned[timetable, int(minute)]
