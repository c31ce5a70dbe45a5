"""Finds a study's recordings, by `recordings.csv` or by their names."""

import itertools
import posixpath
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from stridebeam.io import files
from stridebeam.io.text.names import canonical_placement
from stridebeam.readers import glance_at
from stridebeam.readers.exports.companions import names_gyroscope
from stridebeam.readers.recording import Recording
from stridebeam.schemas.codes.readers import NO_SAMPLES, NOT_A_RECORDING, SENSOR_ASSUMED
from stridebeam.schemas.codes.study import LISTED_TWICE, MISSING_FILE, UNASSIGNED_FILE
from stridebeam.schemas.problems import Problem, Report
from stridebeam.schemas.settings import InputSettings
from stridebeam.study.lists import ListedFile
from stridebeam.study.registry import possible_serials

# Companions and leftovers that may carry a placement in their name.
_DOCUMENTS = (".md", ".rst", ".pdf", ".png", ".jpg", ".jpeg", ".svg", ".html", ".py", ".r", ".ipynb", ".docx")
_SIDECARS = (".json", ".xml")
_NOT_RECORDINGS = (*_DOCUMENTS, *_SIDECARS, ".log", ".bak", "~")
_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart")
_COMPANIONS = frozenset({"labels", "truth", "waypoints"})
_SHORTEST_SERIAL = 4  # A shorter number in a name is as likely to count days or visits.


@dataclass(frozen=True)
class Source:
    """A recording's file, and what the study says about it.

    Attributes:
        name: the path relative to the study folder.
        subject: empty, like `placement`, for a file that `devices.csv` must assign.
        recording: the name that the files of one recording share.
        start: the time of second 0, for a file without a clock.
        options: the other columns of its row in `recordings.csv`.
        beside: changes with the other data files in its folder, which a reader may join to it, such as a gyroscope's.
    """

    name: str
    path: str
    size: int = 0
    modified_ns: int = 0
    subject: str = ""
    placement: str = ""
    recording: str = ""
    start: datetime | None = None
    device_timezone: str = ""
    sensor: str = ""
    options: Mapping[str, str] = field(default_factory=dict)
    beside: str = ""

    @property
    def key(self) -> str:
        """Unique in a study: one file may be listed for several sensors."""
        return "|".join((self.name, self.subject, self.placement, self.sensor, str(self.start or "")))


