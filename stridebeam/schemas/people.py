"""What a study knows about a person."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Subject:
    """A row of `subjects.csv`. Text that is not known is empty; a height that is not known is NaN."""

    name: str
    site: str = ""
    group: str = ""
    timezone: str = "UTC"
    height_m: float = math.nan
    affected_side: str = ""
    extra: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Exclusion:
    """A row of `exclusions.csv`.

    Attributes:
        first: where it starts, in ISO 8601 and on the subject's own clock: a date, or a date with a time and
            perhaps that clock's offset. Empty is an open end.
        last: where it ends, in the same form. A date is included; a time is the first moment that is not.
    """

    subject: str
    first: str = ""
    last: str = ""
    file: str = ""
    reason: str = ""

    def span_s(self, timezone: str) -> tuple[float, float] | None:
        """The excluded [start, end) in Unix seconds, infinite at an open end. None if it excludes a file."""
        if self.file:
            return None
        start, end = self._ends()
        zone = ZoneInfo(timezone)
        start_s = start.replace(tzinfo=start.tzinfo or zone).timestamp() if self.first else -math.inf
        # An hour that comes twice, as summer time ends, is excluded both times.
        end_s = end.replace(tzinfo=end.tzinfo or zone, fold=1).timestamp() if self.last else math.inf
        return start_s, end_s

    def covers_day(self, date: str) -> bool:
        """Whether all of a local day is excluded. A recording without a date is so only with the whole subject."""
        if self.file or not date:
            return not (self.file or self.first or self.last)
        start, end = (moment.replace(tzinfo=None) for moment in self._ends())
        midnight = datetime.fromisoformat(date)
        return start <= midnight and midnight + _DAY <= end

    def touches_day(self, date: str) -> bool:
        """Whether any part of a local day is excluded."""
        if self.file or not date:
            return self.covers_day(date)
        start, end = (moment.replace(tzinfo=None) for moment in self._ends())
        midnight = datetime.fromisoformat(date)
        return start < midnight + _DAY and midnight < end

    def _ends(self) -> tuple[datetime, datetime]:
        start = datetime.fromisoformat(self.first) if self.first else datetime.min
        if not self.last:
            return start, datetime.max
        end = datetime.fromisoformat(self.last)
        return start, end if "T" in self.last else end + _DAY

    def covers_file(self, name: str) -> bool:
        """For a file of the subject's. `file` may also name its folder."""
        if not self.file:
            return not (self.first or self.last)
        return f"{name}/".casefold().startswith(f"{self.file}/".casefold())


# Stands in the device registry for a person who has withdrawn, so that their samples go to nobody.
WITHDRAWN = "(withdrawn)"
