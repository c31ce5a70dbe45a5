"""Compares a study's files with those that the store's results were made from.

A file that was corrected, renamed or moved is still there. A few files may also be deleted. But a person's whole data,
or much of a study, is more likely to be on a drive that failed, so those results are not removed unasked.
"""

import json
import math
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from stridebeam.io import files
from stridebeam.io.naming import safe_name
from stridebeam.io.text.names import plain_id
from stridebeam.schemas.people import Exclusion
from stridebeam.schemas.samples import US
from stridebeam.schemas.wording import counted
from stridebeam.store.catalogue import FileEntry
from stridebeam.store.ledger import JOB, Ledger
from stridebeam.store.listing import stored_names
from stridebeam.store.tables import Store
from stridebeam.study.folder import Study
from stridebeam.study.registry import Registry
from stridebeam.study.sources import Source

# Tidying by hand removes a few recordings at a time. More than this is "much", and so is this share of a small study.
_FEW_RECORDINGS = 5
_SMALL_SHARE = 0.1
# So many files are opened to tell a study that has moved from another with the same names.
_FILES_COMPARED = 20
_NAMES_SHOWN = 5
_REQUESTS_AT_ONCE = 16
# The placements that each job takes, by the job's name.
Jobs = Mapping[str, Collection[str]]


class Used(NamedTuple):
    """A file that some of a subject's results were made from. What an older store did not note is left empty.

    Attributes:
        likeness: from `files.likeness_of`.
        first_s, last_s: the Unix times of its samples.
        devices: for a file that `devices.csv` assigned, the serial numbers of all that the subject wore.
    """

    job: str
    subject: str
    name: str = ""
    size: int = 0
    likeness: str = ""
    recording: str = ""
    placement: str = ""
    first_s: float = -math.inf
    last_s: float = math.inf
    devices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Missing:
    """The files that a study no longer has.

    Attributes:
        people: the subjects who have no file left.
        of_files: how many files the results were made from.
    """

    files: tuple[Used, ...] = ()
    people: tuple[str, ...] = ()
    of_files: int = 0

    @property
    def is_much(self) -> bool:
        recordings = {(one.subject, one.recording) for one in self.files}
        is_large_share = len(recordings) > 1 and len(self.files) > _SMALL_SHARE * self.of_files
        return is_large_share or len(recordings) > _FEW_RECORDINGS

    @property
    def is_too_much(self) -> bool:
        """Whether the results may go only if the user says so."""
        return bool(self.people) or self.is_much

    def __str__(self) -> str:
        if self.people:
            others = len(self.people) - _NAMES_SHOWN
            names = ", ".join(self.people[:_NAMES_SHOWN]) + (f" and {counted(others, 'other')}" if others > 0 else "")
            return f"All the recordings of {names} are missing from the study."
        example = self.files[0].name or self.files[0].recording
        return f"The study lacks {len(self.files):,} of its {self.of_files:,} files, such as {example}."


def used_files(store: Store) -> list[Used]:
    """Every file that the store has results of."""
    states: dict[str, list[str]] = {}
    for info in files.list_files(files.join(store.path, "state", "subjects")):
        folder, _, name = info.name.partition("/")
        if "/" not in name:  # a folder below holds no job's state
            states.setdefault(folder, []).append(name)
    subjects = sorted(stored_names(store))
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE if files.is_remote(store.path) else 1) as pool:
        lists = pool.map(partial(_used_by, store), subjects, (states.get(safe_name(name), ()) for name in subjects))
        return [one for used in lists for one in used]


def _used_by(store: Store, subject: str, state_files: Collection[str]) -> list[Used]:
    ledger = Ledger(store, subject)
    entries = ledger.catalogue().entries.values() if "files.json" in state_files else ()
    used = [_from_catalogue(subject, entry) for entry in entries if entry.contents.shares]
    if not entries and any(day.has_files for day in ledger.days().values()):
        used.append(Used(JOB, subject))
    for name in sorted(set(state_files) - {"files.json", "days.json"}):
        used += _from_recordings(name.removesuffix(".json"), subject, files.read_version(ledger.path(name))[0])
    return used


def _from_catalogue(subject: str, entry: FileEntry) -> Used:
    shares = entry.contents.shares
    item = entry.item
    source = item.source if item else Source(entry.name, "")
    periods = item.registry.periods.items() if item else ()
    return Used(
        JOB,
        subject,
        entry.name,
        source.size,
        entry.likeness,
        source.recording,
        source.placement,
        min(share.first_s for share in shares),
        max(share.last_s for share in shares),
        tuple(device for device, wearings in periods if any(one.subject == subject for one in wearings)),
    )


def _from_recordings(job: str, subject: str, state: bytes) -> Iterator[Used]:
    """From the state of a job that takes recordings whole. Its packets and its summary have no files."""
    try:
        entries = dict(json.loads(state))
    except (ValueError, TypeError):
        return
    for recording, entry in entries.items():
        has_rows = any(not file.startswith("problems/") for file in entry["files"])
        if has_rows and not recording.startswith(("from_packets/", "/")):
            for name, size, likeness, placement in entry.get("sources", [("", 0, "", "")]):
                yield Used(job, subject, name, size, likeness, recording, placement)


