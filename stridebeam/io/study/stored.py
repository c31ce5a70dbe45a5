"""The people and settings of a study as kept in the store, for jobs that never see the study folder."""

import json
from collections.abc import Iterable

from stridebeam.io import files
from stridebeam.io.store.tables import Partition, Store
from stridebeam.io.study.folder import Study
from stridebeam.schemas.people import Subject
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.tables.common import SUBJECTS

_SETTINGS = ("state", "settings.json")


def write_study(store: Store, study: Study, keep: Iterable[str] = ()) -> None:
    """Note the study's people and settings in the store. `keep` names others who have results there."""
    others = (study.subject(name) for name in keep)
    people = {person.name: person for person in (*others, *study.subjects())}
    rows = (
        {
            "subject": person.name,
            "site": person.site,
            "group": person.group,
            "timezone": person.timezone,
            "height_m": person.height_m,
            "affected_side": person.affected_side,
            "extra": json.dumps(dict(person.extra), ensure_ascii=False) if person.extra else "",
        }
        for _, person in sorted(people.items())
    )
    store.write(SUBJECTS, Partition("", "study", "subjects"), rows)
    files.write_bytes(files.join(store.path, *_SETTINGS), study.settings.model_dump_json().encode())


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


def stored_settings(store: Store) -> Settings:
    """The study's settings as they stood at the last job."""
    path = files.join(store.path, *_SETTINGS)
    return Settings.model_validate_json(files.read_bytes(path)) if files.exists(path) else Settings()
