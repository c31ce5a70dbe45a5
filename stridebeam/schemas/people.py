"""What a study knows about a person and their visits."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from stridebeam.schemas.table import Row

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


# A subject's assessment in a trial.


@dataclass(frozen=True)
class Visit:
    """A period of local dates, or some recordings, or both.

    Attributes:
        first: YYYY-MM-DD; empty, like `last`, if the visit has no dates. Both days are part of it.
        recordings: the names of the recordings that the study's lists give to this visit.
        files: their files, relative to the study folder.
    """

    subject: str
    name: str
    first: str = ""
    last: str = ""
    recordings: tuple[str, ...] = ()
    files: tuple[str, ...] = ()

    @classmethod
    def from_row(cls, row: Row) -> Self:
        recordings, files = (tuple(json.loads(row[name] or "[]")) for name in ("recordings", "files"))
        return cls(row["subject"], row["visit"], row["from"], row["until"], recordings, files)

    def to_row(self) -> dict[str, str]:
        """Its row of the table `visits`."""
        lists = {"recordings": self.recordings, "files": self.files}
        texts = {
            name: json.dumps(values_given, ensure_ascii=False) if values_given else ""
            for name, values_given in lists.items()
        }
        return {"subject": self.subject, "visit": self.name, "from": self.first, "until": self.last, **texts}

    def holds(self, day: Row) -> bool:
        """Whether a row of `daily` belongs to the visit."""
        if day["date"]:
            return bool(self.first <= day["date"] <= self.last)
        return day["recording"] in self.recordings