def find_missing(used: Sequence[Used], study: Study, jobs: Jobs) -> Missing:
    """Those of the files used by these jobs that the study lacks. One that is excluded is not missed."""
    holdings = _Holdings(study, used)
    exclusions: dict[str, list[Exclusion]] = {}
    for exclusion in study.exclusions:
        exclusions.setdefault(plain_id(exclusion.subject), []).append(exclusion)

    def is_excluded(one: Used) -> bool:
        for exclusion in (*exclusions.get("", ()), *exclusions.get(plain_id(one.subject), ())):
            start_s, end_s = exclusion.span_s(study.subject(one.subject).timezone) or (math.inf, -math.inf)
            is_dated = one.first_s > 0 and start_s <= one.first_s and one.last_s < end_s
            if is_dated or exclusion.covers_file(one.name):
                return True
        return False

    wanted = [one for one in used if one.job in jobs and not is_excluded(one)]
    lost = [one for one in wanted if not holdings.has(one)]
    with_files = {(one.job, one.subject) for one in set(wanted) - set(lost)}
    with_files |= {(job, one.subject) for job in jobs for one in holdings.sources if one.placement in jobs[job]}
    people = {one.subject for one in lost if (one.job, one.subject) not in with_files}
    return Missing(tuple(lost), tuple(sorted(people)), len(wanted))


def has_same_recordings(used: Sequence[Used], study: Study) -> bool | None:
    """Whether a study has at least half of some of the used files, by their bytes. None if none can be compared."""
    comparable = [one for one in used if one.size]
    some = comparable[:: max(1, len(comparable) // _FILES_COMPARED)]
    holdings = _Holdings(study, used)
    return 2 * sum(bool(next(holdings.copies(one), None)) for one in some) >= len(some) if some else None


class _Holdings:
    """Looks for used files in a study. An empty file does not count: a broken link is listed as one."""

    def __init__(self, study: Study, used: Sequence[Used]) -> None:
        self.sources = [source for source in study.sources if source.size or source.placement == "camera"]
        self._study = study
        self._by_name = {source.name: source for source in self.sources}
        self._by_size: dict[int, list[Source]] = {}
        for source in self.sources:
            self._by_size.setdefault(source.size, []).append(source)
        self._places = {
            (one.subject, one.recording, placement) for one in self.sources for placement in (one.placement, "")
        }
        self._wearers = {wearing.subject for wearing in study.wearings}
        self._subjects = {source.subject for source in self.sources} | self._wearers
        self._used = {one.name: one for one in used}
        self._moved_to: dict[str, str] = {}
        self._likeness_of = cache(files.likeness_of)

    def has(self, used: Used) -> bool:
        """Whether the study has the file: under its name, in its place under another name, or elsewhere."""
        if not used.name and not used.recording:
            return used.subject in self._subjects
        if source := self._by_name.get(used.name):
            return bool(source.subject) or used.subject in self._wearers or self._has_another_wearer(used)
        if (used.subject, used.recording, used.placement) in self._places:
            return True
        for copy in self.copies(used):
            # A file that had these bytes already is not this one, unless it is the subject's own second copy.
            before = self._used.get(copy.name)
            if before and before.likeness in (used.likeness, ""):
                if before.subject == used.subject:
                    return True
            elif self._moved_to.setdefault(copy.name, used.name) == used.name:
                return True
        return False

    def copies(self, used: Used) -> Iterator[Source]:
        """The study's files with the same bytes, the one of the same name first."""
        alike = sorted(self._by_size.get(used.size, ()), key=lambda source: source.name != used.name)
        return (one for one in alike if not used.likeness or self._likeness_of(one.path) == used.likeness)

    def _has_another_wearer(self, used: Used) -> bool:
        study = self._study
        registry = Registry.of(study.wearings, {name: study.subject(name).timezone for name in self._wearers})
        periods = (period for device in used.devices for period in registry.periods.get(device, ()))
        return any(period.start_us <= used.first_s * US < period.end_us for period in periods)


class MissingWatch:
    """Follows what is missing from a watched folder. The store is read only when something has vanished."""

    def __init__(self, store: Store, jobs: Jobs) -> None:
        self.missing = Missing()
        self._store = store
        self._jobs = jobs
        self._present: set[object] | None = None
        self._vanished_at = -math.inf

    def subjects_to_leave(self, study: Study) -> set[str]:
        """The subjects whose results must stay as they are for now. It brings `missing` up to date."""
        present = {*(source.key for source in study.sources if source.size), *study.wearings, *study.exclusions}
        has_shrunk = self._present is not None and not self._present <= present
        if self._present is None or has_shrunk or (self.missing.files and present != self._present):
            self.missing = find_missing(used_files(self._store), study, self._jobs)
        self._present = present
        if has_shrunk:
            self._vanished_at = time.monotonic()
        # Files are deleted one after another, so the first to go may be the first of many.
        may_go_on = time.monotonic() - self._vanished_at < study.settings.stream.quiet_s
        return {one.subject for one in self.missing.files} if may_go_on or self.missing.is_too_much else set()
