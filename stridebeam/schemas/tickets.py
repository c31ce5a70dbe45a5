"""What the plan of a day sends along with the work, so that later stages need ask nobody."""

from dataclasses import dataclass
from typing import NamedTuple

from stridebeam.schemas.day_entry import Age, DayEntry
from stridebeam.schemas.days import Day
from stridebeam.schemas.people import Exclusion
from stridebeam.schemas.table import Row
from stridebeam.schemas.windows import WindowResult


class Segment(NamedTuple):
    """Some staged samples: `samples` int64 times, then their float32 values. They lie in a file, or in `data`."""

    source: str
    path: str
    offset: int
    samples: int
    channels: tuple[str, ...]
    first_us: int
    last_us: int
    data: bytes = b""


@dataclass(frozen=True)
class Ticket:
    """Travels with each hour of a day, and says how to finish and write that day once all its hours have come.

    Attributes:
        plan: tells this analysis from any other that is under way.
        parts: how many SensorHours the day waits for.
        days: how many days the plan has. When all are summarised, the files in `scratch` are deleted.
        entry: what the store is to note.
        replaces: the age of the day in the store when it was planned.
        may_wait: another day of its week follows, so the two can be written together.
        test: for a clinic test, its kind and visit.
        run: the name of the run in the audit.
        stored_rests: the rows of `calibrations` of the days near the plan's, but not in it.
    """

    day: Day
    plan: str
    parts: int
    days: int
    scratch: tuple[str, ...] = ()
    entry: DayEntry = DayEntry()  # noqa: RUF009
    replaces: Age = Age()  # noqa: RUF009
    may_wait: bool = False
    test: tuple[str, str] | None = None
    run: str = ""
    stored_rests: tuple[Row, ...] = ()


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
    """Where a SensorHour's samples lie, and which days wait for it.

    Attributes:
        segments: its samples from files.
        logs: the paths of its packets.
        excluded_s: the times whose samples are left out.
        excluded_files: the rules for files, which also hold for the packets that were sent from those files.
        keeping: set by a live job.
        earlier: once the hour is loaded, the kept result of its first windows, which were left out.
        lost: its samples were moved after it was planned, so its days are left to a later plan.
    """

    segments: tuple[Segment, ...] = ()
    logs: tuple[str, ...] = ()
    tickets: tuple[Ticket, ...] = ()
    keeping: Keeping | None = None
    earlier: WindowResult | None = None
    lost: bool = False
    excluded_s: tuple[tuple[float, float], ...] = ()
    excluded_files: tuple[Exclusion, ...] = ()
