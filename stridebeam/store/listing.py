"""Splits a study into one delivery for each subject, and keeps what the store says of the study as a whole."""

import contextlib
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace

from stridebeam.io import files
from stridebeam.io.fingerprint import fingerprint
from stridebeam.io.naming import folder_name, safe_name
from stridebeam.io.text.names import plain_id
from stridebeam.schemas.codes.study import UNLISTED_SUBJECT
from stridebeam.schemas.people import WITHDRAWN, Exclusion
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.tables import all_tables
from stridebeam.schemas.tables.common import PROBLEMS, SUBJECTS
from stridebeam.schemas.tables.conduct import AUDIT_DAYS, EXCLUSIONS
from stridebeam.schemas.tables.population import VISITS
from stridebeam.store.catalogue import Catalogue, FileEntry
from stridebeam.store.continuity import note_lists
from stridebeam.store.hiding import hidden_ledger, hiding_place
from stridebeam.store.inbox import Inbox, first_packet
from stridebeam.store.ledger import INPUT_JOB, Ledger
from stridebeam.store.lists import enrol, stored_subjects, write_study
from stridebeam.store.news import Job
from stridebeam.store.spool import input_digest
from stridebeam.store.tables import Partition, Store
from stridebeam.store.withdrawn import CONSENT_ENDED
from stridebeam.study.folder import Study
from stridebeam.study.inputs import Contents, Input, same_contents, study_inputs, survey
from stridebeam.study.lists import Wearing
from stridebeam.study.sources import Source

# Files that only `devices.csv` can assign are surveyed in this many lots, each with a catalogue.
_LOTS = 64
# The jobs under which problems are filed: with devices' files, with files that are copies, and with vanished files.
DEVICES_JOB = "devices"
TWINS_JOB = "twins"
MISSING_JOB = "missing"


@dataclass(frozen=True)
class Lot:
    """A batch of devices' files: those whose wearers only `devices.csv` can tell, from the times in them.

    A file always falls in the lot of the same `number`, so each lot can have a catalogue and a worker to itself.
    """

    number: int
    items: tuple[Input, ...]


def device_lots(study: Study) -> list[Lot]:
    """The study's files that name no subject, in lots."""
    lots: dict[int, list[Input]] = {}
    for item in study_inputs(replace(study, sources=tuple(s for s in study.sources if not s.subject))):
        lots.setdefault(zlib.crc32(item.source.key.encode(errors="replace")) % _LOTS, []).append(item)
    return [Lot(number, tuple(items)) for number, items in sorted(lots.items())]


def survey_lot(lot: Lot, job: Job) -> list[tuple[Input, FileEntry]]:
    """What each file holds. Only those that have changed are read."""
    items = lot.items
    catalogue = Catalogue.load(files.join(job.store.path, "state", "devices", f"{lot.number}.json"))
    entries = {}
    for item in items:
        entry = catalogue.entries.get(item.source.key)
        digest = input_digest(item)
        if job.force or entry is None or not entry.describes(item, digest):
            identity = files.identity_of(item.source.path)
            surveyed = FileEntry(item.source.name, "", digest, None, survey(item), identity=identity)
            entry = surveyed.keeping(None if job.removes_missing else entry)
        entries[item.source.key] = entry
    catalogue.update(entries)
    return [(item, entries[item.source.key]) for item in items]


def surveyed_devices(study: Study, store: Store) -> list[tuple[Input, FileEntry]]:
    """What each file of a device holds."""
    return [pair for lot in device_lots(study) for pair in survey_lot(lot, Job(store, scratch=""))]


