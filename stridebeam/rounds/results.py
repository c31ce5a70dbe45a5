"""The results of sensors' hours that a live job keeps in its scratch folder, so that it analyses each window once.

A file's first line says where its result ends and what it was made from, so one that is out of date is passed over.
"""

import math
import struct
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from stridebeam.io import files
from stridebeam.io.fingerprint import fingerprint
from stridebeam.io.naming import safe_name
from stridebeam.io.packing import pack, unpack
from stridebeam.rounds.plan import HourKey, SubjectPlan
from stridebeam.schemas.routes import Keeping, KeptFile, WantedDay
from stridebeam.schemas.windows import HOUR_S, MARGIN_S, WINDOW_S, WindowResult
from stridebeam.store.news import Job

# The folder in a subject's scratch where the results of a batch round's hours wait for their day.
PARKED = "parked"
_LONGEST_HEADING = 200


def write_kept(kept: KeptFile, record: object) -> None:
    files.write_bytes(kept.path, f"{kept.heading}\n".encode() + pack(record))


def heading_of(path: str) -> str:
    """A kept file's first line; empty if there is no such file."""
    try:
        with files.open_read(path) as file:
            return file.readline(_LONGEST_HEADING).decode("ascii", "replace").strip()
    except FileNotFoundError:
        return ""


def read_kept(kept: KeptFile) -> Any:
    """The record, or None if the file has gone or changed. One that a power cut has damaged is removed."""
    try:
        heading, _, packed = files.read_bytes(kept.path).partition(b"\n")
        return unpack(packed) if heading == kept.heading.encode() else None
    except (FileNotFoundError, ValueError, struct.error):
        files.remove(kept.path)
        return None


def earlier_result(keeping: Keeping | None) -> WindowResult | None:
    """The result of the hour's first windows, if one was kept and still holds."""
    end_s = heading_of(keeping.path).partition(" ")[0] if keeping else ""
    return read_kept(hour_file(keeping, int(end_s))) if keeping and end_s.isdigit() else None


def hour_file(keeping: Keeping, end_s: int) -> KeptFile:
    """The file that has the result of the hour's windows up to `end_s`."""
    packet_bytes = sum(size for log_end_s, size in keeping.logs if log_end_s <= end_s)
    return KeptFile(keeping.path, f"{end_s} {keeping.digest} {packet_bytes}")


class KeptHours:
    """Says where one subject's results are kept, and which of their windows are worth keeping.

    Args:
        plan: the subject's staged samples.
        job: has the scratch folder.
        open_hours: those of the days that expect more data. Only their results are kept.
    """

    def __init__(self, plan: SubjectPlan, job: Job, open_hours: Collection[HourKey]) -> None:
        self._plan = plan
        self._is_live = job.live
        self._folder = job.scratch_of(plan.changes.subject, "hours")
        self._open_hours = open_hours
        self._last_hours = {(key.recording, key.placement): plan.hours[key] for key in sorted(open_hours)}

    def keeping(self, key: HourKey) -> Keeping | None:
        """What the hour's route needs to find its result and to keep the next; None unless the job is live."""
        if not self._is_live:
            return None
        hour = self._plan.hours[key]
        end_s = (key.hour + 1) * HOUR_S
        is_in_windows = hour.is_in_windows
        logs = tuple((log.start_s + WINDOW_S if is_in_windows else end_s, log.size) for log in hour.logs)
        digest = fingerprint(self._plan.made_with, key, hour.checksums, hour.left_out, is_in_windows)
        if key not in self._open_hours:
            return Keeping(self._path(key), digest, logs, -math.inf)
        return Keeping(self._path(key), digest, logs, self._closed_s(key) if is_in_windows else end_s)

    def without_kept(self, wanted: WantedDay, keys: Sequence[HourKey]) -> tuple[WantedDay, tuple[HourKey, ...]]:
        """The day with the hours that are kept whole, and its other hours. The last always goes through the stages."""
        whole = {}
        for key in keys[:-1]:
            if keeping := self.keeping(key):
                file = hour_file(keeping, self._plan.hours[key].end_s(key))
                if heading_of(file.path) == file.heading:
                    whole[key] = file
        return replace(wanted, kept_hours=tuple(whole.values())), tuple(key for key in keys if key not in whole)

    def outdated(self) -> set[str]:
        """The files that no later update will use. A plan of only some days cannot say what the others need."""
        if not self._is_live or self._plan.changes.days is not None:
            return set()
        wanted = {self._path(key) for key in self._open_hours}
        present = (files.join(self._folder, info.name) for info in files.list_files(self._folder))
        return {path for path in present if path not in wanted}

    def _path(self, key: HourKey) -> str:
        return files.join(self._folder, f"{safe_name(key.recording)}.{key.placement}.{key.hour}")

    def _closed_s(self, key: HourKey) -> float:
        """The end of the sensor's last window that has all its packets, as far as can be told."""
        # A log begins with its margin, so the window before the last log's may still be open too.
        passed_s = self._last_hours[key.recording, key.placement].last_s - 2 * WINDOW_S + 1
        return max(passed_s, self._plan.changes.reached_s - MARGIN_S) // WINDOW_S * WINDOW_S
