"""Stages what has come for a subject, and says which of their days it may change."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from stridebeam.schemas.days import days_seeing
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.samples import US
from stridebeam.schemas.windows import MARGIN_S
from stridebeam.store.catalogue import FileEntry, Reading
from stridebeam.store.inbox import Inbox
from stridebeam.store.ledger import INPUT_JOB, Ledger
from stridebeam.store.listing import mark_files_changed
from stridebeam.store.news import Changes, Delivery, Job
from stridebeam.store.spool import Spool, input_digest
from stridebeam.store.tables import Partition
from stridebeam.study.inputs import Input, study_inputs

_log = logging.getLogger(__name__)


def stage_packets(delivery: Delivery, job: Job, confirm: Callable[[str, list[str]], None]) -> Changes:
    """Put the packets in the inbox. `confirm` gets the delivery's receipt, and the paths that are yet to be synced."""
    subject = delivery.study.subject(delivery.subject)
    confirm(delivery.receipt, Inbox(job.store, subject.name).keep(delivery.packets))
    days: set[str] = set()
    heads: dict[str, float] = {}
    for packet in delivery.packets:
        first_s = int(packet.samples.time_us[0]) / US
        last_s = int(packet.samples.time_us[-1]) / US
        heads[packet.placement] = max(last_s, heads.get(packet.placement, last_s))
        seeing = days_seeing(first_s - MARGIN_S, last_s + MARGIN_S, subject.timezone, packet.block.recording)
        days.update(day.name for day in seeing)
    # A walk past a hallway's sensors, or a step test, is over long before its window closes.
    eager = not heads.keys() <= set(BODY_PLACEMENTS)
    return Changes(subject.name, delivery.study, time.time(), frozenset(days), heads, eager, quiet=False)


def stage_files(delivery: Delivery, job: Job, counts: Counter[str]) -> Changes:
    """Read the files that are new or changed, and note what every file holds."""
    subject = delivery.subject
    if not job.lists_files:
        return Changes(subject, delivery.study, time.time(), eager=not delivery.can_wait)
    catalogue = Ledger(job.store, subject).catalogue()
    spool = Spool(job.scratch_of(subject, "files"), subject)
    entries = {}
    for item in study_inputs(delivery.study):
        entry = catalogue.entries.get(item.source.key)
        busy = item.source.name in delivery.busy
        if entry is None or job.force or not _still_holds(entry, item, job.live, busy):
            _log.info("Reading %s.", item.source.name)
            earlier = None if job.removes_missing else entry
            staged = spool.stage(item, live=job.live, busy=busy)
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
    if entries != catalogue.entries:
        mark_files_changed(job.store)
        catalogue.update(entries)

    settled = (entries[key] for key in sorted(entries) if entries[key].reading != "open")
    problems = (problem for entry in settled for problem in entry.contents.problems)
    job.store.update_problems(Partition(subject, INPUT_JOB, INPUT_JOB), problems)
    heads: dict[str, float] = {}
    for entry in entries.values():
        counts["sensor_seconds"] += round(sum(share.last_s - share.first_s for share in entry.contents.shares))
        for share in entry.contents.shares if delivery.busy else ():
            heads[share.sensor.placement] = max(share.last_s, heads.get(share.sensor.placement, share.last_s))
    return Changes(subject, delivery.study, time.time(), heads=heads, eager=True, quiet=not delivery.busy)


def _still_holds(entry: FileEntry, item: Input, live: bool, busy: bool) -> bool:
    """Whether the catalogue's entry describes the file well enough that it need not be read again."""
    return entry.describes(item, input_digest(item)) and {"whole": True, "spliced": live, "open": busy}[entry.reading]
