"""The people and settings of a study as kept in the store, for jobs that never see the study folder."""

import json
from collections.abc import Collection, Iterable

from stridebeam.io import files
from stridebeam.schemas.people import Subject, Visit
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.common import SUBJECTS
from stridebeam.schemas.tables.population import VISITS
from stridebeam.store import parquet
from stridebeam.store.blinding import SETTINGS_FILE, last_settings
from stridebeam.store.list_edits import note_edits
from stridebeam.store.lock import in_turn
from stridebeam.store.tables import Partition, Store
from stridebeam.study.folder import Study

_EVERYBODY = Partition("", "study", "subjects")
_ALL_VISITS = Partition("", "study", "visits")


def write_study(store: Store, study: Study) -> None:
    """Note the study's people, visits and settings in the store, and in the audit how its lists have changed."""
    note_edits(store, study)
    enrol(store, study.subjects())
    visits = [visit.to_row() for visit in study.visits]
    if visits != store.read_file(VISITS, _ALL_VISITS.file):
        store.write(VISITS, _ALL_VISITS, visits)
    files.write_bytes(files.join(store.path, *SETTINGS_FILE), study.settings.model_dump_json().encode())


def enrol(store: Store, people: Iterable[Subject], leaving: Collection[str] = (), *, only_new: bool = False) -> None:
    """Add people to the table `subjects`, and take others out.

    With `only_new`, no row that is there is changed. Many workers may do that at once, and a bucket allows a file one
    write a second, so each newcomer gets a file of their own. Any other call moves those into the shared file.
    """
    given = {person.name: _row(person) for person in people}
    if only_new:
        for name in given.keys() - {row["subject"] for row in store.read_file(SUBJECTS, _EVERYBODY.file)}:
            own_file = files.join(store.folder(SUBJECTS), _EVERYBODY._replace(subject=name).file)
            files.write_once(own_file, _encoded([given[name]]))
        return
    path = files.join(store.folder(SUBJECTS), _EVERYBODY.file)

    def change() -> None:
        data, version = files.read_version(path)
        own_files = [info.name for info in store.partition_files(SUBJECTS) if info.name != _EVERYBODY.file]
        stored = (row for file in (*own_files, _EVERYBODY.file) for row in store.read_file(SUBJECTS, file))
        rows = {row["subject"]: row for row in stored} | given
        if (new := _encoded(rows[name] for name in sorted(rows) if name not in leaving)) != data:
            files.write_over(path, new, version)
        for file in own_files:
            files.remove(files.join(store.folder(SUBJECTS), file))

    in_turn(store, "", change)


def _encoded(rows: Iterable[Row]) -> bytes:
    return parquet.encode(parquet.from_rows(SUBJECTS, rows), {})


def _row(person: Subject) -> dict[str, object]:
    return {
        "subject": person.name,
        "site": person.site,
        "group": person.group,
        "timezone": person.timezone,
        "height_m": person.height_m,
        "affected_side": person.affected_side,
        "extra": json.dumps(dict(person.extra), ensure_ascii=False) if person.extra else "",
    }


def stored_subjects(store: Store) -> dict[str, Subject]:
    return {
        row["subject"]: Subject(
            row["subject"],
            row["site"],
            row["group"],
            row["timezone"],
            row["height_m"],
            row["affected_side"],
            json.loads(row["extra"] or "{}"),
        )
        for row in store.rows(SUBJECTS)
    }


def has_study(store: Store) -> bool:
    return files.exists(files.join(store.path, *SETTINGS_FILE))


def stored_visits(store: Store) -> dict[str, list[Visit]]:
    """By subject."""
    visits: dict[str, list[Visit]] = {}
    for row in store.rows(VISITS):
        visits.setdefault(row["subject"], []).append(Visit.from_row(row))
    return visits


def stored_settings(store: Store) -> Settings:
    """The study's settings as they stood at the last job."""
    return last_settings(store)
