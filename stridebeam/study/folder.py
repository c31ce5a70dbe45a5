"""A study folder: its settings, people, recordings and models."""

import os
import posixpath
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import lru_cache

from stridebeam.io import files
from stridebeam.io.fingerprint import fingerprint
from stridebeam.io.models import load_model
from stridebeam.io.naming import BLINDED_FILE, MARKER, safe_name
from stridebeam.io.text.names import plain_id
from stridebeam.io.text.sheets import SHEET_ENDINGS
from stridebeam.io.text.zones import Offset, zone_with_offsets
from stridebeam.readers import glance_at
from stridebeam.readers.packet_files import PACKET_ENDINGS, holds_packets
from stridebeam.readers.recording import Recording
from stridebeam.schemas.codes.study import UNLISTED_SUBJECT, ZONE_FROM_FILES
from stridebeam.schemas.models import Model
from stridebeam.schemas.people import WITHDRAWN, Exclusion, Subject, Visit
from stridebeam.schemas.problems import InputError, Problem, Report, StridebeamError
from stridebeam.schemas.settings import InputSettings, Settings
from stridebeam.study.diary import Diary, read_diary
from stridebeam.study.exclusions import read_exclusions
from stridebeam.study.lists import Wearing, read_devices, read_recordings
from stridebeam.study.sessions import Session, group_sessions
from stridebeam.study.settings_file import read_settings
from stridebeam.study.sources import Finder, Source
from stridebeam.study.subjects import one_name_each, read_subjects
from stridebeam.study.visits import read_visits

_MODELS = "models"
_WITHDRAWALS = "stridebeam-withdrawn/"
_STORE_FOLDERS = (
    "tables/",
    "state/",
    "report/",
    "audit/",
    "inbox/",
    "locks/",
    "population/",
    "rejected/",
    "excluded-days/",
    "validation/",
)
JOB_LISTS = ("fingerprints", "prescriptions")


@dataclass(frozen=True)
class Study:
    """What a study folder held when it was opened. No recording has been read yet.

    Attributes:
        listed_subjects: the rows of `subjects.csv`, by name.
        sources: the recordings' files.
        wearings: the rows of `devices.csv`.
        companions: label files, models, Python files and JOB_LISTS, by their name in lower case.
        other_files: a digest of the names, sizes and ages of all files but the sources, such as floor plans.
        stamped_zones: for subjects whom the study gives no time zone, the one that their files show, unless UTC.
        lists: which of `study`, `subjects`, `visits` and the other lists it has a file for.
        diaries: by subject, the rows of `sleep_diary.csv`.
        unused: for each file that is neither a recording nor the study's own, why it was passed over.
        has_packet_files: some of its files hold packets. They are no sources: see `packet_files`.
    """

    folder: str
    settings: Settings
    listed_subjects: Mapping[str, Subject]
    sources: tuple[Source, ...]
    wearings: tuple[Wearing, ...]
    companions: Mapping[str, files.FileInfo]
    unused: tuple[Problem, ...]
    problems: tuple[Problem, ...]
    other_files: str = ""
    exclusions: tuple[Exclusion, ...] = ()
    visits: tuple[Visit, ...] = ()
    lists: frozenset[str] = frozenset()
    stamped_zones: Mapping[str, str] = field(default_factory=dict)
    diaries: Mapping[str, Diary] = field(default_factory=dict)
    has_packet_files: bool = False

    @property
    def passed_over(self) -> int:
        return len(self.unused)

    def subject(self, name: str) -> Subject:
        """The listed subject, or else one with only this name and a time zone."""
        timezone = self.stamped_zones.get(name, self.settings.timezone)
        return self.listed_subjects.get(name) or Subject(name, timezone=timezone)

    def subjects(self) -> list[Subject]:
        """Everybody who is listed, has a recording or wore a device."""
        names = {*self.listed_subjects, *_names_in_use(self.sources, self.wearings)}
        return [self.subject(name) for name in sorted(names - {WITHDRAWN})]

    def sessions(self, subject: str | None = None) -> list[Session]:
        """The recordings that have a subject, with the files of all their placements together."""
        sources = [source for source in self.sources if source.subject and subject in (None, source.subject)]
        return group_sessions(self.folder, sources, self.subject, self.settings, self.companions)

    def list_path(self, stem: str) -> str | None:
        """The path of one of JOB_LISTS, if the study has it."""
        candidates = (self.companions.get(stem + ending) for ending in SHEET_ENDINGS)
        return next((files.join(self.folder, info.name) for info in candidates if info), None)

    def model_name(self, kind: str, subject: str = "") -> str:
        """Where in the study folder a model of this kind belongs."""
        is_plain = subject.replace("-", "").replace("_", "").replace(" ", "").isalnum()
        folders = [subject if is_plain else safe_name(subject)] if subject else []
        return "/".join((_MODELS, *folders, f"{kind}.json"))

    def model(self, kind: str, subject: str = "") -> Model | None:
        """The subject's own model of this kind, else the study's, else None. A bad file raises an InputError."""
        for name in dict.fromkeys((self.model_name(kind, subject), self.model_name(kind))):
            if info := self.companions.get(name.lower()) or self.companions.get(f"{name.lower()}.gz"):
                try:
                    return _model(self.folder, info, kind)
                except InputError as error:
                    raise InputError(replace(error.problem, file=info.name, subject=subject)) from None
        return None