@dataclass(frozen=True)
class Finder:
    """Turns a study's listing into sources.

    Attributes:
        listing: the study's files, other than its settings, lists and companions.
        known_subjects: the names of the folders that are named after somebody in `subjects.csv`.
        devices: the plain serial numbers of `devices.csv`.
        _reasons: for each file that was opened and is no recording, why not.
    """

    folder: str
    listing: Sequence[files.FileInfo]
    known_subjects: Collection[str]
    devices: Collection[str]
    settings: InputSettings
    report: Report
    _reasons: dict[str, Problem] = field(default_factory=dict)

    @property
    def has_registry(self) -> bool:
        return bool(self.devices)

    def by_name(self) -> list[Source]:
        """The sources of a study without `recordings.csv`, from `<subject>/<recording>.<placement>.<extension>`."""
        by_key: dict[str, Source] = {}
        for info in self._candidates(self.listing):
            parent = posixpath.dirname(info.name)
            folder_placement = _placement_in(parent) if "." in parent else ""
            contents = None
            if folder_placement == "camera":
                source = self._source_by_path(files.FileInfo(parent, 0, 0), parent)
            elif _is_named_as_recording(info.name):
                source = self._source_by_path(info, info.name)
            elif contents := self._glance(info, placement=folder_placement):
                source = self._source_by_path(info, parent if folder_placement else info.name)
            else:
                continue
            if source.subject and source.placement:
                by_key[source.key] = source
            elif self.has_registry:
                by_key[source.key] = replace(source, subject="", placement="")
            else:
                by_key |= {named.key: named for named in self._by_contents(source, contents)}
        return [*by_key.values(), *self._meant_as_recordings(list(by_key.values()), by_name=True)]

    def why_passed_over(self, name: str) -> Problem:
        """For a file of the listing that is no source and has no problem."""
        if name in self._reasons:
            return replace(self._reasons[name], file=name)
        if _is_leftover(name):
            cause = "Its name is that of an unfinished copy, or of a program's own temporary file."
        elif name.lower().endswith(_DOCUMENTS):
            cause = "Its name is that of a document, a picture or a script."
        else:
            cause = "Its name is that of labels or reference values, which other commands read."
        return NOT_A_RECORDING.problem(cause, file=name)

    def by_list(self, rows: Sequence[ListedFile]) -> list[Source]:
        """The sources that the rows of `recordings.csv` name, and any others that `devices.csv` may assign."""
        by_key: dict[str, Source] = {}
        exact = {info.name: info for info in self.listing}
        in_any_case = {info.name.casefold(): info for info in self.listing}
        recording_by_start: dict[tuple[str, datetime], str] = {}
        for row in rows:
            name = posixpath.normpath(row.file.replace("\\", "/")) if not files.is_remote(row.file) else row.file
            in_study = exact.get(name) or in_any_case.get(name.casefold())
            for info in [in_study] if in_study else self._elsewhere(name, row):
                source = self._source_by_row(info, row, info.name if in_study else name)
                if source.start and not row.recording and not _placement_in(name):
                    # Files that start together are one recording, whatever their names.
                    together = recording_by_start.setdefault((source.subject, source.start), source.recording)
                    source = replace(source, recording=together)
                if not (source.subject and source.placement):
                    if not self.has_registry:
                        message = "Its row in recordings.csv lacks the subject or the placement."
                        self.report(UNASSIGNED_FILE.problem(message, file=info.name, subject=source.subject))
                        continue
                    source = replace(source, subject="", placement="")
                if by_key.setdefault(source.key, source) is not source:
                    self.report(LISTED_TWICE.problem("It is listed twice.", file=info.name, subject=source.subject))
        listed = {posixpath.normpath(row.file.replace("\\", "/")).casefold() for row in rows}
        sources = [*by_key.values(), *self._unlisted(listed)]
        return [*sources, *self._meant_as_recordings(sources, by_name=False)]

    def _unlisted(self, listed: Collection[str]) -> Iterator[Source]:
        for info in self._candidates(self.listing):
            name = info.name.casefold()
            if name in listed or posixpath.dirname(name) in listed:
                continue
            if not self._glance(info):
                continue
            source = self._source_by_path(info, info.name)
            if self.has_registry:
                yield replace(source, subject="", placement="")
            else:
                message = "This recording has no row in recordings.csv."
                remedy = "Add one, or move the file out."
                self.report(UNASSIGNED_FILE.problem(message, remedy=remedy, file=info.name, subject=source.subject))

    def _by_contents(self, source: Source, contents: Recording | Problem | None) -> list[Source]:
        """A file whose path does not assign it: a source for each of its sensors that is named after a placement."""
        sensors = contents.sensors if isinstance(contents, Recording) and source.subject else ()
        placed = {sensor: placement for sensor in sensors if (placement := canonical_placement(sensor))}
        if not placed:
            missing = [
                name for name, text in (("subject", source.subject), ("placement", source.placement)) if not text
            ]
            message = f"The path does not show its {' or '.join(missing)}."
            self.report(UNASSIGNED_FILE.problem(message, file=source.name, subject=source.subject))
        elif others := [sensor or "(no name)" for sensor in sensors if sensor not in placed]:
            message = f"These of its sensors are not named after a placement, and were not read: {', '.join(others)}."
            self.report(SENSOR_ASSUMED.problem(message, file=source.name, subject=source.subject))
        return [replace(source, placement=placement, sensor=sensor) for sensor, placement in placed.items()]

    def _meant_as_recordings(self, sources: Sequence[Source], *, by_name: bool) -> Iterator[Source]:
        """Files that no reader takes, but that are all there is of a listed device or of a subject's placement.

        As sources, they are refused in their subject's name.
        """
        taken = {source.name for source in sources}
        placed = {(source.subject, source.placement) for source in sources}
        devices_by_folder = {(posixpath.dirname(name), device) for name in taken for device in self._devices_in(name)}
        for info in self.listing:
            if info.name not in self._reasons or info.name in taken:
                continue
            source = self._source_by_path(info, info.name)
            is_assigned = by_name and source.subject and source.placement and info.name.lower().endswith(_SIDECARS)
            devices = {(posixpath.dirname(info.name), device) for device in self._devices_in(info.name)}
            if is_assigned and (source.subject, source.placement) not in placed:
                yield source
            elif (
                devices
                and devices.isdisjoint(devices_by_folder)
                and not info.name.lower().endswith((*_NOT_RECORDINGS, ".xlsx"))
            ):
                yield replace(source, subject="", placement="")

    def _devices_in(self, name: str) -> list[str]:
        serials = possible_serials(name) if self.devices else []
        return [serial for serial in serials if serial in self.devices and len(serial) >= _SHORTEST_SERIAL]

    def _elsewhere(self, name: str, row: ListedFile) -> list[files.FileInfo]:
        """What a listed name stands for when it is no file of the study: a folder, or a file outside it."""
        path = self._path(name)
        if below := files.list_files(path):
            if row.placement == "camera":
                return [files.FileInfo(name, 0, 0)]
            inside = [info._replace(name=f"{name}/{info.name}") for info in self._candidates(below)]
            if recordings := [info for info in inside if self._glance(info, row.sensor, row.placement)]:
                return recordings
        elif info := files.describe(path):
            return [info._replace(name=name)]
        self.report(MISSING_FILE.problem("There is no such recording.", file=row.file, subject=row.subject))
        return []

    def _glance(self, info: files.FileInfo, sensor: str = "", placement: str = "") -> Recording | Problem | None:
        """The recording in a file, or what is wrong with it; None if the file is something else."""
        if info.name.lower().endswith(_DOCUMENTS):
            return None
        glimpse = glance_at(self._path(info.name), self.settings, sensor, placement)
        if isinstance(glimpse, Recording):
            return glimpse
        if glimpse.code == NO_SAMPLES.name and info.name.lower().endswith(".csv") and self._has_neighbour(info):
            glimpse = NOT_A_RECORDING.problem(glimpse.message)  # exports have an empty file for a sensor that was off
        if glimpse.code != NOT_A_RECORDING.name:
            return glimpse
        self._reasons[info.name] = glimpse
        return None

    def _has_neighbour(self, info: files.FileInfo) -> bool:
        folder = posixpath.dirname(info.name)
        return any(other.size > info.size and posixpath.dirname(other.name) == folder for other in self.listing)

    def _path(self, name: str) -> str:
        return name if files.is_remote(name) or files.absolute(name) == name else files.join(self.folder, name)

    def _source_by_path(self, info: files.FileInfo, naming_path: str) -> Source:
        """`telling` is the path that names the recording: the file's own, or its folder's."""
        *folders, last = naming_path.split("/")
        recording, placement = _split_name(last)
        subject_folders = [folder for folder in folders if folder in self.known_subjects]
        if not subject_folders:  # as in BIDS
            subject_folders = [folder for folder in folders if folder.startswith("sub-") and last.startswith(folder)]
        if subject_folders:
            subject = subject_folders[-1]
            recording = "/".join([*folders[folders.index(subject) + 1 :], recording])
        else:  # in site/subject/ or subject/week/, nothing says which folder is the person
            subject = folders[0] if len(folders) == 1 else ""
        return Source(info.name, self._path(info.name), info.size, info.modified_ns, subject, placement, recording)

    def _source_by_row(self, info: files.FileInfo, row: ListedFile, naming_path: str) -> Source:
        named = self._source_by_path(info, naming_path)
        by_path = named.subject if named.placement or not self.has_registry else ""
        return replace(
            named,
            subject=row.subject or by_path,
            placement=row.placement or named.placement,
            recording=row.recording or _listed_recording_name(naming_path, row.subject or by_path),
            start=row.start,
            device_timezone=row.device_timezone,
            sensor=row.sensor,
            options=row.options,
        )

    @staticmethod
    def _candidates(listing: Sequence[files.FileInfo]) -> Iterator[files.FileInfo]:
        for info in listing:
            last = posixpath.basename(info.name).lower()
            if not _is_leftover(info.name) and _COMPANIONS.isdisjoint(last.split(".")[1:]):
                yield info


