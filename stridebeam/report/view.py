"""The store as a report may see it."""

import re
from dataclasses import dataclass, field
from typing import Self

import pyarrow as pa

from stridebeam.io import files
from stridebeam.schemas.codes.analysis import UNREADABLE_RESULTS
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.table import Table
from stridebeam.store.blinding import blinded, group_names, hides_groups
from stridebeam.store.export import Excluded, between_dates
from stridebeam.store.locks import store_or_lock
from stridebeam.store.parquet import from_rows
from stridebeam.store.population import JOB, Workspace
from stridebeam.store.staleness import is_stale
from stridebeam.store.tables import Store, cause_of


@dataclass(frozen=True)
class View(Store):
    """Every page reads through this, so none can show what it leaves out.

    Attributes:
        as_of: YYYY-MM-DD; rows of later days are left out.
        groups: finds the names of the groups, if they are to be left out.
        hides_comparison: the population job's results are left out, because they are stale or later days went
            into them.
        is_stale: days, lists or methods have changed since that job ran.
        excluded: takes out what has been excluded since a job ran.
        lock: the name of the lock that is read, if it is one.
        damaged: the files that could not be read, and so have no rows.
    """

    as_of: str = ""
    groups: re.Pattern[str] | None = None
    hides_comparison: bool = False
    is_stale: bool = False
    excluded: Excluded | None = None
    lock: str = ""
    damaged: dict[str, Problem] = field(default_factory=dict)

    @classmethod
    def of(cls, store: Store, as_of: str, unblind: bool, lock: str = "") -> Self:
        """Without `as_of`, the date is the one that the population job was last given."""
        store = store_or_lock(store, lock)
        compared = Workspace(store).state()
        is_ahead = bool(as_of) and (compared.until or compared.newest) > as_of
        groups = group_names(store) if hides_groups(store, "report", unblind=unblind) else None
        stale = is_stale(store) or compared.is_from_earlier_release
        as_of = as_of or compared.until
        return cls(
            store.path,
            as_of=as_of,
            groups=groups,
            hides_comparison=is_ahead or stale,
            is_stale=stale,
            excluded=Excluded(store),
            lock=lock,
        )

    @property
    def blind(self) -> bool:
        return self.groups is not None

    def read_columns(self, table: Table, name: str) -> pa.Table:
        if self.hides_comparison and f"/{JOB}." in name:
            return from_rows(table, [])
        try:
            columns = super().read_columns(table, name)
        except StridebeamError as error:
            file = f"tables/{table.name}/{name}"
            cause = cause_of(error).replace(files.join(self.path, file), "The file")
            self.damaged[file] = UNREADABLE_RESULTS.problem(cause, file=file)
            return from_rows(table, [])
        if self.excluded:
            columns = self.excluded.left_out_of(table, name, columns)
        if self.as_of:
            columns = between_dates(table, columns, "", self.as_of)
        return blinded(table, columns, self.groups) if self.groups else columns
