"""The population job's folder in the store: its state, its saved fit, and results on their way to the tables."""

import contextlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace

from stridebeam.io import files
from stridebeam.io.fingerprint import fingerprint
from stridebeam.schemas.table import Table
from stridebeam.schemas.tables.common import PROBLEMS, SUBJECTS
from stridebeam.schemas.tables.conduct import CLINIC_TESTS, EXCLUSIONS
from stridebeam.schemas.tables.population import VISITS
from stridebeam.schemas.tables.trial import BOUTS, DAILY, STRIDE_SHAPES, SYMBOLS
from stridebeam.store.tables import Store

JOB = "population"


def day_stamps(store: Store) -> dict[str, dict[str, str]]:
    """For each subject's folder and each week's file name: a fingerprint of the week's files."""
    tables = (STRIDE_SHAPES, SYMBOLS, BOUTS, CLINIC_TESTS)
    others = [{info.name: info for info in store.partition_files(table)} for table in tables]
    stamps: dict[str, dict[str, str]] = {}
    for info in store.partition_files(DAILY):
        stamp = fingerprint([info, *(table.get(info.name) for table in others)])
        stamps.setdefault(info.name.partition("/")[0], {})[info.name] = stamp
    return stamps


def inputs_fingerprint(store: Store, stamps: Iterable[object]) -> str:
    """Changes when any day does, or the list of subjects, visits or exclusions."""
    return fingerprint([list(stamps), *(list(store.rows(table)) for table in (SUBJECTS, VISITS, EXCLUSIONS))])


@dataclass(frozen=True)
class State:
    """The last complete run.

    Attributes:
        inputs: a fingerprint of what it read.
        request: a fingerprint of its settings and saved fit.
        newest: the latest date in the store.
        until: the date after which it left days out; empty if it left none out.
        lines: its summary.
        lists: the `lists_digest` of what it read.
        days: for each subject's folder, a fingerprint of its files' stamps and the `days_digest` of their rows.
        size_bytes: of all the files in its tables.
        visits: the trial's, in order.
        own: the names of the outcomes that a user has added.
        as_of, settings: as it was last asked for them, so that a lock can be verified.
    """

    inputs: str = ""
    request: str = ""
    newest: str = ""
    until: str = ""
    reference_group: str = ""
    lines: tuple[str, ...] = ()
    lists: str = ""
    days: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    size_bytes: int = 0
    visits: tuple[str, ...] = ()
    own: tuple[str, ...] = ()
    as_of: str = ""
    settings: Mapping[str, object] = field(default_factory=dict)

    @property
    def is_from_earlier_release(self) -> bool:
        """Its tables can be exported as they are, but their changes did not yet compare like with like."""
        return bool(self.inputs) and not self.settings


@dataclass(frozen=True)
class Workspace:
    """The population job's folder in a store."""

    store: Store

    def path(self, *names: str) -> str:
        return files.join(self.store.path, JOB, *names)

    @property
    def fit_file(self) -> str:
        return self.path("fit.json")

    @property
    def frozen_file(self) -> str:
        """While this copy of a fit exists, every run uses it."""
        return self.path("frozen.json")

    @property
    def staging(self) -> Store:
        """A store that takes the new tables until all are ready to be published."""
        return Store(self.path("staging"), self.store.provenance)

    def has_results(self, tables: Iterable[Table]) -> bool:
        """Whether they are as they were published, with no file missing or cut short."""
        return files.exists(self.fit_file) and self._size_of(tables) == self.state().size_bytes

    def _size_of(self, tables: Iterable[Table]) -> int:
        return sum(info.size for table in tables for info in self.store.partition_files(table, job=JOB))

    def withdraw(self, tables: Iterable[Table]) -> None:
        """Remove results whose days are all gone. A frozen fit stays."""
        files.remove(self.path("state.json"))
        files.remove_folder(self.path("cache"))
        self.store.keep_only([*tables, PROBLEMS], JOB, [])

    def state(self) -> State:
        try:
            return State(**json.loads(files.read_bytes(self.path("state.json"))))
        except (FileNotFoundError, ValueError, TypeError):
            return State()

    @contextlib.contextmanager
    def publishing(self, tables: Sequence[Table], state: State) -> Iterator[None]:
        """Swap the staged tables in. The state is written last, so the next run mends a swap that was cut short."""
        files.remove(self.path("state.json"))
        for table in tables:
            _replace_folder(self.staging.folder(table), self.store.folder(table))
        yield
        self.write_state(replace(state, size_bytes=self._size_of(tables)))
        files.remove_folder(self.staging.path)

    def write_state(self, state: State) -> None:
        files.write_bytes(self.path("state.json"), json.dumps(asdict(state)).encode(), durable=True)


def _replace_folder(new: str, old: str) -> None:
    """A user's own files in the old folder stay."""
    ours = {info.name for info in files.list_files(old) if f"/{JOB}." in info.name and info.name.endswith(".parquet")}
    if files.is_remote(old) or os.path.islink(old) or len(ours) < _count_files(old):
        # Without renaming the folder, each file is still replaced whole.
        names = {info.name for info in files.list_files(new)}
        for name in sorted(names):
            files.write_bytes(files.join(old, name), files.read_bytes(files.join(new, name)))
        for name in ours - names:
            files.remove(files.join(old, name))
        return
    os.makedirs(new, exist_ok=True)
    if os.path.exists(old):
        os.rename(old, f"{new}.earlier")
    os.rename(new, old)


def _count_files(folder: str) -> int:
    """Hidden ones too."""
    return sum(len(names) for _, _, names in os.walk(folder))