@lru_cache(maxsize=16)
def _model(folder: str, info: files.FileInfo, kind: str) -> Model:
    """One object for all the subjects who share a model, for as long as its file stays the same."""
    return replace(load_model(files.join(folder, info.name), kind), file=info.name)


def open_study(path: str | os.PathLike[str]) -> Study:
    """Read a study's settings and lists and find its recordings. Raises a StridebeamError if it cannot be used."""
    folder = files.absolute(path)
    if not files.is_remote(folder) and not os.path.isdir(folder):
        what = "is a file, not a study folder" if os.path.exists(folder) else "does not exist"
        remedy = "Name the folder with the recordings, or give `run` the --placement of one file."
        raise StridebeamError(f"{path} {what}. {remedy} `stridebeam init` starts a folder.")
    everything = _without_stores(files.list_files(folder))
    listing = [info for info in everything if not _is_packet_file(folder, info)]
    top_files = {info.name.lower(): info.name for info in listing if "/" not in info.name}
    used: set[str] = set()
    problems: list[Problem] = []

    def report(problem: Problem) -> None:
        problems.append(relative_to(folder, problem))

    def find(stem: str, endings: Sequence[str] = SHEET_ENDINGS) -> str | None:
        names = [top_files[stem + ending] for ending in endings if stem + ending in top_files]
        if len(names) > 1:
            raise StridebeamError(f"{path} has both {names[0]} and {names[1]}. Keep the one that is right.")
        if not names and stem != "readme":
            _refuse_misnamed(path, stem + endings[0], top_files.values())
        used.update(names)
        return files.join(folder, names[0]) if names else None

    settings = read_settings(file) if (file := find("study", (".toml", ".toml.txt"))) else Settings()
    people = read_subjects(file, settings, report) if (file := find("subjects")) else []
    wearings = read_devices(file, settings, report) if (file := find("devices")) else []
    listed_files = read_recordings(file, settings, report) if (file := find("recordings")) else []
    exclusions_file = find("exclusions")
    visits_file = find("visits")
    diary_file = find("sleep_diary")
    find("readme", (".txt",))  # the guide that `init` writes
    companions = {info.name.lower(): info for info in listing if _is_companion(info.name.lower())}
    rest = [info for info in listing if info.name not in used and info.name.lower() not in companions]

    listed_ids = {plain_id(person.name) for person in people}
    subject_folders = {part for info in rest for part in info.name.split("/")[:-1] if plain_id(part) in listed_ids}
    devices = {plain_id(wearing.device) for wearing in wearings}
    finder = Finder(folder, rest, subject_folders, devices, settings.input, report)
    sources = finder.by_list(listed_files) if listed_files else finder.by_name()

    names = one_name_each([person.name for person in people], _names_in_use(sources, wearings), report)
    subjects = {names[person.name]: replace(person, name=names[person.name]) for person in people}
    sources = [replace(source, subject=names.get(source.subject, source.subject)) for source in sources]
    wearings = [replace(wearing, subject=names.get(wearing.subject, wearing.subject)) for wearing in wearings]
    everybody = {*subjects, *_names_in_use(sources, wearings)}
    zones = {name: person.timezone for name, person in subjects.items() if person.timezone}
    stamped_zones = _stamped_zones([one for one in sources if one.subject not in zones], settings, report)
    zones = dict.fromkeys(everybody, settings.timezone) | stamped_zones | zones
    subjects = {name: replace(person, timezone=zones[name]) for name, person in subjects.items()}
    if subjects:
        for name in sorted(everybody - subjects.keys()):
            message = f"{name} is not in subjects.csv; days follow the zone {zones[name]}."
            report(UNLISTED_SUBJECT.problem(message, subject=name))

    source_names = [source.name for source in sources]
    exclusions = read_exclusions(exclusions_file, settings, zones, sources, report) if exclusions_file else []
    visits = read_visits(visits_file, sources, everybody, settings, report)
    diaries = read_diary(diary_file, settings, zones, report) if diary_file else {}
    accounted_for = {*source_names, *(problem.file for problem in problems)}
    others = [info for info in rest if info.name not in accounted_for]
    passed_over = [info.name for info in others if posixpath.dirname(info.name) not in accounted_for]
    return Study(
        folder=folder,
        settings=settings,
        listed_subjects=subjects,
        sources=_with_files_beside(sources, others),
        wearings=tuple(wearings),
        companions=companions,
        unused=tuple(map(finder.why_passed_over, passed_over)),
        problems=tuple(problems),
        other_files=fingerprint(companions, others),
        exclusions=tuple(exclusions),
        visits=tuple(visits),
        lists=frozenset(name.lower().partition(".")[0] for name in used),
        stamped_zones=stamped_zones,
        diaries=diaries,
        has_packet_files=len(listing) < len(everything),
    )


