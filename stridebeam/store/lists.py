"""The people and settings of a study as kept in the store, for jobs that never see the study folder."""

import json
from collections.abc import Collection, Iterable

from stridebeam.io import files
from stridebeam.schemas.people import Subject, Visit
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.tables.common import SUBJECTS
from stridebeam.schemas.tables.population import VISITS
from stridebeam.store import avro
from stridebeam.store.blinding import SETTINGS_FILE, last_settings
from stridebeam.store.lock import in_turn
from stridebeam.store.tables import Partition, Store
from stridebeam.study.folder import Study

_EVERYBODY = Partition("", "study", "subjects")
_ALL_VISITS = Partition("", "study", "visits")


def write_study(store: Store, study: Study) -> None:
    """Note the study's people, visits and settings in the store."""
    enrol(store, study.subjects())
    visits = [visit.to_row() for visit in study.visits]
    if visits != store.read_file(VISITS, _ALL_VISITS.file):
        store.write(VISITS, _ALL_VISITS, visits)
    files.write_bytes(files.join(store.path, *SETTINGS_FILE), study.settings.model_dump_json().encode())


def enrol(store: Store, people: Iterable[Subject], leaving: Collection[str] = (), *, only_new: bool = False) -> None:
    """Add people to the table `subjects`, and take others out. With `only_new`, no row that is there is changed."""
    path = files.join(store.folder(SUBJECTS), _EVERYBODY.file)
    given = {person.name: _row(person) for person in people}

    def change() -> None:
        data, version = files.read_version(path)
        rows = {row["subject"]: row for row in store.read_file(SUBJECTS, _EVERYBODY.file)}
        rows = (given | rows) if only_new else (rows | given)
        records = list(avro.complete_rows(SUBJECTS, (rows[name] for name in sorted(rows) if name not in leaving)))
        if (new := avro.encode(SUBJECTS, records, {})) != data:
            files.write_over(path, new, version)

    in_turn(store, "", change)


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
