"""A study's recordings as packets, and the note of which have been sent."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

from stridebeam.io import files
from stridebeam.io.naming import safe_name
from stridebeam.methods.outcomes.clinic import marked_test
from stridebeam.methods.signal.runs import label_runs
from stridebeam.readers.packets import encode_packet
from stridebeam.schemas.codes.stream import TEST_NOT_SENT
from stridebeam.schemas.packets import FILE_OPTION, ORIGIN_OPTION, Packet
from stridebeam.schemas.problems import InputError, Report
from stridebeam.schemas.samples import US
from stridebeam.study.inputs import Input, named_blocks
from stridebeam.study.sessions import Session

# Pub/Sub takes 10 MB in a message or a request.
MOST_BYTES = 4 << 20


def motion_packets(item: Input, packet_s: float, report: Report) -> Iterator[Packet]:
    for block in named_blocks(item, report):
        samples = block.samples
        if marked_test(item.source.options):
            report(
                TEST_NOT_SENT.problem("It is marked as a clinic test.", file=item.source.name, subject=block.subject)
            )
            return
        name = block.recording or item.source.recording
        options = {FILE_OPTION: block.source}
        yield from _cut(Packet(block.subject, block.placement, samples, name, not block.recording, options), packet_s)


def other_packets(session: Session, placement: str, packet_s: float, report: Report) -> Iterator[Packet]:
    """Of a sensor that only a job over whole recordings reads."""
    options = session.options | {ORIGIN_OPTION: str(round(session.start_s * US))}
    try:
        for piece in session.pieces(placement, report):
            whole = Packet(session.subject.name, placement, piece, session.name, bool(session.timezone), options)
            yield from _cut(whole, packet_s)
    except InputError as error:
        report(error.problem)


def _cut(packet: Packet, packet_s: float) -> Iterator[Packet]:
    samples = packet.samples
    most = MOST_BYTES // (8 + 4 * len(samples.channels))
    for start, end in zip(*label_runs(samples.time_us // round(packet_s * US)), strict=True):
        for first in range(start, end, most):
            yield replace(packet, samples=samples.take(slice(first, min(first + most, end))))


class Journal:
    """The digests of the packets that Pub/Sub has confirmed, for one file. A file that grew sends only what is new."""

    def __init__(self, folder: str, topic: str, key: str) -> None:
        self._folder = files.join(folder, safe_name(topic), safe_name(key))
        parts = (files.read_bytes(files.join(self._folder, info.name)) for info in files.list_files(self._folder))
        self._sent = {line for part in parts for line in part.split()}

    def has(self, packet: Packet) -> bool:
        return _digest(packet) in self._sent

    def note(self, sent: list[Packet]) -> None:
        files.sync(files.append(files.join(self._folder, "sent"), b"\n".join([b"", *map(_digest, sent), b""])))


def _digest(packet: Packet) -> bytes:
    """Without the file's name, which the journals of release 0.1 do not cover."""
    options = {name: value for name, value in packet.options.items() if name != FILE_OPTION}
    return hashlib.blake2b(encode_packet(replace(packet, options=options)), digest_size=10).hexdigest().encode()