def packet_files(study: Study) -> list[files.FileInfo]:
    """The study's files of packets as they are now. A Study does not list them, so that a new one changes nobody's."""
    listing = _without_stores(files.list_files(study.folder)) if study.has_packet_files else []
    return [info for info in listing if _is_packet_file(study.folder, info)]


def _is_packet_file(folder: str, info: files.FileInfo) -> bool:
    return info.name.lower().endswith(PACKET_ENDINGS) and _holds_packets(files.join(folder, info.name), info)


@lru_cache(maxsize=1 << 17)
def _holds_packets(path: str, info: files.FileInfo) -> bool:
    """A file is looked into again only when its `info` changes."""
    return holds_packets(path)


def study_of_one_file(path: str, placement: str, subject: str = "") -> Study:
    """A recording by itself. The subject is by default named after the file."""
    full = files.absolute(path)
    info = files.describe(full)
    if info is None:
        raise StridebeamError(f"{path} is no file. --placement goes with one recording, and not with a study folder.")
    folder, name = posixpath.split(full.replace(os.sep, "/"))
    stem = name.partition(".")[0] or name
    source = Source(name, full, info.size, info.modified_ns, subject or stem, placement, stem)
    zones = _stamped_zones([source], Settings(), lambda _: None)
    return Study(folder, Settings(), {}, (source,), (), {}, (), (), stamped_zones=zones)


def _with_files_beside(sources: Sequence[Source], others: Sequence[files.FileInfo]) -> tuple[Source, ...]:
    """So that a recording is read again when another file of its export arrives or changes."""
    by_folder: dict[str, list[tuple[str, int, int]]] = {}
    for info in others:
        if info.name.lower().removesuffix(".gz").endswith((".csv", ".tsv", ".txt", ".json")):
            folder = posixpath.dirname(info.name).removesuffix("/meta")  # where phyphox keeps the start
            by_folder.setdefault(folder, []).append((info.name, info.size, info.modified_ns))
    digests = {folder: fingerprint(beside) for folder, beside in by_folder.items()}
    return tuple(
        replace(source, beside=digest) if (digest := digests.get(posixpath.dirname(source.name))) else source
        for source in sources
    )


def _stamped_zones(sources: Sequence[Source], settings: Settings, report: Report) -> dict[str, str]:
    """For the subjects of these sources, unless `study.toml` gives everybody a zone."""
    by_subject: dict[str, list[Source]] = {}
    for source in sources:
        if source.subject and "timezone" not in settings.model_fields_set:
            by_subject.setdefault(source.subject, []).append(source)
    zones = {}
    for subject, own_sources in by_subject.items():
        if (zone := stamped_zone(own_sources, settings.input)) != "UTC":
            zones[subject] = zone
            report(ZONE_FROM_FILES.problem(f"Days follow the zone {zone}, as the files do.", subject=subject))
    return zones


