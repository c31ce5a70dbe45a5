"""A study's recordings as packets, and the note of which have been sent."""

import hashlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace

from stridebeam.io import files
from stridebeam.io.naming import safe_name
from stridebeam.live.broker import MOST_BYTES
from stridebeam.methods.outcomes.clinic import marked_test
from stridebeam.methods.signal.runs import label_runs
from stridebeam.readers.packets import encode_packet
from stridebeam.schemas.codes.stream import TEST_NOT_SENT
from stridebeam.schemas.packets import FILE_OPTION, ORIGIN_OPTION, Packet
from stridebeam.schemas.problems import InputError, Report
from stridebeam.schemas.samples import US
from stridebeam.study.inputs import Input, named_blocks
from stridebeam.study.sessions import Session


def motion_packets(item: Input, packet_s: float, report: Report, most_bytes: int = MOST_BYTES) -> Iterator[Packet]:
    for block in named_blocks(item, report):
        samples = block.samples
        if marked_test(item.source.options):
            report(
                TEST_NOT_SENT.problem("It is marked as a clinic test.", file=item.source.name, subject=block.subject)
            )
            return
        name = block.recording or item.source.recording
        options = {FILE_OPTION: block.source}
        whole = Packet(block.subject, block.placement, samples, name, not block.recording, options)
        yield from _cut(whole, packet_s, most_bytes)


def other_packets(
    session: Session, placement: str, packet_s: float, report: Report, most_bytes: int = MOST_BYTES
) -> Iterator[Packet]:
    """Of a sensor that only a job over whole recordings reads."""
    options = session.options | {ORIGIN_OPTION: str(round(session.start_s * US))}
    try:
        for piece in session.pieces(placement, report):
            whole = Packet(session.subject.name, placement, piece, session.name, bool(session.timezone), options)
            yield from _cut(whole, packet_s, most_bytes)
    except InputError as error:
        report(error.problem)


def _cut(packet: Packet, packet_s: float, most_bytes: int) -> Iterator[Packet]:
    samples = packet.samples
    most = most_bytes // (8 + 4 * len(samples.channels))
    for start, end in zip(*label_runs(samples.time_us // round(packet_s * US)), strict=True):
        for first in range(start, end, most):
            yield replace(packet, samples=samples.take(slice(first, min(first + most, end))))


class Journal:
    """The digests of the packets that the broker has confirmed, for one file. A file that grew sends only what is new.

    A line such as `@1772445600` has the Unix time at which the packets below it were sent.
    """

    def __init__(self, folder: str, topic: str, key: str) -> None:
        self._folder = files.join(folder, safe_name(topic), safe_name(key))
        self._sent_s: dict[bytes, float] = {}
        for info in files.list_files(self._folder):
            sent_s = info.modified_ns / 1e9  # for the lines of a release that noted no time
            for line in files.read_bytes(files.join(self._folder, info.name)).split():
                if line.startswith(b"@") and line[1:].isdigit():
                    sent_s = float(line[1:])
                else:
                    self._sent_s[line] = max(sent_s, self._sent_s.get(line, 0))

    def sent_s(self, packet: Packet) -> float:
        """The Unix time at which the packet was last sent; infinite if it has not been."""
        return self._sent_s.get(_digest(packet), math.inf)

    def note(self, sent: list[Packet]) -> None:
        lines = [b"", b"@%d" % math.ceil(time.time()), *map(_digest, sent), b""]
        files.sync(files.append(files.join(self._folder, "sent"), b"\n".join(lines)))


def _digest(packet: Packet) -> bytes:
    """Without the file's name, which the journals of release 0.1 do not cover."""
    options = {name: value for name, value in packet.options.items() if name != FILE_OPTION}
    return hashlib.blake2b(encode_packet(replace(packet, options=options)), digest_size=10).hexdigest().encode()
