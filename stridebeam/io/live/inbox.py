"""The packets that a live job has received, kept in the store. A late packet is analysed with those before it.

Each sensor's analysis window has a log of its own, margins included. On a disk it is one file that grows. An object
store cannot append, so there every write is another part.
"""

import hashlib
import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import groupby
from typing import NamedTuple

from stridebeam.io import files
from stridebeam.io.live.packets import decode_packet, encode_packet
from stridebeam.io.store.tables import Store, safe_name
from stridebeam.methods.window import cut_for_windows
from stridebeam.schemas.days import Day, days_seeing
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.windows import DAY_MARGIN_S, WINDOW_S

_FRAME = struct.Struct("<4sII")  # mark, length, checksum
_MARK = b"SBP1"


class Log(NamedTuple):
    """`size` only ever grows, so it tells whether anything has come since it was last read."""

    placement: str
    start_s: int
    paths: tuple[str, ...]
    size: int


def framed(data: bytes) -> bytes:
    return _FRAME.pack(_MARK, len(data), zlib.crc32(data)) + data


def unframed(data: bytes) -> Iterator[bytes]:
    """The whole records. One that a kill cut short was never acknowledged, and comes again."""
    at = data.find(_MARK)
    while 0 <= at <= len(data) - _FRAME.size:
        _, length, checksum = _FRAME.unpack_from(data, at)
        record = data[at + _FRAME.size : at + _FRAME.size + length]
        whole = length > 0 and zlib.crc32(record) == checksum
        if whole:
            yield record
        at = data.find(_MARK, at + (_FRAME.size + length if whole else 1))


@dataclass(frozen=True)
class Inbox:
    store: Store

    def keep(self, packets: Iterable[Packet]) -> None:
        """When this returns, the samples survive a power cut."""
        records: dict[str, list[bytes]] = {}
        for packet in packets:
            for start_s, part in cut_for_windows(packet.samples):
                folder = self._folder(packet.subject, packet.block.recording, start_s)
                path = files.join(folder, f"{packet.placement}.{start_s}.log")
                records.setdefault(path, []).append(framed(encode_packet(replace(packet, samples=part))))
        for path, own in records.items():
            files.append(path, b"".join(own))

    def reject(self, data: bytes, problem: Problem) -> None:
        digest = hashlib.sha256(data).hexdigest()[:20]
        name = f"rejected/{digest}.bin"
        files.write_bytes(files.join(self.store.path, name), data, durable=True)
        self.store.write_problems("packet", digest, [replace(problem, file=name)])

    def logs(self, subject: str, day: Day) -> list[Log]:
        """Those that the day's summary sees, by placement and time."""
        start_s, end_s = day.start_s - DAY_MARGIN_S - WINDOW_S, day.end_s + DAY_MARGIN_S + WINDOW_S
        times_s = [0] if day.recording else [*range(int(start_s), int(end_s), 86_400), end_s]
        folders = sorted({self._folder(subject, day.recording, time_s) for time_s in times_s})
        found = (log for folder in folders for log in _logs(folder, files.list_files(folder)))
        return sorted(log for log in found if start_s <= log.start_s < end_s)

    def packets(self, log: Log) -> list[Packet]:
        return [decode_packet(record) for path in log.paths for record in unframed(files.read_bytes(path))]

    def days(self, subject: str, timezone: str) -> set[Day]:
        """Every day that sees any of a subject's packets."""
        root, days = files.join(self.store.path, "inbox", safe_name(subject)), set()
        for name, infos in groupby(files.list_files(root), lambda info: info.name.partition("/")[0]):
            logs = _logs(root, list(infos))
            if name.startswith("recording"):
                days |= {Day(recording=packet.recording) for packet in self._first(logs)}
            else:
                first_s, last_s = min(log.start_s for log in logs), max(log.start_s for log in logs) + WINDOW_S
                days.update(days_seeing(first_s, last_s, timezone))
        return days

    def subjects(self) -> list[str]:
        root = files.join(self.store.path, "inbox")
        folders = groupby(files.list_files(root), lambda info: info.name.partition("/")[0])
        return [packet.subject for _, infos in folders for packet in self._first(_logs(root, list(infos)))]

    def _first(self, logs: Iterable[Log]) -> list[Packet]:
        return next(filter(None, map(self.packets, logs)), [])[:1]

    def _folder(self, subject: str, recording: str, time_s: float) -> str:
        name = (
            safe_name(f"recording {recording}") if recording else datetime.fromtimestamp(time_s, UTC).date().isoformat()
        )
        return files.join(self.store.path, "inbox", safe_name(subject), name)


def _logs(root: str, infos: Sequence[files.FileInfo]) -> list[Log]:
    logs = []
    for stem, group in groupby((info for info in infos if ".log" in info.name), lambda i: i.name.partition(".log")[0]):
        placement, _, start_s = stem.rpartition("/")[2].partition(".")
        parts = list(group)
        paths = tuple(files.join(root, info.name) for info in parts)
        logs.append(Log(placement, int(start_s), paths, sum(info.size for info in parts)))
    return logs