def _refuse_misnamed(folder: object, wanted: str, names: Iterable[str]) -> None:
    """For a list that the study lacks: raise if a file is that list under a name which would not be read."""
    stem = wanted.partition(".")[0]
    endings = "toml" if stem == "study" else "csv|tsv|txt|xlsx?|xlsm|ods|numbers"
    name_itself = "exclusions?" if stem == "exclusions" else stem  # `subject_1.csv` is more likely a recording
    # As saving a second copy, a newer version or a file with a hidden ending makes.
    pattern = rf"(copy of )?{name_itself}([\W_]+(copy|new|final|v?\d+|{endings}))*\)?\.({endings})"
    for name in names:
        if re.fullmatch(pattern, name.lower()):
            raise StridebeamError(f"{folder} has {name}, but no {wanted}. Save it as {wanted}, or move it out.")


def _names_in_use(sources: Sequence[Source], wearings: Sequence[Wearing]) -> set[str]:
    """The subjects who have a recording or wore a device."""
    return {*(source.subject for source in sources), *(wearing.subject for wearing in wearings)} - {""}


def relative_to(folder: str, problem: Problem) -> Problem:
    """The problem with its file named relative to the folder."""
    return replace(problem, file=problem.file.removeprefix(files.join(folder, "")))


def _is_companion(name: str) -> bool:
    is_list = name.partition(".")[0] in JOB_LISTS and "/" not in name
    is_model = name.startswith(f"{_MODELS}/") and name.endswith((".json", ".json.gz"))
    return is_list or is_model or ".labels." in name or name.endswith(".py")


def _without_stores(listing: list[files.FileInfo]) -> list[files.FileInfo]:
    """Results kept inside the study folder are not input."""
    stores = [info.name.removesuffix(MARKER) for info in listing if posixpath.basename(info.name) == MARKER]
    outputs = tuple(store for store in stores if store)
    if "" in stores:  # the study folder is itself the store
        outputs += (MARKER, BLINDED_FILE, *_STORE_FOLDERS)
    outputs += (_WITHDRAWALS,)
    return [info for info in listing if not info.name.startswith(outputs)]


# The time zone of a subject for whom the study gives none, from the offsets that their files state.

_FILES_ASKED = 6  # Spread over a subject's files, enough to see summer time come or go.
_HEAD_BYTES = 4096
_GZIP = b"\x1f\x8b"
_GZIP_BITS = zlib.MAX_WBITS | 16
# The plain recording's header and first time, with a group if that has an offset. A reader takes fifty times as long.
_PLAIN_HEAD = re.compile(rb"time(?:_s)?,acc_x,.*\n(?:(\d{4}-[\d\-T :.]+[+-]\d\d:\d\d)|[\d\-T :.]+Z?),")


def stamped_zone(sources: Sequence[Source], settings: InputSettings) -> str:
    """A zone whose clock agrees with one subject's files; UTC if they state no offset.

    Only a few files are opened. One that disagrees with the zone is reported when it is read.
    """
    by_name = sorted((source for source in sources if source.size), key=lambda source: source.name)
    if not any(_offset(source, settings).seconds for source in (*by_name[:1], *by_name[-1:])):
        return "UTC"
    places = sorted({round(step * (len(by_name) - 1) / (_FILES_ASKED - 1)) for step in range(_FILES_ASKED)})
    offsets = (_offset(by_name[place], settings) for place in places)
    # Zero says nothing: programs write UTC wherever the wearer is.
    return zone_with_offsets(tuple(offset for offset in offsets if offset.seconds))


def _offset(source: Source, settings: InputSettings) -> Offset:
    version: object = (source.size, source.modified_ns)
    if not files.is_remote(source.path):
        try:
            with files.open_read(source.path) as file:
                head = file.read(_HEAD_BYTES)
            head = zlib.decompressobj(_GZIP_BITS).decompress(head, _HEAD_BYTES) if head.startswith(_GZIP) else head
            if row := _PLAIN_HEAD.match(head):
                return Offset.of(datetime.fromisoformat(row[1].decode())) if row[1] else Offset(0)
        except (OSError, ValueError, zlib.error):  # reported when the file is read
            return Offset(0)
        # A live job opens the study every few seconds, while its files grow at the end.
        version = zlib.crc32(head)
    return _stated_offset(source.path, version, source.sensor, source.placement, settings)


@lru_cache(maxsize=1 << 15)
def _stated_offset(path: str, version: object, sensor: str, placement: str, settings: InputSettings) -> Offset:
    recording = glance_at(path, settings, sensor, placement)
    if not isinstance(recording, Recording):
        return Offset(0)
    return recording.stamped_offset or Offset(recording.utc_offset_s or 0)
