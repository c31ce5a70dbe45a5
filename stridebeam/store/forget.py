"""Takes a person out of a store: every trace of them, or their data from a date on."""

import html
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from stridebeam.io import files
from stridebeam.io.naming import folder_name
from stridebeam.io.text.names import plain_id
from stridebeam.readers.packets import possible_senders
from stridebeam.schemas.days import Day
from stridebeam.schemas.people import WITHDRAWN, Exclusion
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables import all_tables
from stridebeam.schemas.tables.common import PROBLEMS, SUBJECTS
from stridebeam.schemas.tables.conduct import AUDIT_DAYS, AUDIT_LISTS, CLINIC_TESTS
from stridebeam.store import parquet
from stridebeam.store.audit import audited_subjects, changes_of
from stridebeam.store.hiding import hiding_place
from stridebeam.store.inbox import Inbox
from stridebeam.store.inbox_sessions import outside_exclusions
from stridebeam.store.ledger import JOB, DayUpdate, Ledger
from stridebeam.store.listing import folders_of, stored_names
from stridebeam.store.lists import stored_settings, stored_subjects
from stridebeam.store.lock import in_turn
from stridebeam.store.locks import Lock, kept_stores, locks_in
from stridebeam.store.pages import copied_pages, remove_pages
from stridebeam.store.population import JOB as POPULATION_JOB
from stridebeam.store.population import Workspace
from stridebeam.store.tables import Partition, Store
from stridebeam.store.withdrawn import Withdrawn

# The names of the files that stridebeam writes into a subject's folders.
OUR_FILES = ("*.*.parquet", "*.json", "*.*.log", "*.*.log.*", "*.pack")
# These mix people, and can be made again.
_CACHES = ("state/devices", "population/cache", "population/staging")
Step = Callable[[], object]


def name_in(store: Store, typed: str) -> str:
    """The name under which the store knows a person. Raises a StridebeamError if it knows none, or several."""
    names = stored_names(store)
    if typed in names or (typed and any(map(files.list_files, folders_of(store, typed)))):
        return typed
    former = audited_subjects(store) | {row["subject"] for row in store.rows(AUDIT_LISTS)} - {""}
    alike = namesakes(store, typed) or [name for name in sorted(former) if plain_id(name) == plain_id(typed)]
    if len(alike) > 1:
        raise StridebeamError(f"{typed!r} may be {' or '.join(map(repr, alike))}. Type the name exactly.")
    if not alike and Withdrawn.of(store).since(typed) is None:
        raise StridebeamError(f"{store.path} has nothing of {typed!r}. The table `subjects` lists the names.")
    return alike[0] if alike else typed


def namesakes(store: Store, name: str) -> list[str]:
    """The store's other people whose names differ from this one only in letter case, spaces or zeros."""
    return sorted(other for other in stored_names(store) if other != name and plain_id(other) == plain_id(name))


def erase(store: Store, subject: str) -> None:
    """Delete what the store notes as withdrawn by a subject. It can be run again.

    It deletes all that it can, and then raises a StridebeamError that names whatever is left.
    """
    withdrawn = Withdrawn.of(store)
    since = withdrawn.since(subject)
    if since is None:
        raise ValueError("the withdrawal must be noted before its data is erased")
    steps = _steps_from(store, subject, since) if since else _steps_for_all(store, subject)
    # The locks come first, while the store's own audit can still tell the person's former names.
    in_locks = partial(_erase_from_locks, store, [*([] if since else _former_names(store, subject)), subject], since)
    failures = _attempt([in_locks, *steps, *_shared_steps(store, subject, withdrawn)])
    if not failures:  # while the subject is listed, `run` tells that this is unfinished
        failures = _attempt([partial(_clear_lists, store, SUBJECTS)])
    # The pages come last, so that none is written from what was still there.
    failures += _attempt([partial(remove_pages, store)])
    if not since and not failures:
        failures = [f"{path} was not written by stridebeam." for path in _users_files(store, subject)]
    if failures:
        lines = "".join(f"\n  {failure}" for failure in dict.fromkeys(failures))
        remedy = "Make these writable, or move them away, and run the command again."
        raise StridebeamError(f"The withdrawal is noted, but not all of its data could be deleted:{lines}\n{remedy}")


def remove_results(store: Store, subject: str) -> None:
    """Delete a subject's rows and state, hidden days included, but not their packets or their audit."""
    kept = (Inbox(store, subject).folder, files.join(store.folder(AUDIT_DAYS), folder_name(subject)))
    for folder in folders_of(store, subject):
        if folder not in kept:
            files.remove_files(folder, *OUR_FILES)


