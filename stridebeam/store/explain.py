"""Where a day's numbers came from."""

import datetime as dt
import hashlib
import json
import zlib
from collections.abc import Iterator

from stridebeam.io import files
from stridebeam.io.text.names import id_finder
from stridebeam.schemas.days import Day
from stridebeam.schemas.people import Exclusion
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.conduct import AUDIT, AUDIT_DAYS, EXCLUSIONS
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.store.catalogue import FileEntry
from stridebeam.store.inbox import Inbox
from stridebeam.store.ledger import JOB, Ledger
from stridebeam.store.lists import stored_subjects
from stridebeam.store.tables import Store

_HEADLINE = ("steps", "walking_min", "speed_m_s", "wear_min", "valid", "provisional")


def explain_day(store: Store, subject: str, name: str) -> tuple[str, dict[str, list[str]]]:
    """A headline, and lines of text by heading. `name` is a local date, or the name of a recording that has none."""
    subject = id_finder(stored_subjects(store))(subject) or subject
    row = next((row for row in store.rows(DAILY, subject, JOB) if name in (row["date"], row["recording"])), {})
    history = list(_history(store, subject, name))
    exclusions = list(_exclusions(store, subject, row["date"] if row else name))
    if not row and not history and not exclusions:
        raise StridebeamError(f"{store.path} has no day {name} of {subject!r}. The table `daily` lists the days.")
    sections = {"Exclusions": exclusions, "Runs that changed it": history}
    if row:
        day = Day.named(row["date"] or f"{row['recording']}/", row["timezone"])
        used = [entry for entry in Ledger(store, subject).catalogue().entries.values() if _shares(entry, day)]
        names = {entry.name for entry in used}
        problems = (Problem(**one) for one in store.rows(PROBLEMS, subject))
        sections = {
            "Files": [line for entry in used for line in _file(entry, day)],
            "Packets": _packets(store, subject, day),
            "Mendings and problems": [
                str(p) for p in problems if p.file in names or (p.date, p.file) == (day.date, "")
            ],
            **sections,
            "Made with": _made_with(store, subject, day),
        }
    return f"{subject}, {name}: {headline(row) if row else 'there is no such day now.'}", sections


def headline(day: Row) -> str:
    """A row of `daily` in a few words."""
    values = ((name, day[name]) for name in _HEADLINE if day[name] is not None and day[name] == day[name])
    return ", ".join(
        f"{name} {round(value, 2) if isinstance(value, float) else value}".lower() for name, value in values
    )


def _shares(entry: FileEntry, day: Day) -> list[tuple[str, int, int]]:
    of_recording = (share for share in entry.contents.shares if share.sensor.recording == day.recording)
    return [
        (share.sensor.placement, share.samples, zlib.crc32(f"{share.times_crc} {share.values_crc}".encode()))
        for share in of_recording
        if share.first_s < day.end_s and share.last_s >= day.start_s
    ]


def _file(entry: FileEntry, day: Day) -> Iterator[str]:
    shares = _shares(entry, day)
    checksum = zlib.crc32(repr(shares).encode())
    yield f"{entry.name}: {shares[0][0]}, {sum(share[1] for share in shares):,} samples with checksum {checksum:08x}"
    source = entry.item.source if entry.item else None
    now = files.describe(entry.path)
    if source and now and (now.size, now.modified_ns) == (source.size, source.modified_ns):
        digest = hashlib.sha256()
        with files.open_read(entry.path) as stream:
            while part := stream.read(1 << 20):
                digest.update(part)
        yield f"  {now.size:,} bytes, SHA-256 {digest.hexdigest()}"
    else:
        yield "  The file has since been moved or changed."


def _packets(store: Store, subject: str, day: Day) -> list[str]:
    inbox = Inbox(Store(store.copy_of or store.path), subject)
    logs = [log for log in inbox.logs([day]) if day.start_s <= log.start_s < day.end_s]
    placements = sorted({log.placement for log in logs})
    return [f"{one}: {sum(log.size for log in logs if log.placement == one):,} bytes" for one in placements]


def _history(store: Store, subject: str, name: str) -> Iterator[str]:
    changes = [row for row in store.rows(AUDIT_DAYS, subject) if name in (row["date"], row["recording"])]
    runs = {run["run"]: run for run in store.rows(AUDIT)} if changes else {}
    for change in changes:
        if run := runs.get(change["run"]):
            when = f"{dt.datetime.fromtimestamp(run['started'], dt.UTC):%Y-%m-%d %H:%M} UTC"
            by = f"`{run['command']}` of {run['user']}, with stridebeam {run['version']} and settings {run['settings']}"
            yield f"{when}: {change['change']} by {by}"
        else:
            yield f"{change['change'].capitalize()} by a user's own pipeline."


def _exclusions(store: Store, subject: str, date: str) -> Iterator[str]:
    """Those that cover the day, and those of the subject's files, whose days are not known since they are not read."""
    for row in store.rows(EXCLUSIONS):
        exclusion = Exclusion(*row.values())
        if exclusion.subject in ("", subject) and (exclusion.file or exclusion.touches_day(date)):
            period = f"{exclusion.first or 'the start'} to {exclusion.last or 'the end'}"
            yield f"{exclusion.file or period}: {exclusion.reason or 'no reason given'}"


def _made_with(store: Store, subject: str, day: Day) -> list[str]:
    blocks = Ledger(store, subject).blocks(day.name).get(DAILY.name)
    if blocks is None or "stridebeam.methods" not in blocks.notes:
        return ["An earlier release. Run `stridebeam run` to bring it up to date."]
    notes = {key.removeprefix("stridebeam."): text for key, text in blocks.notes.items()}
    lines = [f"methods {json.loads(notes['methods'])}"]
    lines += [f"model {kind} {digest}" for kind, digest in json.loads(notes["models"]).items()]
    for section, values in json.loads(notes["settings"]).items():
        lines += [f"setting {section}.{key} = {json.dumps(value)}" for key, value in values.items()]
    return lines
