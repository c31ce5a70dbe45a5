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

from stridebeam.io import files
from stridebeam.io.fingerprint import methods_version
from stridebeam.schemas.day_entry import DayEntry
from stridebeam.schemas.days import Day
from stridebeam.schemas.problems import Submitted
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.conduct import AUDIT, AUDIT_DAYS
from stridebeam.schemas.version import PACKAGE_VERSION
from stridebeam.store import avro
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
        "user": _user(),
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


def note_changes(store: Store, subject: str, week: str, run: str, days: Mapping[str, DayEntry | None]) -> None:
    """Add a run's changes to a week's list; None is a removed day. Call it `in_turn`."""
    rows = []
    for name, entry in sorted(days.items()):
        day = Day.named(name, "UTC")
        change: dict[str, object] = {"change": "removed"}
        if entry:
            origin = {"from_files": entry.has_files, "from_packets": entry.has_packets}
            change = {"change": "sealed" if entry.sealed else "written", "digest": entry.digest, **origin}
        if not (entry and entry.provisional):
            rows.append({"subject": subject, "recording": day.recording, "date": day.date, "run": run, **change})
    if rows:
        path = files.join(store.folder(AUDIT_DAYS), Partition(subject, _JOB, week).file)
        data, version = files.read_version(path)
        parts = avro.split_days(AUDIT_DAYS, data)
        parts[f"{len(parts):06}"] = avro.DayBlocks.of(AUDIT_DAYS, rows, {})
        files.write_over(path, avro.join_days(AUDIT_DAYS, parts), version)


def changes_of(store: Store, subject: str) -> Iterator[tuple[str, Row]]:
    """The subject's rows of `audit_days`, each with its `Day.name`. A day's are in order. Damage is passed over."""
    for info in store.partition_files(AUDIT_DAYS, subject):
        yield from ((Day(row["date"], recording=row["recording"]).name, row) for row in _changes_in(store, info.name))


def audited_subjects(store: Store) -> set[str]:
    """Everybody of whom the audit lists a day."""
    first_files = {info.name.partition("/")[0]: info.name for info in store.partition_files(AUDIT_DAYS)}
    return {row["subject"] for name in first_files.values() for row in _changes_in(store, name)}


def _changes_in(store: Store, file: str) -> Iterator[Row]:
    data, _ = files.read_version(files.join(store.folder(AUDIT_DAYS), file))
    return (AUDIT_DAYS.empty_row | row for part in avro.split_days(AUDIT_DAYS, data).values() for row in part.rows())


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return ""
