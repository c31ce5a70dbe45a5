"""The output store: one folder a table, one Avro file a partition."""

import io
import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import fastavro

from stridebeam.io import files
from stridebeam.io.naming import MARKER, safe_name
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.version import PACKAGE_VERSION, STORE_FORMAT
from stridebeam.store import avro
from stridebeam.store.avro import complete_rows as complete_rows

if TYPE_CHECKING:
    import pandas as pd

_REMEDY = " Run the job that wrote it again."
# What format 1 kept only to save time.
_FORMAT_1_CACHES = ("files", "sessions", "windows")


class Partition(NamedTuple):
    """Rows that are replaced together: those of one subject from one job for one week or recording."""

    subject: str
    job: str
    name: str

    @property
    def file(self) -> str:
        return f"{safe_name(self.subject)}/{self.job}.{safe_name(self.name)}.avro"


@dataclass(frozen=True)
class Store:
    """An output folder. `provenance` goes into the header of every file written.

    A store that `was_format_1` may still hold a file for each day, until that day is analysed again.
    """

    path: str
    provenance: Mapping[str, str] = field(default_factory=dict)
    was_format_1: bool = False

    @classmethod
    def open(cls, path: object) -> "Store":
        """An existing store."""
        marker = _marker(path)
        return cls(files.absolute(str(path)), {}, marker["format_version"] == 1 or "upgraded_from" in marker)

    @classmethod
    def create(cls, path: object) -> "Store":
        """A store to write to: made if it is not there, and marked with today's format if it is older."""
        store = cls(files.absolute(str(path)))
        file = files.join(store.path, MARKER)
        try:
            if not files.exists(file):
                files.write_bytes(file, json.dumps({"format_version": STORE_FORMAT}).encode(), durable=True)
            elif _marker(path)["format_version"] == 1:
                for name in _FORMAT_1_CACHES:
                    files.remove_folder(files.join(store.path, "state", name))
                store.keep_only([PROBLEMS], "stream", [])
                upgraded = {"format_version": STORE_FORMAT, "upgraded_from": 1}
                files.write_bytes(file, json.dumps(upgraded).encode(), durable=True)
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
        path = files.join(self.folder(table), name)
        records = list(complete_rows(table, rows))
        if records:
            files.write_bytes(path, avro.encode(table, records, self.provenance))
        else:
            files.remove(path)
        return len(records)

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
        damaged = [path for path in paths if not avro.is_whole(files.read_version(path)[0])]
        for path in damaged:
            files.remove(path)
        return bool(damaged)

    def partition_files(self, table: Table, subject: str | None = None, job: str | None = None) -> list[files.FileInfo]:
        """The table's files, named relative to its folder."""
        if subject is None:
            listed = files.list_files(self.folder(table))
        else:
            below = files.list_files(files.join(self.folder(table), safe_name(subject)))
            listed = [info._replace(name=f"{safe_name(subject)}/{info.name}") for info in below]
        return [i for i in listed if i.name.endswith(".avro") and (job is None or f"/{job}." in i.name)]

    def rows(self, table: Table, subject: str | None = None, job: str | None = None) -> Iterator[dict[str, Any]]:
        """The table's rows, by subject and day, one file in memory at a time."""
        for info in self.partition_files(table, subject, job):
            yield from self.read_file(table, info.name)

    def read_file(self, table: Table, name: str, day: Row | None = None) -> list[dict[str, Any]]:
        """The rows of one of `partition_files`; none if a running job has just removed it.

        With `day`, only those that share that row's date and recording.
        """
        path = files.join(self.folder(table), name)
        try:
            data = files.read_bytes(path)
        except FileNotFoundError:
            return []
        try:
            reader = fastavro.reader(io.BytesIO(data))
            _check_format(int(reader.metadata[avro.FORMAT_KEY]), path)
            if not avro.is_whole(data):
                raise ValueError("it is not as long as when it was written")
            days = avro.split_days(table, data) if day else {}
            records: list[Any] = days[day["date"]].rows() if day and day["date"] in days else list(reader)
        except StridebeamError:
            raise
        except Exception as error:  # fastavro and zlib raise many kinds
            raise StridebeamError(f"{path} is damaged ({error}).{_REMEDY}") from None
        if day:
            records = [row for row in records if (row["date"], row["recording"]) == (day["date"], day["recording"])]
        if records and records[0].keys() != table.empty_row.keys():
            return [table.empty_row | record for record in records]
        return records

    def with_own_columns(self, table: Table) -> Table:
        """The table with the outcomes that users' own pipelines have added to it."""
        for info in self.partition_files(table) if table.name == DAILY.name else ():
            table = avro.with_own_columns(table, self.read_file(DAILY, info.name)[:1])
        return table

    def frame(self, table: Table, subject: str | None = None) -> "pd.DataFrame":
        """The table as stored, times in seconds. Empty numbers, integers included, are NaN."""
        import pandas as pd

        frame = pd.DataFrame(list(self.rows(table, subject)), columns=list(table.empty_row))
        return frame.astype({c.name: float for c in table.columns if c.kind in ("number", "time", "integer")})


def cause_of(error: StridebeamError) -> str:
    """Why a file of the store could not be read, for a caller with a remedy of its own."""
    return str(error).removesuffix(_REMEDY)


def _marker(path: object) -> dict[str, Any]:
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
