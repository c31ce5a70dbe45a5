"""The record of who ran what, and of the days that it changed. Nothing in it is ever replaced by a later run."""

import contextlib
import datetime as dt
import getpass
import hashlib
import platform
import time
import uuid
from collections.abc import Iterator, Mapping
from importlib import metadata
from typing import Any

from stridebeam.io import files
from stridebeam.io.fingerprint import methods_version
from stridebeam.schemas.day_entry import DayEntry
from stridebeam.schemas.days import Day
from stridebeam.schemas.problems import Submitted
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.conduct import AUDIT, AUDIT_DAYS
from stridebeam.schemas.version import PACKAGE_VERSION
from stridebeam.store import parquet
from stridebeam.store.tables import Partition, Store

_JOB = "audit"


@contextlib.contextmanager
def audited(store: Store, command: str, settings: Settings) -> Iterator[dict[str, object]]:
    """Note a run as it starts and as it ends. The caller may add to its row, whose `run` is its name."""
    started = dt.datetime.now(dt.UTC)
    name = f"{started:%Y%m%dT%H%M%S%f}_{uuid.uuid4().hex[:6]}"
    versions = (f"{library} {metadata.version(library)}" for library in ("apache-beam", "numpy", "scipy"))
    row: dict[str, object] = {
        "run": name,
        "started": started.timestamp(),
        "timezone": "UTC",
        "user": login_name(),
        "command": command,
        "outcome": "started",
        "version": PACKAGE_VERSION,
        "methods": methods_version(),
        "libraries": ", ".join((f"python {platform.python_version()}", *versions)),
        "settings": hashlib.sha256(settings.model_dump_json().encode()).hexdigest()[:16],
    }
    partition = Partition("", _JOB, name)
    store.write(AUDIT, partition, [row])
    outcome = "failed"
    try:
        yield row
        outcome = "done"
    except Submitted:
        outcome = "submitted"
        raise
    finally:
        row |= {"ended": time.time(), "outcome": outcome}
        try:
            store.write(AUDIT, partition, [row])
        except OSError:
            if outcome != "failed":  # why the run failed matters more than that this failed too
                raise


def quarter_of(week: str) -> str:
    """The thirteen weeks in which a `week_of` lies, such as 2025-Q2. A recording without a clock stays by itself."""
    return week if week.endswith("/") else f"{week[:4]}-Q{min((int(week[-2:]) + 12) // 13, 4)}"


def note_changes(store: Store, subject: str, week: str, run: str, days: Mapping[str, DayEntry | None]) -> None:
    """Add a run's changes to some days of a week; None is a removed day. Call it `in_turn`.

    A change that is a day's last already is not added again, so a write can be repeated.
    """
    changes = {name: _change(entry) for name, entry in days.items() if not (entry and entry.provisional)}
    if not changes:
        return
    file = Partition(subject, _JOB, quarter_of(week)).file
    path = files.join(store.folder(AUDIT_DAYS), file)
    data, version = files.read_version(path)
    earlier = _changes_in(data)
    last = {_day_name(row): row for row in earlier}
    added = []
    for name, change in sorted(changes.items()):
        day = Day.named(name, "UTC")
        row = AUDIT_DAYS.empty_row | {"subject": subject, "recording": day.recording, "date": day.date, "run": run}
        if row | change != last.get(name):
            added.append(row | change)
    if added:
        files.write_over(path, parquet.encode(parquet.from_rows(AUDIT_DAYS, earlier + added), {}), version)


def _change(entry: DayEntry | None) -> dict[str, object]:
    if entry is None:
        return {"change": "removed"}
    # A day from a user's own pipeline has no digest of its input, so one of its rows tells its changes apart.
    digest = entry.digest or hashlib.sha256(repr(entry.checksums).encode()).hexdigest()[:24]
    origin = {"from_files": entry.has_files, "from_packets": entry.has_packets}
    return {"change": "sealed" if entry.sealed else "written", "digest": digest, **origin}


def changes_of(store: Store, subject: str) -> Iterator[tuple[str, Row]]:
    """The subject's rows of `audit_days`, each with its `Day.name`. A day's are in order. Damage is passed over."""
    for info in store.partition_files(AUDIT_DAYS, subject):
        yield from ((_day_name(row), row) for row in _changes_in(_bytes(store, info.name)))


def audited_subjects(store: Store) -> set[str]:
    """Everybody of whom the audit lists a day."""
    first_files = {info.name.partition("/")[0]: info.name for info in store.partition_files(AUDIT_DAYS)}
    return {row["subject"] for name in first_files.values() for row in _changes_in(_bytes(store, name))}


def _bytes(store: Store, file: str) -> bytes:
    return files.read_version(files.join(store.folder(AUDIT_DAYS), file))[0]


def _changes_in(data: bytes) -> list[dict[str, Any]]:
    try:
        return parquet.to_rows(AUDIT_DAYS, parquet.opened(data).read(use_threads=False))
    except parquet.DAMAGE:
        return []


def _day_name(row: Row) -> str:
    return Day(row["date"], recording=row["recording"]).name


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return ""
