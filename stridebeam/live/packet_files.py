"""Takes the packets in a study folder's files into the inbox, as if they had come from a broker."""

import hashlib
import zlib
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from stridebeam.io import files
from stridebeam.live.reception import Reception
from stridebeam.readers.packet_files import messages_in
from stridebeam.rounds.ingest import ingest_packets
from stridebeam.schemas.packets import FILE_OPTION, Packet
from stridebeam.schemas.problems import InputError, Problem
from stridebeam.store.listing import StudyParts
from stridebeam.store.news import Changes, Job
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.folder import Study, packet_files

# The job under which these files' problems are filed.
PACKET_FILES_JOB = "packetfiles"
_PACKETS_AT_ONCE = 500


class _Beginning(NamedTuple):
    """A file's messages up to its last good one. When the file grows, they are not stored a second time."""

    messages: int = 0
    checksum: int = 0
    problems: tuple[Problem, ...] = ()


class PacketFiles:
    """Reads each file once. The store notes those that are done by a digest of their name, size and age."""

    def __init__(self, folder: str, job: Job, counts: Counter[str]) -> None:
        self._folder = folder
        self._job = job
        self._counts = counts
        self._notes = files.join(job.store.path, "state", "packet-files")
        parts = () if job.force else files.list_files(self._notes)
        notes = (files.read_bytes(files.join(self._notes, info.name)) for info in parts)
        self._done = {line for note in notes for line in note.decode(errors="replace").split()}
        # By name, for each file that is not done: how it was when it was last read, and its problems.
        self._read: dict[str, tuple[str, list[Problem]]] = {}
        self._beginnings: dict[str, _Beginning] = {}
        self._reported: list[Problem] | None = None

    def take(
        self, found: Sequence[files.FileInfo], busy: Collection[str], reception: Reception, parts: StudyParts
    ) -> Iterator[Changes]:
        """Store what is new in these files. Those named in `busy` may still be written, and have no problems yet."""
        stamps = {info.name: _stamp(info) for info in found}
        unfinished = {name: stamp for name, stamp in stamps.items() if stamp not in self._done}
        self._read = {name: read for name, read in self._read.items() if unfinished.get(name) == read[0]}
        self._beginnings = {name: taken for name, taken in self._beginnings.items() if name in stamps}
        for name, stamp in unfinished.items():
            if name not in self._read:
                problems: list[Problem] = []
                yield from self._store(name, reception, parts, problems)
                self._read[name] = (stamp, problems)

        settled = [read for name, read in self._read.items() if name not in busy]
        if done := [stamp for stamp, problems in settled if not problems]:
            files.append(files.join(self._notes, "read"), "\n".join(["", *done, ""]).encode())
            self._done.update(done)
        if (problems := [problem for _, own in settled for problem in own]) != self._reported:
            withdrawn = Withdrawn.of(self._job.store)
            self._job.store.replace_problems(PACKET_FILES_JOB, filter(None, map(withdrawn.cleared, problems)))
            self._reported = problems

    def _store(self, name: str, reception: Reception, parts: StudyParts, problems: list[Problem]) -> Iterator[Changes]:
        """Store one file's packets. Only its first problem is added to `problems`."""
        path = files.join(self._folder, name)
        packets: list[Packet] = []
        try:
            taken = _still_there(self._beginnings.pop(name, _Beginning()), path)
            problems += taken.problems
            checksum = taken.checksum
            for number, (place, data) in islice(enumerate(messages_in(path), 1), taken.messages, None):
                checksum = zlib.crc32(data, checksum)
                try:
                    packet = reception.packet_to_keep(data)
                except InputError as error:
                    if not problems and not reception.may_be_withdrawn(data):
                        problems.append(_in_file(error, name, place))
                    continue
                taken = _Beginning(number, checksum, tuple(problems))
                if packet:  # with its file's name, so that the file can be excluded
                    packets.append(replace(packet, options={FILE_OPTION: name, **packet.options}))
                if len(packets) == _PACKETS_AT_ONCE:
                    yield from self._ingest(packets, reception, parts)
                    packets = []
            self._beginnings[name] = taken
        except InputError as error:
            problems.append(_in_file(error, name, ""))
        yield from self._ingest(packets, reception, parts)

    def _ingest(self, packets: Sequence[Packet], reception: Reception, parts: StudyParts) -> Iterator[Changes]:
        by_subject: dict[str, list[Packet]] = {}
        for packet in packets:
            by_subject.setdefault(packet.subject, []).append(packet)
        reception.enrol(by_subject.keys())
        for subject, own in by_subject.items():
            changes, unsynced = ingest_packets(own, parts.of(subject), self._job)
            files.sync(unsynced)
            self._counts["packets"] += len(own)
            yield changes


def take_packet_files(study: Study, job: Job) -> None:
    """For a batch job: store the packets in the study's files, before its days are planned."""
    found = packet_files(study)
    if not found:
        job.store.replace_problems(PACKET_FILES_JOB, [])
        return
    reception = Reception(job.store, study, Withdrawn.of(job.store))
    for _ in PacketFiles(study.folder, job, Counter()).take(found, (), reception, StudyParts(study)):
        pass


def _still_there(taken: _Beginning, path: str) -> _Beginning:
    """What was taken of a file, unless the file no longer begins with it."""
    checksum = 0
    for _, data in islice(messages_in(path), taken.messages):
        checksum = zlib.crc32(data, checksum)
    return taken if checksum == taken.checksum else _Beginning()


def _stamp(info: files.FileInfo) -> str:
    return hashlib.sha256(ascii((info.name, info.size, info.modified_ns)).encode()).hexdigest()[:24]


def _in_file(error: InputError, name: str, place: str) -> Problem:
    message = f"{place}: {error.problem.message}" if place else error.problem.message
    return replace(error.problem, file=name, message=message, remedy="Correct the file, and it is read again.")
