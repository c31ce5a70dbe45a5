"""A subject's local calendar days, of 23, 24 or 25 hours."""

import datetime as dt
import math
from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache
from zoneinfo import ZoneInfo

from stridebeam.schemas.windows import DAY_MARGIN_S, HOUR_S, LONG_VIEW_S

# A day that starts later than this from now comes from a wrong clock, and is not waited for.
AHEAD_S = 86_400


@dataclass(frozen=True)
class Day:
    """A local date as [start, end) in Unix seconds; or, with no date or zone, all of a recording without a clock."""

    date: str = ""
    timezone: str = ""
    start_s: float = -math.inf
    end_s: float = math.inf
    recording: str = ""

    @classmethod
    def on(cls, date: dt.date, timezone: str) -> "Day":
        start_s, end_s = (_at_hour(date, hour, timezone) for hour in (0, 24))
        return cls(date.isoformat(), timezone, start_s, end_s)

    @classmethod
    def at(cls, time_s: float, timezone: str) -> "Day":
        return cls.on(dt.datetime.fromtimestamp(time_s, ZoneInfo(timezone)).date(), timezone)

    @classmethod
    def named(cls, name: str, timezone: str) -> "Day":
        return cls(recording=name[:-1]) if name.endswith("/") else cls.on(dt.date.fromisoformat(name), timezone)

    @property
    def name(self) -> str:
        """Unique among a subject's days, also if a recording is named like a date."""
        return self.date or f"{self.recording}/"

    def hour_s(self, hour: int) -> float:
        """When the local clock shows this hour, from 0 to 24."""
        return _at_hour(dt.date.fromisoformat(self.date), hour, self.timezone)

    def clock(self, time_s: float) -> str:
        """A time as a message gives it."""
        if not self.date:
            return f"{time_s:,.0f} s"
        return f"{dt.datetime.fromtimestamp(time_s, ZoneInfo(self.timezone)):%H:%M}"


def week_of(day_name: str) -> str:
    """The ISO week of a `Day.name`, such as 2025-W19. A recording without a clock is a week by itself."""
    return day_name if day_name.endswith("/") else f"{dt.date.fromisoformat(day_name):%G-W%V}"


def days_seeing(start_s: float, end_s: float, timezone: str, recording: str = "") -> list[Day]:
    """The days whose summary may look at any of [start, end): those it lies in, and neighbours in their long view."""
    if recording:
        return [Day(recording=recording)]
    days = [Day.at(start_s - LONG_VIEW_S, timezone)]
    while days[-1].end_s < end_s + LONG_VIEW_S:
        days.append(Day.at(days[-1].end_s, timezone))
    return days


def long_view(day: Day, recorded_hours: Container[int]) -> tuple[float, float]:
    """The time that a day's summary sees: its margins, and beyond them for as long as every hour has samples.

    `recorded_hours` are the UTC hours, counted from 1970, in which any of the subject's sensors recorded.
    """
    if not day.date:
        return day.start_s, day.end_s
    start_s = day.start_s - DAY_MARGIN_S
    end_s = day.end_s + DAY_MARGIN_S
    while start_s > day.start_s - LONG_VIEW_S and start_s // HOUR_S in recorded_hours:
        start_s -= HOUR_S
    while end_s < day.end_s + LONG_VIEW_S and (end_s - 1) // HOUR_S in recorded_hours:
        end_s += HOUR_S
    return start_s, end_s


def is_provisional(day: Day, over_s: float, reached_s: float, now_s: float, *, quiet: bool) -> bool:
    """Whether more data is expected for a day whose long view ends at `over_s`.

    The slowest sensor has `reached_s`, and `quiet` is set if nothing has come lately.
    """
    return reached_s < over_s and (not quiet or day.start_s - AHEAD_S < now_s < over_s < math.inf)


@lru_cache(maxsize=1 << 10)
def _at_hour(date: dt.date, hour: int, timezone: str) -> float:
    return (dt.datetime.combine(date, dt.time(), ZoneInfo(timezone)) + dt.timedelta(hours=hour)).timestamp()
