"""What each file held when it was last read. Losing a catalogue costs time, never results."""

import json
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from stridebeam.io import files
from stridebeam.io.packing import from_plain, to_plain
from stridebeam.schemas.codes.stream import FILE_KEPT
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.settings import Settings
from stridebeam.study.inputs import Contents, Input, Sensor, Share

# whole: in one go. spliced: read on as it grew. open: while it was still being written.
Reading = Literal["whole", "spliced", "open"]


@dataclass(frozen=True)
class FileEntry:
    """What the catalogue knows of one file.

    Attributes:
        name: its name in the study.
        path: where it was when last seen.
        digest: from `input_digest`; it changes when the file does, or the way to read it.
        how: its Input as plain data, so that a job that does not list the study can read it again.
        contents: the hours that it holds, and its problems.
        reading: how it was last read.
        identity, likeness: from `files.identity_of` and `files.likeness_of`, as it was when last read.
    """

    name: str
    path: str
    digest: str
    how: Any
    contents: Contents
    reading: Reading = "whole"
    identity: str = ""
    likeness: str = ""

    @classmethod
    def of(cls, item: Input, digest: str, contents: Contents, reading: Reading = "whole") -> "FileEntry":
        path = item.source.path
        how = to_plain(replace(item, settings=Settings(input=item.settings.input)), [])
        return cls(
            item.source.name, path, digest, how, contents, reading, files.identity_of(path), files.likeness_of(path)
        )

    def describes(self, item: Input, digest: str) -> bool:
        """Whether this is still that file, read in the same way. `digest` is the item's `input_digest`."""
        # A file that gave nothing may have been locked, and is quick to try again.
        if self.digest != digest or not self.contents.shares or self.item is None:
            return False
        return files.identity_of(item.source.path) in (self.identity, "")

    def keeping(self, earlier: "FileEntry | None") -> "FileEntry":
        """If the file gives nothing now, this entry with the hours that it gave before, so that their days stay."""
        if self.contents.shares or earlier is None or not earlier.contents.shares:
            return self
        kept = FILE_KEPT.problem(
            "It gave samples before, and gives none now.",
            file=self.name,
            subject=earlier.contents.shares[0].sensor.subject,
        )
        contents = Contents(earlier.contents.shares, (*self.contents.problems, kept))
        return replace(self, digest="", contents=contents, likeness=earlier.likeness)

    @property
    def is_usable(self) -> bool:
        """Whether the last reading gave any samples."""
        return bool(self.contents.shares and self.digest)

    @property
    def item(self) -> Input | None:
        """The Input that reads the file again; None if another release wrote the entry in another form."""
        try:
            item: Input = from_plain(self.how, [])
        except (ImportError, AttributeError, TypeError, ValueError):
            return None
        return item


@dataclass
class Catalogue:
    """The stored list of a subject's files, or of a Lot's, with what each held.

    Attributes:
        path: the JSON file that holds it.
        entries: by `Source.key`.
        changes: how often the list has changed, which tells the newer of two plans.
    """

    path: str
    entries: dict[str, FileEntry] = field(default_factory=dict)
    changes: int = 0

    @classmethod
    def load(cls, path: str) -> "Catalogue":
        """The stored catalogue, or an empty one if it is missing or damaged."""
        try:
            stored = json.loads(files.read_bytes(path))
            return cls(path, {key: _entry(**values) for key, values in stored["files"].items()}, stored["changes"])
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            return cls(path)

    def update(self, entries: dict[str, FileEntry]) -> bool:
        """Replace the entries and store them. Returns whether they differ from those before."""
        if entries == self.entries:
            return False
        self.entries = entries
        self.changes += 1
        if entries:
            files.write_bytes(self.path, json.dumps({"changes": self.changes, "files": entries}, default=vars).encode())
        else:
            files.remove(self.path)
        return True


def _entry(contents: dict[str, Any], **facts: Any) -> FileEntry:
    shares = tuple(Share(Sensor(*sensor), *rest) for sensor, *rest in contents["shares"])
    return FileEntry(contents=Contents(shares, tuple(Problem(**values) for values in contents["problems"])), **facts)
