"""Holds a study's lists against those that its store was made from."""

import contextlib

from stridebeam.io import files
from stridebeam.schemas.people import Exclusion, Subject, Visit
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.tables.conduct import EXCLUSIONS
from stridebeam.schemas.tables.population import VISITS
from stridebeam.store.blinding import begin_blinding, is_blinded, last_settings
from stridebeam.store.lists import has_study, stored_subjects
from stridebeam.store.pages import remove_pages
from stridebeam.store.tables import Store
from stridebeam.store.withdrawn import CONSENT_ENDED
from stridebeam.study.folder import Study


def check_lists(store: Store, study: Study) -> None:
    """Raise a StridebeamError if going on would unblind the store, or drop what a file that has gone had said."""
    if is_blinded(store) and not study.settings.trial.blinded:
        raise StridebeamError(
            f"{store.path} is blinded, but the study has no study.toml that says blinded = true under [trial]. "
            "Put that back. To end the blinding, use `stridebeam unblind`."
        )
    for name in ("study.toml", "subjects.csv", "visits.csv", "exclusions.csv"):
        if name.partition(".")[0] not in study.lists and _was_used(store, name):
            leaving = "an empty file" if name == "study.toml" else "a file with only the header row"
            raise StridebeamError(
                f"The study has no {name}, but the results in {store.path} were made with one. Nothing was changed. "
                f"Put it back. To do without it, leave {leaving} under that name."
            )


def note_lists(store: Store, study: Study) -> None:
    """Before a study's lists are stored: blind the store if they say so, and take back the pages that they outdate."""
    if study.settings.trial.blinded:
        begin_blinding(store)
    if not study.settings.model_dump(exclude_defaults=True):
        files.remove(_settings_mark(store))
    elif not files.exists(_settings_mark(store)):
        files.write_bytes(_settings_mark(store), b"")
    is_outdated = True
    with contextlib.suppress(StridebeamError):  # the stored lists are damaged, and about to be replaced
        is_outdated = has_study(store) and _contradicts(study, store)
    if is_outdated:
        remove_pages(store)


def _was_used(store: Store, name: str) -> bool:
    """Whether the store holds anything that only this file can have said."""
    if name == "study.toml":
        return files.exists(_settings_mark(store))
    if name == "subjects.csv":
        return has_study(store) and any(map(_is_described, stored_subjects(store).values()))
    if name == "visits.csv":
        return any(row["from"] for row in store.rows(VISITS))
    return any(store.rows(EXCLUSIONS))


def _settings_mark(store: Store) -> str:
    """There while the study sets anything. The stored settings cannot tell, since defaults change between releases."""
    return files.join(store.path, "state", "own-settings")


def _is_described(person: Subject) -> bool:
    return bool(person.site or person.group or person.affected_side or person.height_m > 0)


def _contradicts(study: Study, store: Store) -> bool:
    """A new subject or visit makes no page wrong. Any other change may."""
    exclusions = {exclusion for exclusion in study.exclusions if exclusion.reason != CONSENT_ENDED}
    stored = stored_subjects(store)
    return (
        study.settings.model_dump() != last_settings(store).model_dump()
        or exclusions != {Exclusion(*row.values()) for row in store.rows(EXCLUSIONS)}
        or not set(map(Visit.from_row, store.rows(VISITS))) <= set(study.visits)
        or any(_as_shown(person) != _as_shown(stored.get(person.name, person)) for person in study.subjects())
    )


def _as_shown(person: Subject) -> tuple[str, ...]:
    return person.site, person.group, person.timezone, person.affected_side
