"""What the population job and search keep of each day, so that a week is read in full only when it has changed.

A subject has one file of digests and one of the search index. Each is named by a fingerprint of the files that it was
made from, so a file with the right name is up to date. The folder may be deleted at any time.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stridebeam.io import files
from stridebeam.io.fingerprint import build_digest, fingerprint
from stridebeam.io.naming import folder_name
from stridebeam.methods.population import index, shapes
from stridebeam.methods.population.days import Digest, Leg, TypicalStride, legs_of, walking_periods
from stridebeam.methods.population.normality import LegPeriods
from stridebeam.methods.population.recovery import day_order
from stridebeam.methods.symbols.model import HISTOGRAM_SHAPE, site_of
from stridebeam.schemas.compared_day import KEPT_COLUMNS, own_outcomes_of
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.table import DATE, RECORDING, SUBJECT, Column, Row, Table
from stridebeam.schemas.tables.trial import BOUTS, DAILY, STRIDE_SHAPES, SYMBOLS
from stridebeam.store.population import day_stamps
from stridebeam.store.tables import Partition, Store, cause_of

_JOB = "digest"
_ORIGIN = (
    Column("source", "text", "The name of the day's file in the tables."),
    Column("stamp", "text", "A fingerprint of those files."),
)
DIGESTS = Table(
    "digests",
    "A day's outcomes, typical strides and symbol periods.",
    (
        *_ORIGIN,
        *(column for column in DAILY.columns if column.name in KEPT_COLUMNS),
        Column("own", "text", "The outcomes that a user has added, as JSON."),
        Column("legs", "text", "The side and sensor of each typical stride, as JSON."),
        Column("typical", "bytes", "The typical strides, as in `stride_shapes`."),
        Column("letters", "bytes", "The typical strides in the search index."),
        Column("period_kinds", "text", "The method and sensor of each histogram, as JSON."),
        Column("periods", "bytes", "The period histograms: little-endian float32."),
        Column("error", "text", "Why the day could not be read."),
    ),
)
INDEX = Table(
    "index",
    "One leg's strides of one day in the search index.",
    (*_ORIGIN, SUBJECT, RECORDING, DATE, Column("side", "text", "The leg."), Column("letters", "bytes", "The index.")),
)


@dataclass(frozen=True)
class Folder:
    """A subject's folder in the tables, with the stamp of each week's files."""

    name: str
    stamps: Mapping[str, str]

    @property
    def file(self) -> str:
        return self.partition.file

    @cached_property
    def partition(self) -> Partition:
        return Partition(self.name, _JOB, fingerprint(self.stamps, build_digest()))


@dataclass(frozen=True)
class Digests:
    """The store's cache of each day's Digest and of the search index."""

    store: Store

    @property
    def _cache(self) -> Store:
        return Store(files.join(self.store.path, "population", "cache"))

    def folders(self) -> list[Folder]:
        return [Folder(name, stamps) for name, stamps in day_stamps(self.store).items()]

    def stale(self, folders: list[Folder]) -> list[Folder]:
        """Those of the folders whose digests are missing or out of date."""
        present = {info.name for info in self._cache.partition_files(DIGESTS)}
        return [folder for folder in folders if folder.file not in present]

    def is_stale(self, folder: Folder) -> bool:
        """Whether a folder's digests are missing or out of date."""
        return not files.exists(files.join(self._cache.folder(DIGESTS), folder.file))

    def sweep(self, folders: list[Folder]) -> None:
        """Remove what belongs to subjects who have left."""
        for table in (DIGESTS, INDEX):
            for name in set(files.list_folders(self._cache.folder(table))) - {folder_name(one.name) for one in folders}:
                files.remove_folder(files.join(self._cache.folder(table), name))

    def refresh(self, folder: Folder) -> None:
        """Bring one subject up to date, reading only the days that have changed."""
        days, legs = (self._still_good(table, folder) for table in (DIGESTS, INDEX))
        indexed = {row["source"] for row in legs}
        known = {row["source"] for row in days if row["source"] in indexed or not row["typical"]}
        days, legs = ([row for row in rows if row["source"] in known] for rows in (days, legs))
        for source in folder.stamps.keys() - known:
            origin = {"source": source, "stamp": folder.stamps[source]}
            try:
                for day, day_legs in self._digest(source):
                    days.append(origin | day)
                    legs += [origin | leg for leg in day_legs]
            except StridebeamError as error:
                days.append(origin | {"error": cause_of(error)})
        for source in folder.stamps.keys() - {row["source"] for row in days}:  # removed since it was listed
            days.append({"source": source})
        for table, rows in ((INDEX, legs), (DIGESTS, days)):  # the digests last: they vouch for both
            self._cache.write(table, folder.partition, sorted(rows, key=lambda row: row["source"]))
        self._cache.keep_only((DIGESTS, INDEX), _JOB, [folder.partition], subject=folder.name)

    def read(self, folder: Folder, as_of: str = "") -> tuple[list[Digest], list[Row]]:
        """A subject's days in order, up to and including a date, and the rows of those that could not be read."""
        rows = self._cache.read_file(DIGESTS, folder.file)
        good = (row for row in rows if row["subject"] and (not as_of or row["date"] <= as_of))
        return [_unpack(row) for row in sorted(good, key=day_order)], [row for row in rows if row["error"]]

    def index_rows(self, folder: Folder) -> list[dict[str, Any]]:
        return self._cache.read_file(INDEX, folder.file)

    def legs(self, day: Row) -> dict[str, Leg]:
        """The strides of the day that a digest or a row of the index was made from."""
        return legs_of(self.store.read_file(STRIDE_SHAPES, day["source"], day))

    def _still_good(self, table: Table, folder: Folder) -> list[dict[str, Any]]:
        earlier = self._cache.partition_files(table, folder.name)
        try:
            rows = self._cache.read_file(table, earlier[0].name) if earlier else []
        except StridebeamError:
            return []
        return [row for row in rows if folder.stamps.get(row["source"]) == row["stamp"]]

    def _digest(self, source: str) -> Iterator[tuple[dict[str, Any], list[dict[str, Any]]]]:
        for day in self.store.read_file(DAILY, source):
            shape_rows, symbol_rows, bouts = (
                self.store.read_file(table, source, day) for table in (STRIDE_SHAPES, SYMBOLS, BOUTS)
            )
            legs = legs_of(shape_rows)
            periods = walking_periods(symbol_rows, bouts)
            typical = b"".join(shapes.to_bytes(shapes.typical_stride(leg.shapes)) for leg in legs.values())
            packed = {
                "own": own_outcomes_of(day),
                "legs": json.dumps([(side, site_of(leg.placement)) for side, leg in legs.items()]),
                "typical": typical,
                "letters": index.encode(shapes.from_bytes(typical)).tobytes(),
                "period_kinds": json.dumps([kind for kind, _ in periods]),
                "periods": b"".join(histograms.astype("<f4").tobytes() for _, histograms in periods),
            }
            keys = {name: day[name] for name in ("subject", "recording", "date")}
            letters = [keys | {"side": s, "letters": index.encode(leg.shapes).tobytes()} for s, leg in legs.items()]
            yield {name: day[name] for name in KEPT_COLUMNS} | packed, letters


def _unpack(row: Row) -> Digest:
    strides = zip(json.loads(row["legs"]), shapes.from_bytes(row["typical"]), strict=True)
    histograms = np.frombuffer(row["periods"], "<f4").reshape(-1, *HISTOGRAM_SHAPE)
    kinds = zip(json.loads(row["period_kinds"]), histograms, strict=True)
    periods = [LegPeriods(kind, counts, row["speed_m_s"]) for kind, counts in kinds]
    return Digest(row, [TypicalStride(side, site, shape) for (side, site), shape in strides], periods)
