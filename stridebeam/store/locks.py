"""A trial's locks. Each is a copy of the store's tables, with the lists, settings and fit that they were made from.

No job writes to a lock. Only a withdrawal changes one, and its note then says so.
"""

import datetime as dt
import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Self

from stridebeam.io import files
from stridebeam.io.fingerprint import methods_version
from stridebeam.io.naming import safe_name
from stridebeam.io.text.names import quoted
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.tables import all_tables
from stridebeam.schemas.tables.population import CLINIC_ENDPOINTS, ENDPOINTS
from stridebeam.schemas.version import PACKAGE_VERSION, STORE_FORMAT
from stridebeam.store.audit import audited, login_name
from stridebeam.store.blinding import LOCK_FILE, SETTINGS_FILE, last_settings
from stridebeam.store.lock import writing
from stridebeam.store.population import JOB as POPULATION_JOB
from stridebeam.store.population import Workspace
from stridebeam.store.staleness import is_stale
from stridebeam.store.tables import DAYS_JOB, Store
from stridebeam.store.withdrawn import Withdrawn

FOLDER = "locks"
_POPULATION_FILES = ("state.json", "fit.json", "frozen.json")
# These say which recordings the days came from.
_SUBJECT_FILES = ("/files.json", "/days.json")


@dataclass(frozen=True)
class Note:
    """What a lock says of itself. It is written last, so a lock without one was cut short.

    Attributes:
        made: when, in ISO 8601.
        version, methods, format_version: of the stridebeam that made it.
        checksum: the SHA-256 of all that the lock holds.
        withdrawals: when each was carried out on it.
    """

    name: str
    made: str
    user: str
    version: str
    methods: str
    format_version: int
    checksum: str = ""
    withdrawals: tuple[str, ...] = ()


@dataclass(frozen=True)
class Lock:
    """`kept` is read like any store."""

    kept: Store
    note: Note

    @classmethod
    def make(cls, store: Store, name: str) -> Self:
        """Raises a StridebeamError if the name is taken, or the store has no endpoints that are up to date."""
        kept = _kept(store, name)
        with writing(store, DAYS_JOB), writing(store, POPULATION_JOB):
            if files.exists(files.join(kept.path, LOCK_FILE)):
                raise StridebeamError(f"There is a lock {quoted(name)} already, and it stays. Choose another name.")
            _check_lockable(store)
            with audited(store, f"lock {name}", last_settings(store)):
                files.remove_folder(kept.path)
                for file in _files_of(store):
                    data = files.read_bytes(files.join(store.path, file))
                    files.write_bytes(files.join(kept.path, file), data, durable=True)
                # A lock is never out of date, and those digests would spell everybody's name.
                Workspace(kept).write_state(replace(Workspace(store).state(), days={}))
                Withdrawn.of(store).note_in(kept.path)
                _check_lockable(store)  # in a bucket nothing has kept other jobs out
                versions = (PACKAGE_VERSION, methods_version(POPULATION_JOB), STORE_FORMAT)
                return cls(kept, Note(name, _now(), login_name(), *versions)).sealed()

    @classmethod
    def open(cls, store: Store, name: str) -> Self:
        """Raises a StridebeamError if there is no such lock, or its files are not as they were locked."""
        kept = _kept(store, name)
        if not files.exists(files.join(kept.path, LOCK_FILE)):
            names = ", ".join(quoted(lock.note.name) for lock in locks_in(store))
            hint = f"Its locks are {names}." if names else "`stridebeam lock` makes one."
            raise StridebeamError(f"{store.path} has no lock {quoted(name)}. {hint}")
        lock = cls(kept, _note_in(kept))
        if not lock.is_intact():
            raise StridebeamError(
                f"{kept.path} has been changed or damaged since it was locked. Restore it from a backup."
            )
        return lock

    def is_intact(self) -> bool:
        return _checksum(self.kept) == self.note.checksum

    def sealed(self) -> Self:
        """Write the note, with the checksum of what the lock holds now."""
        return replace(self, note=replace(self.note, checksum=_checksum(self.kept)))._written()

    def after_withdrawal(self, *, was_intact: bool) -> None:
        """Note that somebody's data has been taken out. A lock that was damaged before stays so."""
        amended = replace(self, note=replace(self.note, withdrawals=(*self.note.withdrawals, _now())))
        (amended.sealed if was_intact else amended._written)()

    def _written(self) -> Self:
        text = json.dumps(asdict(self.note), indent=2)
        files.write_bytes(files.join(self.kept.path, LOCK_FILE), text.encode(), durable=True)
        return self


def store_or_lock(store: Store, lock: str) -> Store:
    """What to read: the lock of this name, or without a name the store itself."""
    return Lock.open(store, lock).kept if lock else store


def kept_stores(store: Store) -> list[Store]:
    """The folder of each lock, also of one that was cut short."""
    folder = files.join(store.path, FOLDER)
    return [Store(files.join(folder, name)) for name in files.list_folders(folder)]


def locks_in(store: Store) -> list[Lock]:
    whole = (kept for kept in kept_stores(store) if files.exists(files.join(kept.path, LOCK_FILE)))
    return [Lock(kept, _note_in(kept)) for kept in whole]


def _kept(store: Store, name: str) -> Store:
    if not name.strip():
        raise StridebeamError("A lock needs a name, such as final.")
    return Store(files.join(store.path, FOLDER, safe_name(name.strip().casefold())))


def _note_in(kept: Store) -> Note:
    path = files.join(kept.path, LOCK_FILE)
    try:
        return Note(**json.loads(files.read_bytes(path)))
    except (ValueError, TypeError):
        raise StridebeamError(f"{path} is damaged. Restore it from a backup.") from None


def _check_lockable(store: Store) -> None:
    state = Workspace(store).state()
    if is_stale(store) or not state.inputs or state.is_from_earlier_release:
        raise StridebeamError("The endpoints are missing or out of date. Run `stridebeam population` first.")
    if not (store.partition_files(ENDPOINTS) or store.partition_files(CLINIC_ENDPOINTS)):
        raise StridebeamError("There are no endpoints to lock. List the visits in visits.csv, and run the study again.")


def _files_of(store: Store) -> Iterator[str]:
    """The files that a lock keeps, named from the store's folder, always in the same order."""
    for _, table in sorted(all_tables().items()):
        folder = store.folder(table).removeprefix(files.join(store.path, ""))
        yield from (f"{folder}/{info.name}" for info in store.own_files(table))
    subjects = files.list_files(files.join(store.path, "state", "subjects"))
    yield from (f"state/subjects/{info.name}" for info in subjects if info.name.endswith(_SUBJECT_FILES))
    others = ("/".join(SETTINGS_FILE), *(f"{POPULATION_JOB}/{name}" for name in _POPULATION_FILES))
    yield from (name for name in others if files.exists(files.join(store.path, name)))


def _checksum(kept: Store) -> str:
    digest = hashlib.sha256()
    for name in _files_of(kept):
        digest.update(name.encode() + hashlib.sha256(files.read_bytes(files.join(kept.path, name))).digest())
    return digest.hexdigest()


def _now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
