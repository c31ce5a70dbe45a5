"""One recording of one subject, for the jobs that take a recording whole."""

import posixpath
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from stridebeam.io import files
from stridebeam.io.text.dates import parse_duration, to_us
from stridebeam.io.text.names import key
from stridebeam.io.text.sheets import SHEET_ENDINGS, Row, read_sheet
from stridebeam.methods.signal.overlap import merge_pieces
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import InputError, Problem, Report
from stridebeam.schemas.samples import US, Samples
from stridebeam.schemas.settings import Settings
from stridebeam.study.reading import Reading, open_source, read_source
from stridebeam.study.sources import Source

# `<recording>.labels.csv`: what the wearer did when.

# A label or a reference may overrun its recording, or the next label, by this much: people round.
SLACK_S = 2.0
_UNITS = ("", "s", "sec", "seconds")
_COLUMNS = {
    "start_s": [f"{name} {unit}" for name in ("start", "start time", "begin", "onset", "from") for unit in _UNITS],
    "end_s": [f"{name} {unit}" for name in ("end", "end time", "stop", "offset", "to", "until") for unit in _UNITS],
    "activity": ["label", "activity name", "activity label", "task", "class", "annotation"],
}


@dataclass(frozen=True)
class Label:
    """An activity in [start_s, end_s), in the recording's seconds. `Stairs up` is read as `stairs_up`."""

    start_s: float
    end_s: float
    activity: str
    extra: Mapping[str, str] = field(default_factory=dict)


def read_labels(path: str, settings: Settings, report: Report) -> list[Label]:
    """The labels in order of their start. A bad row is reported and the rest goes on."""
    sheet = read_sheet(path, list(_COLUMNS), _COLUMNS, settings=settings.input, report=report)
    return sorted(sheet.parse_rows(_label, report), key=lambda label: label.start_s)


def _label(row: Row) -> Label:
    start_s = parse_duration(row["start_s"], row.decimal)
    end_s = parse_duration(row["end_s"], row.decimal)
    if end_s < start_s:
        raise ValueError(f"the end ({row['end_s']}) is before the start ({row['start_s']})")
    if not key(row["activity"]):
        raise ValueError("the activity is empty")
    return Label(start_s, end_s, key(row["activity"]), row.others(list(_COLUMNS)))


def _ignore(_: Problem) -> None:
    pass


@dataclass(frozen=True)
class Session:
    """The files that share a subject and a recording name.

    Times of samples and labels are Unix times when `timezone` is set, and otherwise count from the recording's
    start. Either way they can go into a table's time columns as they are, beside `keys`.
    """

    folder: str
    subject: Subject
    name: str
    files: Mapping[str, tuple[Source, ...]]
    settings: Settings
    labels_file: str | None = None

    @property
    def options(self) -> dict[str, str]:
        """The other columns of its rows in `recordings.csv`."""
        return {column: text for source in _sources(self.files) for column, text in source.options.items() if text}

    @property
    def timezone(self) -> str:
        """The subject's time zone, or an empty string for a recording without a clock."""
        return self.subject.timezone if self._origin_us is not None else ""

    @property
    def start_s(self) -> float:
        """Second 0 of the recording, which `start_s` in labels and lists counts from."""
        return (self._origin_us or 0) / US

    @property
    def keys(self) -> dict[str, str]:
        """The columns that say whose rows these are."""
        return {"subject": self.subject.name, "recording": self.name, "timezone": self.timezone}

    def has_any(self, placements: Iterable[str]) -> bool:
        return not self.files.keys().isdisjoint(placements)

    def pieces(self, placement: str, report: Report) -> Iterator[Samples]:
        """A placement's samples a piece at a time, with rising times and no repeats. May raise an InputError."""
        readings = [self._start_reading(source, report) for source in self.files[placement]]
        latest_us: int | None = None
        for reading in sorted(readings, key=lambda reading: reading.origin_us):
            for piece in reading.pieces:
                if latest_us is not None and piece.time_us[0] <= latest_us:
                    piece = piece.take(piece.time_us > latest_us)
                if len(piece):
                    latest_us = int(piece.time_us[-1])
                    yield piece

    def read(self, placement: str, report: Report, *, every_column: bool = False) -> Samples:
        """All of a placement's samples, times rising. May raise an InputError.

        With `every_column` a motion sensor's file may be sparse, and its other numbers are channels too.
        """
        readings = (self._start_reading(source, report, every_column) for source in self.files[placement])
        return merge_pieces([piece for reading in readings for piece in reading.pieces])[0]

    def labels(self, report: Report = _ignore) -> list[Label]:
        """The recording's labels, on the same line of time as its samples; none without a labels file."""
        if self.labels_file is None:
            return []

        def named(problem: Problem) -> Problem:
            return replace(problem, file=self.labels_file or "", subject=self.subject.name)

        path = files.join(self.folder, self.labels_file)
        try:
            labels = read_labels(path, self.settings, lambda problem: report(named(problem)))
        except InputError as error:
            raise InputError(named(error.problem)) from None
        origin_s = self.start_s if labels else 0.0  # finding it opens every file
        return [replace(label, start_s=label.start_s + origin_s, end_s=label.end_s + origin_s) for label in labels]

    def _start_reading(self, source: Source, report: Report, every_column: bool = False) -> Reading:
        zones = (self.subject.timezone, source.device_timezone)
        recording = open_source(source, self.settings, every_column=every_column)
        return read_source(source, recording, self.settings, lambda _: zones, report)

    @cached_property
    def _origin_us(self) -> int | None:
        """The Unix time of the recording's second 0; None if it has no dates."""
        origins_us = []
        for source in _sources(self.files):
            try:
                reading = self._start_reading(source, _ignore, every_column=True)
            except InputError:  # a video, or a file that is reported when it is read
                if source.start:
                    origins_us.append(to_us(source.start, self.subject.timezone))
            else:
                if reading.dated:
                    origins_us.append(reading.origin_us)
        return min(origins_us, default=None)


def group_sessions(
    folder: str,
    sources: Sequence[Source],
    subject: Callable[[str], Subject],
    settings: Settings,
    companions: Mapping[str, files.FileInfo],
) -> list[Session]:
    """A session for each subject and recording name. `subject` and `companions` are as in `Study`."""
    grouped: dict[tuple[str, str], dict[str, tuple[Source, ...]]] = {}
    for source in sources:
        placements = grouped.setdefault((source.subject, source.recording), {})
        placements[source.placement] = (*placements.get(source.placement, ()), source)
    return [
        Session(folder, subject(name), recording, by_placement, settings, _labels_file(by_placement, companions))
        for (name, recording), by_placement in sorted(grouped.items())
    ]


def _sources(by_placement: Mapping[str, tuple[Source, ...]]) -> list[Source]:
    return [source for sources in by_placement.values() for source in sources]


def _labels_file(
    by_placement: Mapping[str, tuple[Source, ...]], companions: Mapping[str, files.FileInfo]
) -> str | None:
    """The name of `<recording>.labels.csv`, beside one of the files, beside their folder or in the subject's."""
    for source in _sources(by_placement):
        parent = posixpath.dirname(source.name)
        stems = (posixpath.basename(source.recording), posixpath.basename(source.name).split(".")[0])
        for folder in (parent, posixpath.dirname(parent) if "." in parent else source.subject):
            for name in (posixpath.join(folder, f"{stem}.labels{end}") for stem in stems for end in SHEET_ENDINGS):
                if info := companions.get(name.lower()):
                    return info.name
    return None
