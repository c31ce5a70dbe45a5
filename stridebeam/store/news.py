"""What a job knows before it looks at any day: its store, and whose days may have changed."""

import math
import time
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from stridebeam.io import files
from stridebeam.io.naming import safe_name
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
        name: the job whose results follow the files: `run`, or one that takes recordings whole.
        removes_missing: the user has said that recordings which are missing or unusable are meant to go.
    """

    store: Store
    scratch: str
    run: str = ""
    lists_files: bool = True
    live: bool = False
    force: bool = False
    name: str = "run"
    removes_missing: bool = False

    def scratch_of(self, subject: str, *names: str) -> str:
        """A path in the subject's scratch folder."""
        return files.join(self.scratch, safe_name(subject), *names)


@dataclass(frozen=True)
class Changes:
    """A subject whose days may have changed.

    Attributes:
        study: the subject's part of the study.
        now_s: the Unix time at which this was sent.
        days: the days' names; None for all of them.
        busy: the names of their files that are still being written.
        heads: for each sensor that is sending packets, the time of its last sample.
        eager: worth analysing at once, and not only when a five-minute window has closed.
        reached_s: the time that the slowest of the sensors has reached.
        quiet: nothing has come lately.
        new_window_s: the start of a window that has only just begun, whose packets can wait for the next update.
    """

    subject: str
    study: Study
    now_s: float = field(default_factory=time.time)
    days: frozenset[str] | None = None
    heads: Mapping[str, float] = field(default_factory=dict)
    eager: bool = True
    reached_s: float = -math.inf
    quiet: bool = True
    new_window_s: int | None = None
    busy: frozenset[str] = frozenset()

    @classmethod
    def merged(cls, several: Sequence["Changes"]) -> "Changes":
        """One subject's changes as one, from workers that each saw some of the packets."""
        latest = max(several, key=lambda one: (not one.quiet, one.now_s))
        named = [one.days for one in several if one.days is not None]
        days = frozenset().union(*named) if len(named) == len(several) else None
        new_window_s = latest.new_window_s if len(several) == 1 else None
        return replace(latest, days=days, eager=any(one.eager for one in several), new_window_s=new_window_s)

    @property
    def exclusions(self) -> list[Exclusion]:
        """The subject's own."""
        return [one for one in self.study.exclusions if one.subject == self.subject]

    def is_excluded(self, date: str) -> bool:
        return any(one.covers_day(date) for one in self.exclusions)


def shard_of(subject: str, shards: int) -> int:
    """The number of a subject's shard: one of the fixed groups of subjects that a live job shares out."""
    return zlib.crc32(subject.encode(errors="replace")) % shards