def _erase_from_locks(store: Store, names: Sequence[str], since: str) -> None:
    """A lock loses the person's own rows. Its summaries of many people stay, since they are the trial's result."""
    locks = {lock.kept.path: lock for lock in locks_in(store)}
    for kept in kept_stores(store):
        if kept.path in locks:
            _erase_from_lock(locks[kept.path], Withdrawn.of(store), names, since)
        else:  # it was cut short
            files.remove_files(kept.path, "*")


def _erase_from_lock(lock: Lock, withdrawn: Withdrawn, names: Sequence[str], since: str) -> None:
    kept = lock.kept
    was_intact = lock.is_intact()
    withdrawn.note_in(kept.path)
    for name in (name for name in stored_names(kept) | set(names) if name in names or withdrawn.since(name) == ""):
        days = Ledger(kept, name).days().keys()
        for step in _steps_from(kept, name, since) if since else _steps_for_all(kept, name):
            step()
        if days != Ledger(kept, name).days().keys():
            kept.keep_only(all_tables().values(), POPULATION_JOB, [], subject=name)
        _clear_problems(kept, name, withdrawn)
    for table in (table for table in all_tables().values() if "subject" in table.empty_row and table != PROBLEMS):
        _clear_lists(kept, table)
    if not (was_intact and lock.is_intact()):
        lock.after_withdrawal(was_intact=was_intact)


def _attempt(steps: Sequence[Step]) -> list[str]:
    """Take every step, and give the cause of each failure."""
    failures = []
    for step in steps:
        try:
            step()
        except OSError as error:
            failures.append(f"{error.filename}: {error.strerror}.")
        except StridebeamError as error:
            failures.append(str(error))
    return failures


def _users_files(store: Store, subject: str) -> Iterator[str]:
    """What a user has put into the subject's folders, and their copies of pages that name the subject."""
    for folder in folders_of(store, subject):
        yield from (files.join(folder, info.name) for info in files.list_files(folder))
    as_a_heading_or_cell = f">{html.escape(subject, quote=False)}<".encode()
    yield from (page for page in copied_pages(store) if as_a_heading_or_cell in files.read_bytes(page))


def _steps_for_all(store: Store, subject: str) -> Iterator[Step]:
    # The former names come first, since only the subject's own audit leads to them.
    names = (*_former_names(store, subject), subject)
    for info in store.partition_files(AUDIT_LISTS):
        yield partial(_rewrite, store, AUDIT_LISTS, info.name, lambda row: None if row["subject"] in names else row)
    for name in names:
        yield from (partial(files.remove_files, folder, *OUR_FILES) for folder in folders_of(store, name))
    yield partial(_clear_catalogues, store, subject)


def _former_names(store: Store, subject: str) -> list[str]:
    """The names of which only the audit is left, and whose days became this subject's when they were renamed."""
    left = {name: _changes_by_run(store, name) for name in audited_subjects(store) - stored_names(store) - {subject}}
    names = [subject]
    for name in names:  # it grows, since a person may be renamed twice
        first_written = next(iter(_changes_by_run(store, name).items()), None)
        for other, changes in left.items():
            is_renamed = changes and first_written == next(reversed(changes.items()))
            if other not in names and (is_renamed or plain_id(other) == plain_id(name)):
                names.append(other)
    return names[1:]


def _changes_by_run(store: Store, subject: str) -> dict[str, set[str]]:
    """The names of the days that each run changed, in the order of the runs."""
    changes: dict[str, set[str]] = {}
    for day, row in changes_of(store, subject):
        changes.setdefault(row["run"], set()).add(day)
    return dict(sorted(changes.items()))


def _clear_catalogues(store: Store, subject: str) -> None:
    """A catalogue names all who wore a device before or after its own subject."""
    state = files.join(store.path, "state", "subjects")
    for path in (files.join(state, info.name) for info in files.list_files(state) if info.name.endswith("/files.json")):
        if (quoted := json.dumps(subject).encode()) in (data := files.read_version(path)[0]):
            to_read_again = re.sub(rb'"digest": "\w*"', b'"digest": ""', data)
            files.write_bytes(path, to_read_again.replace(quoted, json.dumps(WITHDRAWN).encode()))


def _steps_from(store: Store, subject: str, since: str) -> Iterator[Step]:
    start_s = Day.named(since, _timezone(store, subject)).start_s
    yield partial(Inbox(store, subject).remove_from, start_s)
    for place in (store, hiding_place(store)):
        yield partial(_remove_days, Ledger(place, subject), since)
        yield partial(_remove_recordings_rows, place, Exclusion(subject, first=since))


def _timezone(store: Store, subject: str) -> str:
    person = stored_subjects(store).get(subject)
    return person.timezone if person else stored_settings(store).timezone


