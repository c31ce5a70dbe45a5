"""Finds a study's recordings, by `recordings.csv` or by their names."""

import posixpath
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from stridebeam.io import files
from stridebeam.io.readers import looks_like_recording
from stridebeam.io.study.lists import ListedFile
from stridebeam.io.text.placements import canonical_placement
from stridebeam.schemas.codes.study import LISTED_TWICE, MISSING_FILE, UNASSIGNED_FILE
from stridebeam.schemas.problems import Report

# Companions and leftovers that may carry a placement in their name.
_DOCUMENTS = (".md", ".rst", ".pdf", ".png", ".jpg", ".jpeg", ".svg", ".html", ".py", ".r", ".ipynb")
_NOT_RECORDINGS = (*_DOCUMENTS, ".json", ".log", ".xml", ".bak", "~")
_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart")
_COMPANIONS = frozenset({"labels", "truth", "waypoints"})


@dataclass(frozen=True)
class Source:
    """A recording's file, and what the study says about it.

    Attributes:
        name: the path relative to the study folder.
        subject: empty, like `placement`, for a file that `devices.csv` must assign.
        recording: the name that the files of one recording share.
        start: the time of second 0, for a file without a clock.
        options: the other columns of its row in `recordings.csv`.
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

    @property
    def key(self) -> str:
        """Unique in a study: one file may be listed for several sensors."""
        return "|".join((self.name, self.subject, self.placement, self.sensor, str(self.start or "")))


@dataclass(frozen=True)
class Finder:
    """Turns a study's listing into sources."""

    folder: str
    listing: Sequence[files.FileInfo]
    known_subjects: Collection[str]
    has_registry: bool
    report: Report

    def by_name(self) -> list[Source]:
        found: dict[str, Source] = {}
        for info in self._candidates(self.listing):
            parent = posixpath.dirname(info.name)
            in_named_folder = _split_name(posixpath.basename(parent))[1] if "." in parent else ""
            if in_named_folder == "camera":
                source = self._named(files.FileInfo(parent, 0, 0), parent)
            elif _split_name(posixpath.basename(info.name))[1] and not info.name.lower().endswith(_NOT_RECORDINGS):
                source = self._named(info, info.name)
            elif self._is_recording(info):
                source = self._named(info, parent if in_named_folder else info.name)
            else:
                continue
            if source.subject and source.placement:
                found[source.name] = source
            elif self.has_registry:
                found[source.name] = replace(source, subject="", placement="")
            else:
                missing = "subject" if source.placement else "placement" if source.subject else "subject or placement"
                self.report(UNASSIGNED_FILE.problem(f"The path does not show its {missing}.", file=info.name))
        return list(found.values())

    def by_list(self, rows: Sequence[ListedFile]) -> list[Source]:
        found: dict[str, Source] = {}
        exact = {info.name: info for info in self.listing}
        loose = {info.name.casefold(): info for info in self.listing}
        first_of_start: dict[tuple[str, datetime], str] = {}
        for row in rows:
            name = posixpath.normpath(row.file.replace("\\", "/")) if not files.is_remote(row.file) else row.file
            known = exact.get(name) or loose.get(name.casefold())
            for info in [known] if known else self._elsewhere(name, row):
                source = self._listed(info, row, name if not known else info.name)
                if source.start and not row.recording and not _split_name(posixpath.basename(name))[1]:
                    # Files that start together are one recording, whatever their names.
                    together = first_of_start.setdefault((source.subject, source.start), source.recording)
                    source = replace(source, recording=together)
                if not (source.subject and source.placement):
                    if not self.has_registry:
                        message = "Its row in recordings.csv lacks the subject or the placement."
                        self.report(UNASSIGNED_FILE.problem(message, file=info.name, subject=source.subject))
                        continue
                    source = replace(source, subject="", placement="")
                if found.setdefault(source.key, source) is not source:
                    self.report(LISTED_TWICE.problem("It is listed twice.", file=info.name, subject=source.subject))
        listed = {posixpath.normpath(row.file.replace("\\", "/")).casefold() for row in rows}
        return [*found.values(), *self._unlisted(listed)]

    def _unlisted(self, listed: Collection[str]) -> Iterator[Source]:
        for info in self._candidates(self.listing):
            name = info.name.casefold()
            if name in listed or posixpath.dirname(name) in listed:
                continue
            if not self._is_recording(info):
                continue
            if self.has_registry:
                yield replace(self._named(info, info.name), subject="", placement="")
            else:
                message, remedy = "This recording has no row in recordings.csv.", "Add one, or move the file out."
                self.report(UNASSIGNED_FILE.problem(message, remedy=remedy, file=info.name))

    def _elsewhere(self, name: str, row: ListedFile) -> list[files.FileInfo]:
        """What a listed name stands for when it is no file of the study: a folder, or a file outside it."""
        path = self._path(name)
        if below := files.list_files(path):
            if row.placement == "camera":
                return [files.FileInfo(name, 0, 0)]
            inside = [info._replace(name=f"{name}/{info.name}") for info in self._candidates(below)]
            if recordings := [info for info in inside if self._is_recording(info)]:
                return recordings
        elif info := files.describe(path):
            return [info._replace(name=name)]
        self.report(MISSING_FILE.problem("There is no such recording.", file=row.file, subject=row.subject))
        return []

    def _is_recording(self, info: files.FileInfo) -> bool:
        return not info.name.lower().endswith(_DOCUMENTS) and looks_like_recording(self._path(info.name))

    def _path(self, name: str) -> str:
        return name if files.is_remote(name) or files.absolute(name) == name else files.join(self.folder, name)

    def _named(self, info: files.FileInfo, telling: str) -> Source:
        """`telling` is the path that names the recording: the file's own, or its folder's."""
        *folders, last = telling.split("/")
        recording, placement = _split_name(last)
        known = [folder for folder in folders if folder in self.known_subjects]
        # In site/subject/ or subject/week/ only the list of subjects can say which folder is the person.
        subject = known[-1] if known else folders[0] if len(folders) == 1 else ""
        if known:
            recording = "/".join([*folders[folders.index(subject) + 1 :], recording])
        return Source(info.name, self._path(info.name), info.size, info.modified_ns, subject, placement, recording)

    def _listed(self, info: files.FileInfo, row: ListedFile, telling: str) -> Source:
        named = self._named(info, telling)
        by_path = named.subject if named.placement or not self.has_registry else ""
        return replace(
            named,
            subject=row.subject or by_path,
            placement=row.placement or named.placement,
            recording=row.recording or _within(telling, row.subject or by_path),
            start=row.start,
            device_timezone=row.device_timezone,
            sensor=row.sensor,
            options=row.options,
        )

    @staticmethod
    def _candidates(listing: Sequence[files.FileInfo]) -> Iterator[files.FileInfo]:
        for info in listing:
            last = posixpath.basename(info.name).lower()
            is_leftover = last.endswith(_UNFINISHED) or last.startswith("~$") or "__MACOSX/" in info.name
            if not is_leftover and _COMPANIONS.isdisjoint(last.split(".")[1:]):
                yield info


def _within(name: str, subject: str) -> str:
    """A listed file's recording name: its path without the subject's folder, the placement and the extension."""
    *folders, last = name.split("/")
    return "/".join([*(f for f in folders if f not in (subject, "", "..")), _split_name(last)[0]])


def _split_name(name: str) -> tuple[str, str]:
    """The recording and the placement in `<recording>.<placement>.<extension>`; the placement may be empty."""
    parts = name.removesuffix(".gz").split(".")
    for index in range(len(parts) - 1, max(len(parts) - 3, -1), -1):
        # "left_ankle (1)" and "left_ankle - Copy" are what saving a file twice makes.
        if placement := canonical_placement(parts[index].split(" (")[0].split(" - ")[0].removesuffix(" copy")):
            return ".".join(parts[:index]) or "recording", placement
    return ".".join(parts[:-1]) or name, ""
