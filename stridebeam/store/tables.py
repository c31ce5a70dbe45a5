"""The output store: one folder a table, one Parquet file a partition."""

import errno
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from stridebeam.io import files
from stridebeam.io.naming import MARKER, folder_name, safe_name
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.version import PACKAGE_VERSION, STORE_FORMAT
from stridebeam.store import parquet

if TYPE_CHECKING:
    import pandas as pd

# The name under which days are filed, whichever job wrote them.
DAYS_JOB = "run"
CURRENT_MARKER = {"format_version": STORE_FORMAT}
# How the name of every partition's file runs, up to its ending. Any other file in a table's folder is a user's.
PARTITION_NAME = r"[\w-]+/[a-z]+\.(\w*-[0-9a-f]{10}|\d{4}-(\d\d-|W)\d\d)"
_OUR_FILE = re.compile(rf"({PARTITION_NAME})(\.open)?\.parquet")
_REMEDY = " Run the job that wrote it again."


class Partition(NamedTuple):
    """Rows that are replaced together: those of one subject from one job for one week or recording."""

    subject: str
    job: str
    name: str

    @property
    def file(self) -> str:
        return f"{folder_name(self.subject)}/{self.job}.{safe_name(self.name)}.parquet"


def open_days_file(file: str) -> str:
    """The file beside a partition's own that holds its days while they are provisional."""
    return file.removesuffix(".parquet") + ".open.parquet"