def _remove_days(ledger: Ledger, since: str) -> None:
    test_dates = {f"{row['recording']}/": row["date"] for row in ledger.store.rows(CLINIC_TESTS, ledger.subject, JOB)}
    dates = {name: test_dates.get(name, "") if name.endswith("/") else name for name in ledger.days()}
    ledger.write({name: DayUpdate(None, None, {}) for name, date in dates.items() if date >= since})


def _remove_recordings_rows(store: Store, withdrawal: Exclusion) -> None:
    """From the tables of the jobs that take a recording whole."""
    by_file: dict[str, dict[Table, Sequence[Row]]] = {}
    for table in (table for table in all_tables().values() if table not in (AUDIT_DAYS, PROBLEMS)):
        for info in store.partition_files(table, withdrawal.subject):
            if f"/{JOB}." not in info.name and f"/{POPULATION_JOB}." not in info.name:
                by_file.setdefault(info.name, {})[table] = store.read_file(table, info.name)
    for name, tables in by_file.items():
        for table, rows in outside_exclusions(tables, [withdrawal]).items():
            if len(rows) < len(tables[table]):
                store.write_file(table, name, rows)


def _shared_steps(store: Store, subject: str, withdrawn: Withdrawn) -> Iterator[Step]:
    """For all that holds several people's data together."""
    workspace = Workspace(store)
    fits = (workspace.path("state.json"), workspace.fit_file, workspace.frozen_file)
    yield from (partial(files.remove, path) for path in (*fits, files.join(store.path, "stridebeam.log")))
    yield from (partial(files.remove_files, files.join(store.path, name), *OUR_FILES) for name in _CACHES)
    yield partial(files.remove_files, workspace.path())  # the folder itself, if it is empty now
    yield partial(files.remove_files, files.join(store.path, ".spool"), "*")
    yield partial(files.remove_abandoned, store.path, older_than_s=0)
    yield from (partial(store.keep_only, [table], POPULATION_JOB, []) for table in all_tables().values())
    yield partial(_remove_rejected_packets, store, subject, withdrawn)
    yield partial(_clear_problems, store, subject, withdrawn)
    tables = (table for table in all_tables().values() if "subject" in table.empty_row)
    yield from (partial(_clear_lists, store, table) for table in tables if table not in (PROBLEMS, SUBJECTS))


def _remove_rejected_packets(store: Store, subject: str, withdrawn: Withdrawn) -> None:
    """Such a packet has no time to trust, so that of its arrival stands for it."""
    since = withdrawn.since(subject)
    since_ns = Day.named(since, _timezone(store, subject)).start_s * 1e9 if since else 0
    folder = files.join(store.path, "rejected")
    for info in files.list_files(folder):
        name, ending = os.path.splitext(info.name)
        if ending == ".bin" and info.modified_ns >= since_ns:
            senders = possible_senders(files.read_version(files.join(folder, info.name))[0])
            if any(plain_id(one) == plain_id(subject) and withdrawn.since(one) is not None for one in senders):
                store.write(PROBLEMS, Partition("", "packet", name), [])
                files.remove(files.join(folder, info.name))


def _clear_problems(store: Store, subject: str, withdrawn: Withdrawn) -> None:
    """Anybody's problem may name the person or their file. A day's own problems name only its own subject."""

    def cleared(row: Row) -> Row | None:
        # Looking for names by their digests is slow, so it is done only where this one may be.
        if not any(plain_id(subject) in plain_id(row[text]) for text in ("subject", "file", "message")):
            return row
        problem = withdrawn.cleared(Problem(**row))
        return vars(problem) if problem else None

    for info in store.partition_files(PROBLEMS):
        if f"/{JOB}." not in info.name:
            _rewrite(store, PROBLEMS, info.name, cleared)


def _clear_lists(store: Store, table: Table) -> None:
    """Take everybody who has withdrawn out of a table's files that hold many people."""
    withdrawn = Withdrawn.of(store)

    def cleared(row: Row) -> Row | None:
        is_their_file = not row["subject"] and withdrawn.redacted(row.get("file", "")) != row.get("file", "")
        if row["subject"] in withdrawn or is_their_file:
            return None
        return {**row, "reason": withdrawn.redacted(row["reason"])} if "reason" in row else row

    for info in store.partition_files(table, ""):
        _rewrite(store, table, info.name, cleared)


def _rewrite(store: Store, table: Table, name: str, cleared: Callable[[Row], Row | None]) -> None:
    """Pass each row of a file through `cleared`, as its only writer."""
    path = files.join(store.folder(table), name)

    def change() -> None:
        _, version = files.read_version(path)
        rows = store.read_file(table, name)
        if (kept := list(filter(None, map(cleared, rows)))) != rows:
            files.write_over(path, parquet.encode(parquet.from_rows(table, kept), {}), version)

    in_turn(store, "", change)
