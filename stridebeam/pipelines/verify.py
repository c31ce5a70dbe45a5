"""Works a lock's endpoints out again from the study, in a new store, and says what differs."""

import math
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from stridebeam.io import files
from stridebeam.io.fingerprint import methods_version
from stridebeam.pipelines.batch import run_trial
from stridebeam.pipelines.population import Request, run_population
from stridebeam.runners.launch import Launcher
from stridebeam.schemas.settings import PopulationSettings
from stridebeam.schemas.table import Table
from stridebeam.schemas.tables.common import SUBJECTS
from stridebeam.schemas.tables.conduct import EXCLUSIONS
from stridebeam.schemas.tables.population import CLINIC_ENDPOINTS, EFFECTS, ENDPOINTS, VISITS, with_own_outcomes
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.wording import counted
from stridebeam.store.audit import audited
from stridebeam.store.blinding import HIDDEN_GROUP, blinded, group_names, is_blinded
from stridebeam.store.ledger import DayUpdate, Ledger
from stridebeam.store.lists import stored_settings, stored_subjects
from stridebeam.store.locks import Lock
from stridebeam.store.parquet import conformed, to_rows
from stridebeam.store.population import JOB, Workspace
from stridebeam.store.tables import Store
from stridebeam.store.withdrawn import Withdrawn

# Processors of another make may round the last digits differently.
_RELATIVE = 1e-5
_ABSOLUTE = 1e-7
# What tells a table's rows apart: for the locked results, and for what they were made from.
_RESULTS = {
    ENDPOINTS: ("subject", "visit"),
    CLINIC_ENDPOINTS: ("subject", "visit", "test"),
    EFFECTS: ("outcome", "visit", "group", "basis"),
}
_INPUTS = {
    SUBJECTS: ("subject",),
    VISITS: ("subject", "visit"),
    EXCLUSIONS: ("subject", "from", "until", "file"),
    DAILY: ("subject", "date", "recording"),
}
_COLUMNS_SHOWN = 3
_SHOWN_FIRST = ("reason", "steps", "speed_m_s", "difference")


class Verdict(NamedTuple):
    """The lock holds if there are no `differences` in its results. `causes` say what else differs."""

    differences: list[str]
    causes: list[str]
    notes: list[str]


def verify_lock(store: Store, lock: Lock, study_folder: str, launcher: Launcher) -> Verdict:
    """Analyse the study afresh, on this machine, and compare. Neither the store's results nor the lock are changed."""
    name = lock.note.name
    state = Workspace(lock.kept).state()
    with audited(store, f"verify {name}", stored_settings(store)) as record, tempfile.TemporaryDirectory() as folder:
        fresh = Store.create(folder)
        taken_over = _prepare(fresh, store, lock.kept)
        run_trial(study_folder, fresh.path, launcher, remove_missing=True)
        settings = PopulationSettings.model_validate(state.settings) if state.settings else None
        run_population(fresh.path, Request(settings, state.as_of, unblind=True), launcher)
        blind = is_blinded(store)
        differences = list(_compare(_RESULTS, lock.kept, fresh, blind=blind))
        if blind and not differences and any(_compare(_RESULTS, lock.kept, fresh, blind=False)):
            differences.append("Results that are withheld while the trial is blinded differ.")
        causes = [*_other_settings(lock, fresh), *_compare(_INPUTS, lock.kept, fresh, blind=blind, until=state.as_of)]
        record["command"] = f"verify {name}: {'differs' if differences else 'the same'}"
    if blind:
        causes = [group_names(store).sub(HIDDEN_GROUP, cause) for cause in causes]
    notes = [f"Somebody's data was withdrawn from the lock on {when[:10]}." for when in lock.note.withdrawals]
    if taken_over:
        notes.append(f"Taken as the store has them, since the samples are not kept: {counted(taken_over, 'day')}.")
    return Verdict(differences, causes, notes)


def _prepare(fresh: Store, store: Store, kept: Store) -> int:
    """Give a new store what no study folder has. Returns the number of days that cannot be analysed again."""
    Withdrawn.of(store).note_in(fresh.path)
    inbox = files.join(store.path, "inbox")
    copies = {files.join(inbox, one.name): files.join(fresh.path, "inbox", one.name) for one in files.list_files(inbox)}
    if files.exists(Workspace(kept).frozen_file):
        copies[Workspace(kept).frozen_file] = Workspace(fresh).frozen_file
    for source, target in copies.items():
        files.write_bytes(target, files.read_bytes(source))
    taken_over = 0
    for subject in stored_subjects(store):
        ledger = Ledger(store, subject)
        for day, entry in ledger.days().items():
            if entry.sealed or entry.writer:
                Ledger(fresh, subject).write({day: DayUpdate(entry, None, ledger.blocks(day))})
                taken_over += 1
    return taken_over


def _other_settings(lock: Lock, fresh: Store) -> Iterator[str]:
    if lock.note.methods != methods_version(JOB):
        yield f"The lock was made by stridebeam {lock.note.version}, whose methods differ from today's."
    then, now = (_flat(stored_settings(one).model_dump(mode="json")) for one in (lock.kept, fresh))
    for name in sorted((then.keys() | now.keys()) - {"trial.blinded"}):
        if then.get(name) != now.get(name):
            yield f"study.toml: {name} was {then.get(name)!r}, and is {now.get(name)!r}."


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    sections = {name: keys for name, keys in settings.items() if isinstance(keys, dict)}
    inner = {f"{name}.{key}": value for name, keys in sections.items() for key, value in keys.items()}
    return {name: value for name, value in settings.items() if name not in sections} | inner


def _compare(
    tables: Mapping[Table, tuple[str, ...]], kept: Store, fresh: Store, *, blind: bool, until: str = ""
) -> Iterator[str]:
    """A line for each row that differs. Days after `until` are passed over."""
    for table, keys in tables.items():
        then, now = (_rows(one, table, keys, blind) for one in (kept, fresh))
        for name in {**then, **now}:
            where = f"{table.name}, {' '.join(filter(None, name))}"
            if until and (then.get(name) or now[name]).get("date", "") > until:
                continue
            if name not in then or name not in now:
                yield f"{where}: {'new since the lock' if name in now else 'gone since the lock'}."
            elif changed := _changed_cells(then[name], now[name]):
                more = len(changed) - _COLUMNS_SHOWN
                yield f"{where}: {'; '.join(changed[:_COLUMNS_SHOWN])}{f'; and {more:,} more' if more > 0 else ''}."


def _rows(store: Store, table: Table, keys: tuple[str, ...], blind: bool) -> dict[tuple[str, ...], dict[str, Any]]:
    table = with_own_outcomes(table, Workspace(store).state().own).as_exported()
    groups = group_names(store)
    parts = (conformed(table, store.read_columns(table, info.name)) for info in store.partition_files(table))
    rows = (row for part in parts for row in to_rows(table, blinded(table, part, groups) if blind else part))
    return {tuple(row[key] for key in keys): row for row in rows}


def _changed_cells(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Of the locked row's columns. One that has been added since is no difference."""
    changed = [column for column in then if not _is_same(then[column], now.get(column, math.nan))]
    changed.sort(key=lambda column: column not in _SHOWN_FIRST)
    return [f"{column} was {_shown(then[column])}, and is {_shown(now.get(column))}" for column in changed]


def _is_same(then: object, now: object) -> bool:
    if isinstance(then, float) and isinstance(now, float):
        return math.isclose(then, now, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE) or (math.isnan(then) and math.isnan(now))
    return then == now


def _shown(value: object) -> str:
    if value is None or value == "" or value != value:
        return "empty"
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
