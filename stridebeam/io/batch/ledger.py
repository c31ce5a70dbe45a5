"""What a store remembers between runs: what each file held, and what each day was made from.

Losing any of it costs time, never results: what is not in the ledger is done again.
"""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from stridebeam.io import files
from stridebeam.io.batch.ingest import Contents, Input, Sensor, Share
from stridebeam.io.store.fingerprint import fingerprint
from stridebeam.io.store.tables import Partition, Store, safe_name
from stridebeam.methods.outcomes.day import DAY_TABLES
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.trial import DAILY

# Batch and live write the same partitions under the same lock.
JOB = "run"
# The job that problems with reading are filed under.
INPUT_JOB = "input"
FROM_FILES, FROM_PACKETS = "files", "packets"


class DayEntry(NamedTuple):
    """A day that was begun. `digest` is of its input, and is empty until all its `tables` are written."""

    subject: str
    name: str
    digest: str = ""
    tables: tuple[str, ...] = ()
    origin: str = FROM_FILES
    provisional: bool = False

    @property
    def partition(self) -> Partition:
        return Partition(self.subject, JOB, self.name)


@dataclass(frozen=True)
class Ledger:
    store: Store

    def contents(self, item: Input) -> Contents | None:
        """What the file held when it was last read; None if it, or the way to read it, has changed since."""
        found = _load(self._contents_path(item))
        if found is None or found.get("digest") != input_digest(item):
            return None
        shares = tuple(Share(Sensor(*sensor), *rest) for sensor, *rest in found["shares"])
        return Contents(shares, tuple(Problem(**problem) for problem in found["problems"]))

    def note_contents(self, item: Input, contents: Contents) -> None:
        problems = [vars(problem) for problem in contents.problems]
        _save(
            self._contents_path(item), {"digest": input_digest(item), "shares": contents.shares, "problems": problems}
        )

    def keep_only_contents(self, items: Collection[Input]) -> None:
        wanted, folder = {self._contents_path(item) for item in items}, self._folder("files")
        for path in {files.join(folder, info.name) for info in files.list_files(folder)} - wanted:
            files.remove(path)

    def days(self, subject: str | None = None) -> Iterator[DayEntry]:
        folder = self._folder("days" if subject is None else f"days/{safe_name(subject)}")
        yield from filter(None, (_entry(files.join(folder, info.name)) for info in files.list_files(folder)))

    def day(self, subject: str, name: str) -> DayEntry | None:
        return _entry(self._day_path(DayEntry(subject, name)))

    def write_day(self, entry: DayEntry, tables: Mapping[str, list[Row]]) -> dict[str, int]:
        """Replace a day in all its tables, and return their row counts. A day cut short is done again next time."""
        _save(self._day_path(entry), entry._replace(digest="")._asdict())
        if entry.provisional:
            tables = {**tables, DAILY.name: [{**row, "provisional": True} for row in tables.get(DAILY.name, ())]}
        counts = {t.name: self.store.write(t, entry.partition, tables.get(t.name, ())) for t in DAY_TABLES}
        _save(self._day_path(entry), entry._replace(tables=tuple(name for name, n in counts.items() if n))._asdict())
        return counts

    def finalise(self, entry: DayEntry) -> None:
        """Take the provisional mark off a day whose samples have not changed."""
        rows = self.store.read_file(DAILY, entry.partition.file)
        self.store.write(DAILY, entry.partition, (row | {"provisional": False} for row in rows))
        _save(self._day_path(entry), entry._replace(provisional=False)._asdict())

    def remove_day(self, entry: DayEntry) -> None:
        self.write_day(entry._replace(digest=""), {})
        files.remove(self._day_path(entry))

    def _folder(self, name: str) -> str:
        return files.join(self.store.path, "state", name)

    def _contents_path(self, item: Input) -> str:
        return files.join(self._folder("files"), f"{safe_name(item.source.key)}.json")

    def _day_path(self, entry: DayEntry) -> str:
        return files.join(self._folder("days"), safe_name(entry.subject), f"{safe_name(entry.name)}.json")


def input_digest(item: Input) -> str:
    source = {name: value for name, value in vars(item.source).items() if name not in ("path", "options")}
    return fingerprint(source, item.timezone, item.settings.input.model_dump(mode="json"), item.registry.periods)


def _entry(path: str) -> DayEntry | None:
    found = _load(path)
    return DayEntry(**found)._replace(tables=tuple(found["tables"])) if found else None


def _load(path: str) -> dict[str, Any] | None:
    try:
        return dict(json.loads(files.read_bytes(path)))
    except (FileNotFoundError, ValueError, TypeError):
        return None


def _save(path: str, value: Mapping[str, Any]) -> None:
    files.write_bytes(path, json.dumps(value).encode())
