"""How stridebeam's own jobs say where an hour's samples lie, and which days it is loaded for."""

from dataclasses import dataclass
from typing import NamedTuple

from stridebeam.schemas.day_entry import Age, DayEntry
from stridebeam.schemas.days import Day
from stridebeam.schemas.people import Exclusion
from stridebeam.schemas.table import Row


class Segment(NamedTuple):
    """Some samples in a scratch file: `samples` int64 times, then their float32 values."""

    source: str
    path: str
    offset: int
    samples: int
    channels: tuple[str, ...]
    first_us: int
    last_us: int


class Keeping(NamedTuple):
    """Where a live job keeps the result of a sensor's hour, and how to tell that the kept one still holds.

    Attributes:
        digest: of all that the result depends on, but for the packets.
        logs: for each of the route's logs, the time at which its windows end, and its size.
        until_s: the windows that end by then are kept. The later ones still expect samples.
    """

    path: str
    digest: str
    logs: tuple[tuple[int, int], ...]
    until_s: float


@dataclass(frozen=True)
class Route:
    """Where a SensorHour's samples lie.

    Attributes:
        segments: its samples from files.
        logs: the paths of its packets.
        excluded_s: the times whose samples are left out.
        excluded_files: the rules for files, which also hold for the packets that were sent from those files.
        keeping: set by a live job.
    """

    segments: tuple[Segment, ...] = ()
    logs: tuple[str, ...] = ()
    excluded_s: tuple[tuple[float, float], ...] = ()
    excluded_files: tuple[Exclusion, ...] = ()
    keeping: Keeping | None = None


class KeptFile(NamedTuple):
    """A record in a live job's scratch folder, after a first line that says what it was made from."""

    path: str
    heading: str


class KeepingDay(NamedTuple):
    """Where a live job is to keep the part of an open day before `until_s`, which the sensors have all sent."""

    path: str
    digest: str
    until_s: int


@dataclass(frozen=True)
class WantedDay:
    """A day to sum up.

    Attributes:
        test: for a clinic test, its kind and visit.
        lent: other days' rows of `calibrations`, for a sensor whose own rests are too few.
        entry: what the store is to note with it; None in a user's own pipeline.
        replaces: the age of the day in the store when it was found to be due.
        kept_hours: the results of its hours that a live job has kept whole, which therefore are not loaded.
        kept_part: its earlier part, if only the hours after that are needed.
        keeping: set if that part is to be made.
    """

    day: Day
    test: tuple[str, str] | None = None
    lent: tuple[Row, ...] = ()
    entry: DayEntry | None = None
    replaces: Age | None = None
    kept_hours: tuple[KeptFile, ...] = ()
    kept_part: KeptFile | None = None
    keeping: KeepingDay | None = None
