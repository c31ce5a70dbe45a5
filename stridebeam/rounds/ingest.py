"""Puts what has come for a subject where any worker can load it, and says which of their days it may change."""

import logging
import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from stridebeam.rounds.plan import days_near, hours_reached
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.samples import US
from stridebeam.store.catalogue import Catalogue, FileEntry, Reading
from stridebeam.store.inbox import Inbox
from stridebeam.store.ledger import INPUT_JOB, Ledger
from stridebeam.store.news import Changes, Job
from stridebeam.store.spool import Placed, Spool, input_digest
from stridebeam.store.tables import Partition
from stridebeam.study.folder import Study
from stridebeam.study.inputs import Input, study_inputs

_log = logging.getLogger(__name__)


def ingest_packets(packets: Sequence[Packet], study: Study, job: Job) -> tuple[Changes, list[str]]:
    """Put one subject's packets in the inbox. Also returns the paths that are yet to be synced to the disk."""
    subject = study.subject(packets[0].subject)
    unsynced = Inbox(job.store, subject.name).keep(packets)
    days: set[str] = set()
    heads: dict[str, float] = {}
    for packet in packets:
        first_s = int(packet.samples.time_us[0]) / US
        last_s = int(packet.samples.time_us[-1]) / US
        heads[packet.placement] = max(last_s, heads.get(packet.placement, last_s))
        for hour in hours_reached(first_s, last_s):
            days.update(day.name for day in days_near(packet.block.recording, hour, subject.timezone))
    # A walk past a hallway's sensors, or a step test, is over long before its window closes.
    eager = not heads.keys() <= set(BODY_PLACEMENTS)
    return Changes(subject.name, study, days=frozenset(days), heads=heads, eager=eager, quiet=False), unsynced


def ingest_files(changes: Changes, job: Job, counts: Counter[str]) -> Changes:
    """Read the files that are new or changed, and note what every file holds."""
    subject = changes.subject
    if not job.lists_files:
        return changes
    catalogue = Ledger(job.store, subject).catalogue()
    spool = Spool(job.scratch_of(subject, "files"), subject)
    entries = {}
    for item in study_inputs(changes.study):
        entry = catalogue.entries.get(item.source.key)
        busy = item.source.name in changes.busy
        if entry is None or job.force or not _still_holds(entry, item, job.live, busy):
            _log.info("Reading %s.", item.source.name)
            earlier = None if job.removes_missing else entry
            staged = spool.read_ahead(item, job.run) or spool.stage(item, live=job.live, busy=busy)
            reading: Reading = "open" if busy else "spliced" if staged.spliced else "whole"
            entry = FileEntry.of(item, staged.digest, staged.contents, reading).keeping(earlier)
            if not item.source.subject:  # what is wrong with a device's file is nobody's problem in particular
                entry = replace(entry, contents=replace(entry.contents, problems=()))
            counts["files_read"] += 1
        elif entry.path != item.source.path:
            entry = FileEntry.of(item, entry.digest, entry.contents, entry.reading)
        entries[item.source.key] = entry
        if item.source.subject:
            counts["files_used" if entry.is_usable else "files_rejected"] += 1
    catalogue.update(entries)

    settled = (entries[key] for key in sorted(entries) if entries[key].reading != "open")
    problems = (problem for entry in settled for problem in entry.contents.problems)
    job.store.update_problems(Partition(subject, INPUT_JOB, INPUT_JOB), problems)
    heads: dict[str, float] = {}
    for entry in entries.values():
        counts["sensor_seconds"] += round(sum(share.last_s - share.first_s for share in entry.contents.shares))
        for share in entry.contents.shares if changes.busy else ():
            heads[share.sensor.placement] = max(share.last_s, heads.get(share.sensor.placement, share.last_s))
    return replace(changes, reached_s=min(heads.values(), default=-math.inf))


def unread_files(changes: Changes, job: Job) -> list[Input]:
    """The files that `ingest_files` would read in a batch job."""
    entries = Ledger(job.store, changes.subject).catalogue().entries
    pairs = ((item, entries.get(item.source.key)) for item in study_inputs(changes.study))
    return [item for item, entry in pairs if entry is None or job.force or not _still_holds(entry, item, False, False)]


def read_ahead(item: Input, subject: str, job: Job) -> Counter[str]:
    """Read one of `unread_files` into the spool, so that several workers can share a subject's files."""
    Spool(job.scratch_of(subject, "files"), subject).stage(item, ahead_of=job.run)
    return Counter()


def ingest_again(
    keys: Collection[str], catalogue: Catalogue, spool: Spool, counts: Counter[str]
) -> tuple[list[Placed], set[str]] | None:
    """Make sure that the samples of some of a catalogue's files are in the spool.

    Returns:
        Where they lie, and the keys of the files that cannot be read from here. None if a file has changed, and the
        catalogue with it.
    """
    present = spool.paths() if keys else set()
    placed: list[Placed] = []
    out_of_reach = set()
    changed = {}
    for key in sorted(keys):
        entry = catalogue.entries[key]
        staged = spool.staged(key)
        is_there = staged and {segment.path for _, segment in staged.segments} <= present
        if not (staged and is_there and staged.contents.shares == entry.contents.shares):
            item = entry.item
            staged = spool.stage(item, busy=entry.reading == "open") if item else None
            counts["files_read"] += 1
            if not item or not staged or not staged.contents.shares:
                out_of_reach.add(key)
                continue
            if staged.contents.shares != entry.contents.shares:
                changed[key] = FileEntry.of(item, "", staged.contents, entry.reading)
        placed += staged.segments
    return None if changed and catalogue.update(catalogue.entries | changed) else (placed, out_of_reach)


def _still_holds(entry: FileEntry, item: Input, live: bool, busy: bool) -> bool:
    """Whether the catalogue's entry describes the file well enough that it need not be read again."""
    return entry.describes(item, input_digest(item)) and {"whole": True, "spliced": live, "open": busy}[entry.reading]