def _is_named_as_recording(name: str) -> bool:
    """A gyroscope's file may be part of another's recording, which only its content shows."""
    return bool(_placement_in(name)) and not name.lower().endswith(_NOT_RECORDINGS) and not names_gyroscope(name)


def _is_leftover(name: str) -> bool:
    last = posixpath.basename(name).lower()
    return last.endswith(_UNFINISHED) or last.startswith("~$") or "__MACOSX/" in name


def _listed_recording_name(name: str, subject: str) -> str:
    """A listed file's recording name: its path without the subject's folder, the placement and the extension."""
    *folders, last = name.split("/")
    return "/".join([*(folder for folder in folders if folder not in (subject, "", "..")), _split_name(last)[0]])


def _placement_in(path: str) -> str:
    return _split_name(posixpath.basename(path))[1]


def _split_name(name: str) -> tuple[str, str]:
    """The recording and the placement in `<recording>.<placement>.<extension>`; the placement may be empty."""
    parts = name.removesuffix(".gz").split(".")
    packings = len(list(itertools.takewhile(lambda part: part.lower() in ("zip", "gz"), reversed(parts))))
    first_candidate = max(0, len(parts) - packings - 2)  # the extension, or the part before it
    for index in reversed(range(first_candidate, len(parts))):
        # "left_ankle (1)" and "left_ankle - Copy" are what saving a file twice makes.
        if placement := canonical_placement(parts[index].split(" (")[0].split(" - ")[0].removesuffix(" copy")):
            return ".".join(parts[:index]) or "recording", placement
    return ".".join(parts[:-1]) or name, ""