class StudyParts:
    """Each subject's part of a study: small enough to travel with their work, and enough to analyse them."""

    def __init__(self, study: Study, surveyed: Iterable[tuple[Input, FileEntry]] = ()) -> None:
        self._study = study
        self._sources: dict[str, list[Source]] = {}
        for source in study.sources:
            self._sources.setdefault(source.subject, []).append(source)
        for item, entry in surveyed:
            for subject in {share.sensor.subject for share in entry.contents.shares}:
                self._sources.setdefault(subject, []).append(item.source)
        self._devices: dict[str, set[str]] = {}
        self._wearings: dict[str, list[Wearing]] = {}
        for wearing in study.wearings:
            self._devices.setdefault(wearing.subject, set()).add(plain_id(wearing.device))
            self._wearings.setdefault(plain_id(wearing.device), []).append(wearing)
        self._names = {person.name for person in study.subjects()}
        self._exclusions: dict[str, list[Exclusion]] = {}
        for exclusion in study.exclusions:
            self._exclusions.setdefault(plain_id(exclusion.subject), []).append(exclusion)
        self._shared = [name for name in study.companions if ".labels." not in name and name.count("/") <= 1]
        self._companions_by_folder: dict[str, list[str]] = {}
        for name in study.companions:
            self._companions_by_folder.setdefault(name.rpartition("/")[0], []).append(name)

    def of(self, subject: str) -> Study:
        """The study with only this subject's files, devices, exclusions, labels and models."""
        study = self._study
        wearings = [w for device in sorted(self._devices.get(subject, ())) for w in self._wearings[device]]
        names = {subject, *(wearing.subject for wearing in wearings)}
        # Any spelling of the name will do, unless the study has the two spellings as two people.
        alike = self._exclusions.get(plain_id(subject), ())
        own = (one for one in alike if one.subject == subject or not {one.subject, subject} <= self._names)
        exclusions = (*self._exclusions.get("", ()), *(replace(one, subject=subject) for one in own))
        sources = self._sources.get(subject, ())
        part = replace(
            study,
            listed_subjects={name: study.listed_subjects[name] for name in names if name in study.listed_subjects},
            sources=tuple(one for one in sources if not any(rule.covers_file(one.name) for rule in exclusions)),
            exclusions=exclusions,
            wearings=tuple(wearings),
            visits=(),
            diaries={subject: study.diaries[subject]} if subject in study.diaries else {},
            unused=(),
            problems=(),
        )
        sessions = part.sessions(subject) if study.companions else ()
        labels = (session.labels_file.lower() for session in sessions if session.labels_file)
        models = self._companions_by_folder.get(study.model_name("", subject).lower().rpartition("/")[0], ())
        return replace(part, companions={name: study.companions[name] for name in (*self._shared, *labels, *models)})


def stored_names(store: Store) -> set[str]:
    """Everybody whom the store lists, or has packets or results of."""
    names = set(stored_subjects(store))
    folders = set(map(safe_name, names))
    inbox = files.join(store.path, "inbox")
    for folder in (files.join(inbox, name) for name in files.list_folders(inbox) if name not in folders):
        if packet := first_packet(files.join(folder, info.name) for info in files.list_files(folder)):
            names.add(packet.subject)
    # Only if the table `subjects` has been lost does anybody else have a folder.
    for folder in set(files.list_folders(files.join(store.path, "state", "subjects"))) - folders:
        names |= _names_in_results(store, folder.lstrip("_"))
    return names


def _names_in_results(store: Store, folder: str) -> set[str]:
    for table in (table for table in all_tables().values() if "subject" in table.empty_row and table != AUDIT_DAYS):
        for info in files.list_files(files.join(store.folder(table), folder)):
            with contextlib.suppress(StridebeamError):  # the next file may be whole
                return {row["subject"] for row in store.read_file(table, f"{folder}/{info.name}")[:1]}
    return set()


def everybody(study: Study, store: Store) -> list[str]:
    """The study's subjects, and whoever else has packets or results in the store."""
    return sorted({*stored_names(store), *(subject.name for subject in study.subjects())})


def remove_damaged_lists(store: Store) -> None:
    """Remove the damaged files that hold no day or recording. The job that follows writes them again."""
    for table in (SUBJECTS, VISITS, EXCLUSIONS):
        store.remove_damaged(table, ["study"])
    if store.remove_damaged(PROBLEMS, ["study", "packet", INPUT_JOB, DEVICES_JOB, TWINS_JOB, MISSING_JOB]):
        files.remove(_compared_file(store))


