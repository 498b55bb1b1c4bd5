"""How travel times change through the day. A profile repeats each day, or each week."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from numbers import Integral

import numpy as np

from turnsp.arrays import Floats, Ints, Singles
from turnsp.errors import InputError
from turnsp.roads.roads import LinkFlag, Roads
from turnsp.settings import check_number

DAY_S = 86_400
LEAST_FACTOR, GREATEST_FACTOR = 0.01, 1000.0
RUSH_HOUR_LABEL = "built-in rush-hour pattern (illustrative, not measured traffic)"

# By road rank, from motorways down to minor streets.
_PEAK_SLOWDOWN = np.array([1.2, 1.1, 0.8, 0.6, 0.35, 0.15])
_PEAK_HOURS, _PEAK_WIDTH_HOURS = (8.125, 17.375), 1.0
_RANDOM_SERIES = 2048  # links of a larger network share them


@dataclass(frozen=True, eq=False)
class Profile:
    """A link's travel time is its static one times `factor[interval, link_series[link]]`."""

    label: str
    interval_start: Ints  # seconds since midnight, from 0
    link_series: Ints
    factor: Singles  # series 0 is all ones; a trip reads few intervals, so those lie together
    warnings: tuple[str, ...] = ()
    period_s: int = DAY_S  # a week starts on Monday
    reading: tuple[str, ...] = ()  # what was understood of its table

    def seconds_into(self, moment: datetime) -> float:
        midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
        return (moment - midnight).total_seconds() + moment.weekday() * DAY_S % self.period_s

    @cached_property
    def interval_end(self) -> Floats:
        return np.append(self.interval_start[1:], self.period_s).astype(np.float64)

    @cached_property
    def interval_at(self) -> Ints:
        """By second of the period."""
        spans = (self.interval_end - self.interval_start).astype(np.int32)
        return np.repeat(np.arange(len(spans), dtype=np.int32), spans)

    @cached_property
    def least_factor(self) -> float:
        return float(self.factor.min())


@dataclass(frozen=True)
class RandomProfile:
    """Random travel times, as in the paper's dynamic example.

    In each interval a link's static time is multiplied by a log-normal draw with this `mean`
    and `variance`. The same `seed` gives the same draws.
    """

    mean: float = 1.0
    variance: float = 0.04
    seed: int = 0
    interval_s: int = 60

    def __post_init__(self) -> None:
        check_number("mean", self.mean, 0.1, 100)
        check_number("variance", self.variance, 0, 100)
        check_number("seed", self.seed, 0, 2**63)
        check_number("interval_s", self.interval_s, 10, DAY_S)
        if not (isinstance(self.seed, Integral) and isinstance(self.interval_s, Integral)):
            raise InputError("seed and interval_s must be whole numbers.")


def make_profile(
    label: str,
    starts: Ints,
    link_series: Ints,
    series: Floats,
    warnings: tuple[str, ...] = (),
    *,
    period_s: int = DAY_S,
) -> Profile:
    """`link_series` is each link's row in `series`, or -1 for a link that never changes."""
    factor = np.ones((len(series) + 1, len(starts)), np.float32)
    factor[1:] = np.clip(series, LEAST_FACTOR, GREATEST_FACTOR)
    number = np.where((factor == 1).all(axis=1), 0, np.arange(len(factor))).astype(np.int32)
    by_interval = np.ascontiguousarray(factor.T)
    return Profile(
        label, starts.astype(np.int32), number[link_series + 1], by_interval, warnings, period_s
    )


def flat_profile(roads: Roads) -> Profile:
    no_series = np.full(roads.link_count, -1, np.int32)
    return make_profile("", np.zeros(1, np.int32), no_series, np.ones((0, 1)))


def rush_hour_profile(roads: Roads) -> Profile:
    """Two daily peaks, which slow main roads most."""
    starts = np.arange(0, DAY_S, 900, dtype=np.int32)
    hours = (starts + 450) / 3600
    load = sum(np.exp(-(((hours - peak) / _PEAK_WIDTH_HOURS) ** 2) / 2) for peak in _PEAK_HOURS)
    series = 1 + np.outer(_PEAK_SLOWDOWN, np.round(load, 2))
    warning = f"Travel times follow the {RUSH_HOUR_LABEL}."
    in_traffic = ~roads.links_with(LinkFlag.FERRY) & roads.vehicle.definition.is_motorised
    link_series = np.where(in_traffic, roads.rank.astype(np.int32), -1)
    return make_profile(RUSH_HOUR_LABEL, starts, link_series, series, (warning,))


def random_profile(roads: Roads, draw: RandomProfile) -> Profile:
    random = np.random.default_rng(draw.seed)
    starts = np.arange(0, DAY_S, draw.interval_s, dtype=np.int32)
    count = min(roads.link_count, _RANDOM_SERIES)
    spread = np.log1p(draw.variance / draw.mean**2)
    series = random.lognormal(np.log(draw.mean) - spread / 2, spread**0.5, (count, len(starts)))
    link_series = (random.permutation(roads.link_count) % count).astype(np.int32)
    label = f"random draw (mean {draw.mean:g}, variance {draw.variance:g}, seed {draw.seed})"
    return make_profile(label, starts, link_series, series)
