"""Files of packets: one message as a broker would carry it, JSON with a packet on each line, or an Avro file."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

import fastavro

from stridebeam.io import files
from stridebeam.readers.packets import JSON_KEYS, starts_as_avro
from stridebeam.readers.recording import Loss
from stridebeam.readers.stream import open_stream
from stridebeam.readers.tabular.avro import MARK, AvroFile
from stridebeam.schemas.codes.stream import BAD_PACKET
from stridebeam.schemas.packets import PACKET_SCHEMA

PACKET_ENDINGS = (".packet", ".json", ".jsonl", ".ndjson", ".avro", ".bin")
# As much as Pub/Sub takes in a message.
MOST_PACKET_BYTES = 10**7
_HEAD_BYTES = 4096
_RECORDS_AT_ONCE = 100
_SCHEMA = fastavro.parse_schema(PACKET_SCHEMA)
_FIRST_KEY = re.compile(rb'(?:\xef\xbb\xbf)?\s*\{\s*"(\w+)"')
_NEEDED_KEYS = (rb'"subject"\s*:', rb'"placement"\s*:', rb'"samples"\s*:\s*\[')
_TOO_LARGE = f"A packet may have {MOST_PACKET_BYTES // 10**6} MB, and this one has more."


def holds_packets(path: str) -> bool:
    """Whether a file starts as packets do. One whose name ends in `.packet` is always meant to."""
    if path.lower().endswith(PACKET_ENDINGS[0]):
        return True
    try:
        with files.open_read(path) as file:
            head = file.read(_HEAD_BYTES)
            if (first_key := _FIRST_KEY.match(head)) and first_key[1].decode() in JSON_KEYS:
                head += file.read(MOST_PACKET_BYTES)
                return all(re.search(key, head) for key in _NEEDED_KEYS)
    except files.StorageError:
        raise
    except OSError:  # the readers of recordings say why
        return False
    if head.startswith(MARK):
        return all(f'"{field["name"]}"'.encode() in head for field in PACKET_SCHEMA["fields"])
    return starts_as_avro(head)


def messages_in(path: str) -> Iterator[tuple[str, bytes]]:
    """Each message in a file, after its place there, such as `Line 3`. Raises an InputError where it cannot go on."""
    try:
        with files.open_read(path) as file:
            head = file.read(MOST_PACKET_BYTES + 1)
            file.seek(0)
            if head.startswith(MARK):
                yield from _records(path)
            elif _has_a_packet_a_line(head):
                yield from _lines(file)
            elif len(head) > MOST_PACKET_BYTES:
                raise BAD_PACKET.error(_TOO_LARGE)
            else:
                yield "", head
    except files.StorageError:
        raise
    except OSError as error:
        raise BAD_PACKET.error(f"The file cannot be read: {error.strerror}.") from None


def _has_a_packet_a_line(head: bytes) -> bool:
    """Whether a second line starts an object of its own. Within a packet, an object always follows its key."""
    return bool(_FIRST_KEY.match(head) and re.search(rb"[^:\s]\s*\n\{", head))


def _lines(file: BinaryIO) -> Iterator[tuple[str, bytes]]:
    for number, line in enumerate(iter(lambda: file.readline(MOST_PACKET_BYTES + 1), b""), 1):
        if len(line) > MOST_PACKET_BYTES:
            raise BAD_PACKET.error(f"Line {number}: {_TOO_LARGE}")
        if line.strip():
            yield f"Line {number}", line.strip()


def _records(path: str) -> Iterator[tuple[str, bytes]]:
    loss = Loss("record")
    batches = AvroFile(open_stream(path)).records(loss, _RECORDS_AT_ONCE)
    for number, record in enumerate(chain.from_iterable(batches), 1):
        message = io.BytesIO()
        try:
            fastavro.schemaless_writer(message, _SCHEMA, record)
        except (TypeError, ValueError, AttributeError, OverflowError):
            raise BAD_PACKET.error("The Avro file does not have the schema of packets.") from None
        yield f"Record {number}", message.getvalue()
    if loss.doubt or loss.cut:
        raise BAD_PACKET.error(f"{loss.doubt or loss.cut} The packets before them were read.")