@dataclass(frozen=True)
class Store:
    """An output folder.

    Attributes:
        provenance: goes into the footer of every file written.
        copy_of: set if this is a temporary copy of an older store that could not be brought to today's format.
    """

    path: str
    provenance: Mapping[str, str] = field(default_factory=dict)
    copy_of: str = ""

    @classmethod
    def open(cls, path: object, *, only_to_read: bool = False) -> "Store":
        """An existing store. One of an older format is migrated, or copied if it is read-only and `only_to_read`."""
        store = cls(files.absolute(str(path)))
        if read_marker(path) == CURRENT_MARKER:
            return store
        from stridebeam.store import migration

        return migration.migrated(store, may_copy=only_to_read)

    @classmethod
    def create(cls, path: object) -> "Store":
        """A store to write to, which is made if it is not there."""
        file = files.join(files.absolute(str(path)), MARKER)
        try:
            if not files.exists(file):
                files.write_once(file, json.dumps(CURRENT_MARKER).encode())
        except files.StorageError:
            raise
        except OSError as error:
            raise StridebeamError(f"Cannot write to {path}: {error.strerror}. Choose another --out.") from None
        return cls.open(path)

    def made_with(self, **provenance: object) -> "Store":
        """The same store, noting these facts (settings, models) in each file that it writes."""
        notes = {f"stridebeam.{key}": json.dumps(value, sort_keys=True) for key, value in provenance.items()}
        return replace(self, provenance={**self.provenance, **notes})

    def folder(self, table: Table) -> str:
        """The audit grows with every run, so it lies apart from the results."""
        return files.join(self.path, "audit" if table.name.startswith("audit") else "tables", table.name)

    def write(self, table: Table, partition: Partition, rows: Iterable[Row]) -> int:
        """Replace a partition, atomically. A column left out is empty. Returns the number of rows."""
        return self.write_file(table, partition.file, rows)

    def write_file(self, table: Table, name: str, rows: Iterable[Row]) -> int:
        if self.copy_of:
            raise files.StorageError(errno.EACCES, "It cannot be written to", self.copy_of)
        path = files.join(self.folder(table), name)
        columns = parquet.from_rows(table, rows)
        if len(columns):
            files.write_bytes(path, parquet.encode(columns, self.provenance))
        else:
            files.remove(path)
        return len(columns)

    def update_problems(self, partition: Partition, problems: Iterable[Problem], *, add: bool = False) -> None:
        """Make these the partition's problems, or add them. Nothing is written if they are there already."""
        stored = self.read_file(PROBLEMS, partition.file)
        rows = [vars(problem) for problem in dict.fromkeys(problems)]
        if add:
            rows = stored + [row for row in rows if row not in stored]
        if rows != stored:
            self.write(PROBLEMS, partition, rows)

    def write_problems(self, job: str, name: str, problems: Iterable[Problem]) -> list[Partition]:
        """Write problems under the subjects that they name. Returns the partitions written."""
        by_subject: dict[Partition, list[Row]] = {}
        for problem in dict.fromkeys(problems):
            by_subject.setdefault(Partition(problem.subject, job, name), []).append(vars(problem))
        for partition, rows in by_subject.items():
            self.write(PROBLEMS, partition, rows)
        return list(by_subject)

    def replace_problems(self, job: str, problems: Iterable[Problem]) -> None:
        """These are now all the problems of this job."""
        self.keep_only([PROBLEMS], job, self.write_problems(job, job, problems))

    def keep_only(
        self,
        tables: Iterable[Table],
        job: str,
        partitions: Collection[Partition],
        spare: str = "",
        subject: str | None = None,
    ) -> None:
        """Remove a job's partitions that are no longer wanted.

        Args:
            tables: those to look through.
            job: whose partitions they are.
            partitions: those to keep.
            spare: partitions whose name starts with this are kept too.
            subject: only this subject's are looked at; None for everybody's.
        """
        wanted = {partition.file for partition in partitions}
        for table in tables:
            for info in self.partition_files(table, subject, job):
                if info.name not in wanted and not (spare and f"/{job}.{spare}" in info.name):
                    files.remove(files.join(self.folder(table), info.name))

    def remove_damaged(self, table: Table, jobs: Collection[str]) -> bool:
        """Remove those of these jobs' files that are cut short, for the caller to write again. True if any were."""
        names = (info.name for info in self.partition_files(table) if any(f"/{job}." in info.name for job in jobs))
        paths = (files.join(self.folder(table), name) for name in names)
        damaged = [path for path in paths if not parquet.is_whole(files.read_version(path)[0])]
        for path in damaged:
            files.remove(path)
        return bool(damaged)

    def own_files(self, table: Table, subject: str | None = None) -> list[files.FileInfo]:
        """The table's files as they lie, named relative to its folder."""
        prefix = "" if subject is None else f"{folder_name(subject)}/"
        listed = files.list_files(files.join(self.folder(table), prefix).rstrip("/"))
        return [info._replace(name=prefix + info.name) for info in listed if _OUR_FILE.fullmatch(prefix + info.name)]

    def partition_files(self, table: Table, subject: str | None = None, job: str | None = None) -> list[files.FileInfo]:
        """As `own_files`, with one entry for each partition: its open days count as part of its file."""
        merged: dict[str, files.FileInfo] = {}
        for info in self.own_files(table, subject):
            name = info.name.replace(".open.parquet", ".parquet")
            if other := merged.get(name):
                identity = info.identity + other.identity
                info = files.FileInfo(name, info.size + other.size, max(info.modified_ns, other.modified_ns), identity)
            merged[name] = info._replace(name=name)
        return [info for name, info in sorted(merged.items()) if job is None or f"/{job}." in name]

    def rows(self, table: Table, subject: str | None = None, job: str | None = None) -> Iterator[dict[str, Any]]:
        """The table's rows, by subject and day, one file in memory at a time."""
        for info in self.partition_files(table, subject, job):
            yield from self.read_file(table, info.name)

    def read_file(self, table: Table, name: str, day: Row | None = None) -> list[dict[str, Any]]:
        """The rows of `read_columns`. With `day`, only those that share that row's date and recording."""
        columns = self.read_columns(table, name)
        if day and len(columns):
            keys = zip(columns["date"].to_pylist(), columns["recording"].to_pylist(), strict=True)
            wanted = (day["date"] or None, day["recording"] or None)
            columns = parquet.rows_where(columns, (key == wanted for key in keys))
        return parquet.to_rows(table, columns) if len(columns) else []

    def read_columns(self, table: Table, name: str) -> pa.Table:
        """One of `partition_files`, with any columns that a user has added. No rows if a job has just removed it."""
        # A day that closes joins the partition's file before it leaves the other, so in this order none is missed.
        still_open = self._read(table, open_days_file(name)) if f"/{DAYS_JOB}." in name else None
        closed = self._read(table, name)
        if still_open and closed:
            days = parquet.split_days(still_open[0]) | parquet.split_days(closed[0])
            return parquet.joined(table, [days[day].columns for day in sorted(days)])
        found = closed or still_open
        return parquet.joined(table, [found[1] if found else pa.table({})])

    def _read(self, table: Table, name: str) -> tuple[bytes, pa.Table] | None:
        """A file's bytes and its columns; None if it is not there."""
        path = files.join(self.folder(table), name)
        try:
            data = files.read_bytes(path)
        except FileNotFoundError:
            return None
        try:
            file = parquet.opened(data)
            _check_format(int(parquet.notes_in(file)[parquet.FORMAT_KEY]), path)
            return data, file.read(use_threads=False).replace_schema_metadata()
        except parquet.DAMAGE:
            raise StridebeamError(f"{path} is damaged (it is cut short or changed).{_REMEDY}") from None

    def with_own_columns(self, table: Table) -> Table:
        """The table with the outcomes that users' own pipelines have added to it."""
        infos = self.partition_files(table) if table.name == DAILY.name else ()
        return parquet.with_columns_of_all(table, (self.read_columns(table, info.name).schema for info in infos))

    def frame(self, table: Table, subject: str | None = None) -> "pd.DataFrame":
        """The table as stored, times in seconds. Empty numbers, integers included, are NaN."""
        import pandas as pd

        frame = pd.DataFrame(list(self.rows(table, subject)), columns=list(table.empty_row))
        return frame.astype({c.name: float for c in table.columns if c.kind in ("number", "time", "integer")})


def cause_of(error: StridebeamError) -> str:
    """Why a file of the store could not be read, for a caller with a remedy of its own."""
    return str(error).removesuffix(_REMEDY)


def read_marker(path: object) -> dict[str, Any]:
    try:
        marker = dict(json.loads(files.read_bytes(files.join(files.absolute(str(path)), MARKER))))
        _check_format(marker["format_version"], str(path))
    except (FileNotFoundError, NotADirectoryError):
        raise StridebeamError(
            f"{path} holds no stridebeam results. Name the folder that you gave to --out, "
            f"or make results with: stridebeam run STUDY --out {path}"
        ) from None
    except (ValueError, KeyError, TypeError):
        raise StridebeamError(f"{path}/{MARKER} is damaged. Delete that file and run the job again.") from None
    return marker


def _check_format(version: object, path: str) -> None:
    if not isinstance(version, int) or version > STORE_FORMAT:
        raise StridebeamError(
            f"{path} has format {version}, and stridebeam {PACKAGE_VERSION} reads up to format {STORE_FORMAT}. "
            "Upgrade stridebeam."
        )
