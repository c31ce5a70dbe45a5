"""What the plan of a day sends along with the work, so that later stages need ask nobody."""

from dataclasses import dataclass
from typing import NamedTuple

from stridebeam.schemas.days import Day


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


class Age(NamedTuple):
    """How much input a plan had. Both numbers only grow, so two plans can be put in order without a clock.

    Attributes:
        file_changes: how often the subject's catalogue had changed.
        packet_bytes: the size of the day's packets.
    """

    file_changes: int = 0
    packet_bytes: int = 0


@dataclass(frozen=True)
class DayEntry:
    """What the store knows of a day.

    Attributes:
        digest: of its samples, settings, models and methods. It is empty until all its `tables` are written, and for
            a day from a user's own pipeline.
        sealed: its packets have been deleted, so it is never analysed again.
    """

    digest: str = ""
    tables: tuple[str, ...] = ()
    has_files: bool = False
    has_packets: bool = False
    provisional: bool = False
    sealed: bool = False
    age: Age = Age()  # noqa: RUF009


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
    """

    day: Day
    plan: str
    parts: int
    days: int
    scratch: tuple[str, ...] = ()
    entry: DayEntry = DayEntry()
    replaces: Age = Age()  # noqa: RUF009
    may_wait: bool = False
    test: tuple[str, str] | None = None
    run: str = ""


class EarlierResult(NamedTuple):
    """The result of an hour's windows before `end_s`, which a live job has kept in the file at `path`.

    `later_logs` are the paths of the packets of its other windows.
    """

    path: str
    end_s: int
    later_logs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Route:
    """Where a SensorHour's samples lie, and which days wait for it.

    Attributes:
        segments: its samples from files.
        logs: the paths of its packets.
        earlier: what need not be analysed again.
        cache: where a live job is to keep its result; empty if nowhere.
        lost: its samples were moved after it was planned, so its days are left to a later plan.
    """

    segments: tuple[Segment, ...] = ()
    logs: tuple[str, ...] = ()
    tickets: tuple[Ticket, ...] = ()
    earlier: EarlierResult | None = None
    cache: str = ""
    lost: bool = False
