"""The small elements at the head of the graph, and the facts about a job that all its stages share."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

from stridebeam.io import files
from stridebeam.io.naming import safe_name
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.people import Exclusion
from stridebeam.store.tables import Store
from stridebeam.study.folder import Study


@dataclass(frozen=True)
class Job:
    """One run of a command.

    Attributes:
        scratch: the folder for samples staged from files, which can be staged again.
        run: its name in the audit.
        lists_files: its study folder says which files there are. A job that takes packets goes by the store.
        live: more data may follow, so today is provisional and work is kept for the next update.
        force: nothing counts as done.
        spreads_hours: a subject's hours are dealt out to a cluster's workers.
        name: the job whose results follow the files: `run`, or one that takes recordings whole.
        removes_missing: the user has said that recordings which are missing or unusable are meant to go.
    """

    store: Store
    scratch: str
    run: str = ""
    lists_files: bool = True
    live: bool = False
    force: bool = False
    spreads_hours: bool = False
    name: str = "run"
    removes_missing: bool = False

    def scratch_of(self, subject: str, *names: str) -> str:
        """A path in the subject's scratch folder."""
        return files.join(self.scratch, safe_name(subject), *names)


class News:
    """Base of the elements that pass from a source to the planning of days: Delivery, Changes and Tick."""


@dataclass(frozen=True)
class Delivery(News):
    """What a source has for one subject: some packets, or without any a request to look at all their data.

    Attributes:
        study: the subject's part of the study.
        busy: the names of their files that are still being written.
        receipt: is given back to the source once the packets are stored, so that it can acknowledge them.
        can_wait: if the subject is sending, the look at their data may go with their next update.
    """

    subject: str
    study: Study
    packets: tuple[Packet, ...] = ()
    busy: frozenset[str] = frozenset()
    receipt: str = ""
    can_wait: bool = False


@dataclass(frozen=True)
class Changes(News):
    """A subject whose samples are staged, and the days that may have changed.

    Samples are staged when they lie where any worker can load an hour of them: in the Spool or the Inbox.

    Attributes:
        now_s: the Unix time at which this was sent.
        days: the days' names; None for all of them.
        heads: for each sensor that is still sending, the time of its last sample.
        eager: worth analysing at once, and not only when a five-minute window has closed.
        reached_s: the time that the slowest of the sensors has reached.
        quiet: nothing has come lately.
        new_window_s: the start of a window that has only just begun, whose packets can wait for the next update.
    """

    subject: str
    study: Study
    now_s: float
    days: frozenset[str] | None = None
    heads: Mapping[str, float] = field(default_factory=dict)
    eager: bool = False
    reached_s: float = -math.inf
    quiet: bool = True
    new_window_s: int | None = None

    @property
    def exclusions(self) -> list[Exclusion]:
        """The subject's own."""
        return [one for one in self.study.exclusions if one.subject == self.subject]

    def is_excluded(self, date: str) -> bool:
        return any(one.covers_day(date) for one in self.exclusions)


@dataclass(frozen=True)
class Tick(News):
    """Tells the pacing of one shard that the time is `now_s`. `last` is set if the job is stopping."""

    shard: int
    now_s: float
    last: bool = False


def shard_of(subject: str, shards: int) -> int:
    """The number of a subject's shard: one of the fixed groups of subjects that a live job paces together."""
    return zlib.crc32(subject.encode(errors="replace")) % shards
