"""The output store: one folder a table, one Avro file a partition."""

import hashlib
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import fastavro

from stridebeam.io import files
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.version import FORMAT_VERSION, PACKAGE_VERSION

if TYPE_CHECKING:
    import pandas as pd

MARKER = "stridebeam-store.json"
_DELETE_IT = " Delete it and run the job again."
_FORMAT_KEY = "stridebeam.format_version"
# Fixed, so that a retry writes the same bytes.
_SYNC_MARKER = hashlib.sha256(b"stridebeam").digest()[:16]


def safe_name(text: str) -> str:
    """A file name for any text: readable, unique also where letter case is ignored, and never a way out of a folder."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text, re.ASCII):
        return text
    digest = hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:10]
    return f"{re.sub(r'[^A-Za-z0-9_]+', '_', text)[:48]}-{digest}"


class Partition(NamedTuple):
    """Rows that are replaced together: those of one subject from one job for one day or recording."""

    subject: str
    job: str
    name: str

    @property
    def file(self) -> str:
        return f"{safe_name(self.subject)}/{self.job}.{safe_name(self.name)}.avro"


@dataclass(frozen=True)
class Store:
    """An output folder. `provenance` goes into the header of every file written."""

    path: str
    provenance: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def open(cls, path: object) -> "Store":
        """An existing store."""
        store = cls(files.absolute(str(path)))
        try:
            version = json.loads(files.read_bytes(files.join(store.path, MARKER)))["format_version"]
        except (FileNotFoundError, NotADirectoryError):
            raise StridebeamError(
                f"{path} holds no stridebeam results. Name the folder that you gave to --out, "
                f"or make results with: stridebeam run STUDY --out {path}"
            ) from None
        except (ValueError, KeyError, TypeError):
            raise StridebeamError(f"{path}/{MARKER} is damaged. Delete that file and run the job again.") from None
        _check_format(version, str(path))
        return store

    @classmethod
    def create(cls, path: object) -> "Store":
        """A store to write to, made if it is not there."""
        marker = files.join(files.absolute(str(path)), MARKER)
        try:
            if not files.exists(marker):
                files.write_bytes(marker, json.dumps({"format_version": FORMAT_VERSION}).encode(), durable=True)
        except OSError as error:
            raise StridebeamError(f"Cannot write to {path}: {error.strerror}. Choose another --out.") from None
        return cls.open(path)

    def made_with(self, **provenance: object) -> "Store":
        """The same store, noting these facts (settings, models) in each file that it writes."""
        notes = {f"stridebeam.{key}": json.dumps(value, sort_keys=True) for key, value in provenance.items()}
        return replace(self, provenance={**self.provenance, **notes})

    def folder(self, table: Table) -> str:
        return files.join(self.path, "tables", table.name)

    def write(self, table: Table, partition: Partition, rows: Iterable[Row]) -> int:
        """Replace a partition, atomically. A column left out is empty. Returns the number of rows."""
        path = files.join(self.folder(table), partition.file)
        records = complete_rows(table, rows)
        if not records:
            files.remove(path)
            return 0
        header = {_FORMAT_KEY: str(FORMAT_VERSION), "stridebeam.version": PACKAGE_VERSION, **self.provenance}
        with files.open_write(path) as file:
            fastavro.writer(
                file,
                _parsed(table),
                records,
                codec="deflate",
                codec_compression_level=1,
                sync_interval=1 << 18,
                metadata=header,
                sync_marker=_SYNC_MARKER,
            )
        return len(records)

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
        """Remove this job's other partitions from the tables, but for those whose name starts with `spare`."""
        wanted = {partition.file for partition in partitions}
        for table in tables:
            for info in self.partition_files(table, subject, job):
                if info.name not in wanted and not (spare and f"/{job}.{spare}" in info.name):
                    files.remove(files.join(self.folder(table), info.name))

    def partition_files(self, table: Table, subject: str | None = None, job: str | None = None) -> list[files.FileInfo]:
        """The table's files, named relative to its folder."""
        if subject is None:
            found = files.list_files(self.folder(table))
        else:
            below = files.list_files(files.join(self.folder(table), safe_name(subject)))
            found = [info._replace(name=f"{safe_name(subject)}/{info.name}") for info in below]
        return [i for i in found if i.name.endswith(".avro") and (job is None or f"/{job}." in i.name)]

    def rows(self, table: Table, subject: str | None = None, job: str | None = None) -> Iterator[dict[str, Any]]:
        """The table's rows, by subject and day, one file in memory at a time."""
        for info in self.partition_files(table, subject, job):
            yield from self.read_file(table, info.name)

    def read_file(self, table: Table, name: str) -> list[dict[str, Any]]:
        """The rows of one of `partition_files`; none if a running job has just removed it."""
        path = files.join(self.folder(table), name)
        try:
            stream = files.open_read(path)
        except FileNotFoundError:
            return []
        with stream:
            try:
                reader = fastavro.reader(stream)
                _check_format(int(reader.metadata[_FORMAT_KEY]), path)
                records: list[Any] = list(reader)
            except StridebeamError:
                raise
            except Exception as error:  # fastavro and zlib raise many kinds
                raise StridebeamError(f"{path} is damaged ({error}).{_DELETE_IT}") from None
        if records and records[0].keys() != table.empty_row.keys():
            return [table.empty_row | record for record in records]
        return records

    def frame(self, table: Table, subject: str | None = None) -> "pd.DataFrame":
        """The table as stored, times in seconds. Empty numbers, integers included, are NaN."""
        import pandas as pd

        frame = pd.DataFrame(list(self.rows(table, subject)), columns=list(table.empty_row))
        return frame.astype({c.name: float for c in table.columns if c.kind in ("number", "time", "integer")})


def complete_rows(table: Table, rows: Iterable[Row]) -> list[dict[str, Any]]:
    """The rows with every column, and with each kind of column's own empty value."""
    empty = table.empty_row
    records = [{**empty, **row} for row in rows]
    for record in records:
        if len(record) != len(empty):
            raise ValueError(f"table {table.name} has no column {sorted(record.keys() - empty.keys())}")
    for column in table.columns:
        name, plain = column.name, {"integer": int, "flag": bool}.get(column.kind)
        for record in records:
            value = record[name]
            if value is None:
                record[name] = empty[name]
            elif plain:  # Avro's unions do not know NumPy's scalars, and pandas writes NaN for an empty integer
                record[name] = None if value != value else plain(value)
    return records


@cache
def cause_of(error: StridebeamError) -> str:
    """Why a file of the store could not be read, for a caller with a remedy of its own."""
    return str(error).removesuffix(_DELETE_IT)


def _parsed(table: Table) -> Any:
    return fastavro.parse_schema(table.avro_schema)


def _check_format(version: object, path: str) -> None:
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise StridebeamError(
            f"{path} has format {version}, and stridebeam {PACKAGE_VERSION} reads up to format {FORMAT_VERSION}. "
            "Upgrade stridebeam."
        )