def note_study(store: Store, study: Study, busy: Collection[str] = ()) -> None:
    """Store the study's people, settings and problems. A file that is still being written has no problems yet."""
    note_lists(store, study)
    write_study(store, study)
    others = sorted(stored_names(store) - {person.name for person in study.subjects()})
    if unlisted := set(others) - stored_subjects(store).keys():
        enrol(store, map(study.subject, unlisted))
    listed = (exclusion for exclusion in study.exclusions if exclusion.reason != CONSENT_ENDED)
    rows = [dict(zip(EXCLUSIONS.empty_row, astuple(exclusion), strict=True)) for exclusion in listed]
    if rows != list(store.rows(EXCLUSIONS)):
        store.write(EXCLUSIONS, Partition("", "study", "exclusions"), rows)
    with_packets = set(files.list_folders(files.join(store.path, "inbox")))
    senders = (unlisted_sender(study, name) for name in others if safe_name(name) in with_packets)
    problems = (problem for problem in study.problems if problem.file not in busy)
    store.replace_problems("study", [*problems, *filter(None, senders)])


def unlisted_sender(study: Study, name: str) -> Problem | None:
    """The problem with packets of somebody who is missing from `subjects.csv`, if the study has that list."""
    if not study.listed_subjects or name in study.listed_subjects:
        return None
    message = f"Packets came for {name}, who is not in subjects.csv; days follow the zone {study.settings.timezone}."
    return UNLISTED_SUBJECT.problem(message, subject=name)


def note_devices(store: Store, surveyed: Sequence[tuple[Input, FileEntry]], busy: Collection[str] = ()) -> None:
    """Store the problems of devices' files, but for those in `busy`, which are still being written."""
    settled = sorted((entry for _, entry in surveyed if entry.name not in busy), key=lambda entry: entry.name)
    problems = (problem for entry in settled for problem in entry.contents.problems if problem.subject != WITHDRAWN)
    store.replace_problems(DEVICES_JOB, problems)


def _compared_file(store: Store) -> str:
    """Holds a fingerprint of the catalogues as they were when their files were last compared."""
    return files.join(store.path, "state", "files-compared")


def tidy_up(store: Store, study: Study) -> None:
    """When all subjects are done: drop those of whom nothing is left, and look for files that are copies."""
    listed = stored_subjects(store)
    absent = listed.keys() - {subject.name for subject in study.subjects()}
    if leaving := [name for name in absent if not _has_anything(store, name)]:
        enrol(store, [], leaving)
        for folder in (folder for name in leaving for folder in folders_of(store, name)):
            files.remove_files(folder)  # only if it is empty
    state = files.list_files(files.join(store.path, "state", "subjects"))
    catalogues = fingerprint([info for info in state if info.name.endswith("/files.json")]).encode()
    if catalogues != files.read_version(_compared_file(store))[0]:
        store.replace_problems(TWINS_JOB, same_contents(_all_contents(store, study, listed)))
        files.write_bytes(_compared_file(store), catalogues)


def folders_of(store: Store, subject: str) -> Iterator[str]:
    """Each folder that the store may have for a subject."""
    for place in (store, hiding_place(store)):
        ledger = Ledger(place, subject)
        yield from (files.join(place.folder(table), folder_name(subject)) for table in all_tables().values())
        yield from (Inbox(place, subject).folder, ledger.path())


def _has_anything(store: Store, subject: str) -> bool:
    ledger = Ledger(store, subject)
    folders = (ledger.path(), hidden_ledger(ledger).path(), Inbox(store, subject).folder)
    return any(map(files.list_files, folders))


def _all_contents(store: Store, study: Study, subjects: Iterable[str]) -> Iterator[tuple[str, Contents]]:
    """A device's file is taken whole, and not once for each of its wearers."""
    devices = {item.source.key: entry for item, entry in surveyed_devices(study, store)}
    yield from ((entry.name, entry.contents) for entry in devices.values())
    for subject in subjects:
        entries = Ledger(store, subject).catalogue().entries
        yield from ((entry.name, entry.contents) for key, entry in entries.items() if key not in devices)
