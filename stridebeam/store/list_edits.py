"""The audit of a study's lists and settings: what each job found added or removed.

The record is its own memory. Played back, it gives the lists as the last job saw them.
"""

import json
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from stridebeam.schemas.people import WITHDRAWN
from stridebeam.schemas.tables.conduct import AUDIT_LISTS
from stridebeam.store.audit import login_name
from stridebeam.store.tables import Partition, Store
from stridebeam.store.withdrawn import CONSENT_ENDED
from stridebeam.study.facts import columns_of
from stridebeam.study.folder import Study


class _Entry(NamedTuple):
    """The columns of `audit_lists` that a list gives."""

    list: str
    subject: str = ""
    file: str = ""
    item: str = ""
    value: str = ""
    reason: str = ""


def note_edits(store: Store, study: Study) -> None:
    """Add to the audit whatever differs between the study's lists and those that the last job saw."""
    before: set[_Entry] = set()
    for row in store.rows(AUDIT_LISTS):
        entry = _Entry(*(row[name] for name in _Entry._fields))
        (before.add if row["change"] == "added" else before.discard)(entry)
    entries = {entry for entry in _entries(study) if entry.subject != WITHDRAWN}
    if entries == before:
        return
    noticed_s = time.time()
    shared = {"noticed": noticed_s, "timezone": "UTC", "user": login_name()}
    # An edit is a removal and then an addition, side by side.
    edits = sorted(entries ^ before, key=lambda entry: (entry[:4], entry in entries, entry))
    rows = ({**shared, **entry._asdict(), "change": "added" if entry in entries else "removed"} for entry in edits)
    name = f"{datetime.fromtimestamp(noticed_s, UTC):%Y%m%dT%H%M%S%f}"
    store.write(AUDIT_LISTS, Partition("", "audit", name), rows)


def _entries(study: Study) -> Iterator[_Entry]:
    for name, subject in study.listed_subjects.items():
        yield _Entry("subjects", name)
        yield from (_Entry("subjects", name, "", *cell) for cell in columns_of(subject).items() if cell[1])
    for visit in study.visits:
        if visit.first or not visit.files:
            value = _period(visit.first, visit.last) or ", ".join(visit.recordings)
            yield _Entry("visits", visit.subject, "", visit.name, value)
    for one in study.exclusions:
        if one.reason != CONSENT_ENDED:
            yield _Entry("exclusions", one.subject, one.file, "", _period(one.first, one.last) or "all", one.reason)
    for one_use in study.wearings:
        value = f"{one_use.placement} {_period(one_use.start, one_use.end)} {one_use.device_timezone}".strip()
        yield _Entry("devices", one_use.subject, "", one_use.device, value)
    for source in study.sources if "recordings" in study.lists else ():
        cells = {"placement": source.placement, "start": source.start, "sensor": source.sensor, **source.options}
        value = ", ".join(f"{column} {cell}" for column, cell in cells.items() if cell)
        yield _Entry("recordings", source.subject, source.name, "", value)
    for name, diary in study.diaries.items():
        nights = (_period(*(datetime.fromtimestamp(time_s, UTC) for time_s in night)) for night in diary)
        yield from (_Entry("sleep_diary", name, value=night) for night in nights)
    for section, given in study.settings.model_dump(mode="json", exclude_unset=True).items():
        keys = (
            {f"{section}.{key}": value for key, value in given.items()} if isinstance(given, dict) else {section: given}
        )
        yield from (_Entry("study", "", "", key, json.dumps(value, ensure_ascii=False)) for key, value in keys.items())


def _period(first: object, last: object) -> str:
    return " ".join(f"{word} {end}" for word, end in (("from", first), ("until", last)) if end)
