"""Packets as bytes: Avro, or JSON from a simple gateway."""

import contextlib
import io
import json
import re
from collections.abc import Mapping
from typing import Any

import fastavro
import numpy as np

from stridebeam.io import limits
from stridebeam.io.text.dates import parse_datetime, to_us
from stridebeam.io.text.names import canonical_placement, quoted
from stridebeam.methods.sensors.physics import rate_disagreement, stamped_rate_hz
from stridebeam.readers.stamps import PLAUSIBLE_US
from stridebeam.schemas.codes.stream import BAD_PACKET
from stridebeam.schemas.packets import PACKET_SCHEMA, PACKET_VERSION, Packet
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.samples import ACC, DAY_US, GYR, US, Samples
from stridebeam.schemas.version import PACKAGE_VERSION

_SCHEMA = fastavro.parse_schema(PACKET_SCHEMA)
_HEAD = fastavro.parse_schema({**PACKET_SCHEMA, "name": "Head", "fields": PACKET_SCHEMA["fields"][:3]})
# Finds the subject also in JSON that is cut short or badly quoted.
_STATED_SUBJECT = re.compile(
    r"""["']subject["']\s*:\s*(?:(["'])(?P<text>(?:\\.|.)*?)(?:\1|$)|(?P<bare>[\w.-]+))""", re.IGNORECASE
)
_VERSION_BYTE = bytes([2 * PACKET_VERSION])  # as Avro writes a small number
JSON_KEYS = {
    "version",
    "subject",
    "placement",
    "recording",
    "start",
    "rate_hz",
    "time_s",
    "channels",
    "samples",
    "options",
}


def encode_packet(packet: Packet) -> bytes:
    stream = io.BytesIO()
    samples = packet.samples
    record = vars(packet) | {
        "version": PACKET_VERSION,
        "channels": samples.channels,
        "times_us": samples.time_us.astype("<i8").tobytes(),
        "values": samples.values.astype("<f4").tobytes(),
    }
    fastavro.schemaless_writer(stream, _SCHEMA, record)
    return stream.getvalue()


def decode_packet(data: bytes, *, is_checked: bool = False) -> Packet:
    """A packet whose times rise. Anything else raises an InputError that says what is wrong.

    `is_checked` is for a packet that has been decoded before and then encoded here, as all in the inbox have.
    """
    try:
        if is_checked:
            return _from_avro(data)
        is_json = data[:64].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
        with np.errstate(all="ignore"):
            return _checked(_from_json(json.loads(data)) if is_json else _from_avro(data))
    except KeyError as error:
        raise BAD_PACKET.error(f"The packet lacks {error}.") from None
    except (ValueError, TypeError, EOFError, IndexError, OverflowError, RecursionError, AttributeError) as error:
        raise BAD_PACKET.error(f"The packet cannot be used: {str(error)[:200] or 'it ends early'}.") from None


def possible_senders(data: bytes) -> list[str]:
    """Whose a message that is no packet may be: the subject that it states, or else each text and word in it."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    if stated := _STATED_SUBJECT.search(text):
        return [_unescaped(stated["text"] or stated["bare"] or "")]
    with contextlib.suppress(ValueError, EOFError, IndexError, OverflowError):
        head: Any = fastavro.schemaless_reader(io.BytesIO(data), _HEAD, None)
        if head["subject"] and all(head[name].isprintable() for name in ("subject", "placement")):
            return [head["subject"]]
    # A bare number is far more likely a sample than a name.
    words = (word for word in re.findall(r"[\w-]+", text) if any(map(str.isalpha, word)))
    return [*map(_unescaped, re.findall(r'"([^"]{1,200})"', text)), *words]


def starts_as_avro(data: bytes) -> bool:
    """Whether these are the first bytes of a packet in Avro."""
    with contextlib.suppress(ValueError, EOFError, IndexError, OverflowError):
        head: Any = data.startswith(_VERSION_BYTE) and fastavro.schemaless_reader(io.BytesIO(data), _HEAD, None)
        return bool(head and head["subject"] and canonical_placement(head["placement"]))
    return False


def _unescaped(text: str) -> str:
    try:
        return str(json.loads(f'"{text}"'))
    except ValueError:
        return text


def _check_version(version: object) -> None:
    if version != PACKET_VERSION:
        raise ValueError(f"it is no packet of version {PACKET_VERSION}, which stridebeam {PACKAGE_VERSION} reads")


def _from_avro(data: bytes) -> Packet:
    if not data.startswith(_VERSION_BYTE):
        _check_version(fastavro.schemaless_reader(io.BytesIO(data), "int", None))
    record: Any = fastavro.schemaless_reader(io.BytesIO(data), _SCHEMA, None)
    time_us = np.frombuffer(record["times_us"], "<i8")
    channels = tuple(record["channels"])
    if len(record["values"]) != 4 * len(time_us) * len(channels):
        raise ValueError("its values do not match its times and channels")
    samples = Samples(
        time_us.copy(), channels, np.frombuffer(record["values"], "<f4").reshape(-1, len(channels)).copy()
    )
    return Packet(
        record["subject"], record["placement"], samples, record["recording"], record["dated"], record["options"]
    )


def _from_json(record: Mapping[str, Any]) -> Packet:
    _check_version(record.get("version", PACKET_VERSION))
    if unknown := sorted(record.keys() - JSON_KEYS):
        raise ValueError(f"{quoted(unknown[0])} is none of {', '.join(sorted(JSON_KEYS))}")
    values = np.array(record["samples"], np.float32)
    channels = tuple(record.get("channels") or (*ACC, *GYR)[: values.shape[-1]])
    time_s = np.array(record["time_s"], float) if "time_s" in record else np.arange(len(values)) / record["rate_hz"]
    if time_s.ndim != 1 or values.shape != (len(time_s), len(channels)) or not (np.abs(time_s) < 1e10).all():
        raise ValueError("its samples do not match its times and channels")
    start = record.get("start")
    start_us = 0
    if isinstance(start, str):
        if (moment := parse_datetime(start)).tzinfo is None:
            raise ValueError("its start has no offset from UTC")
        start_us = to_us(moment)
    elif start is not None:
        start_us = round(float(start) * US)
    samples = Samples(np.rint(time_s * US).astype(np.int64) + start_us, channels, values)
    if len(samples) > 8 and "rate_hz" in record:
        stamped_hz = stamped_rate_hz(samples.time_us)
        if message := rate_disagreement(stamped_hz, float(record["rate_hz"]) or np.nan):
            raise BAD_PACKET.error(message)
    dated = start is not None or not record.get("recording") or samples.time_us.min(initial=2**62) >= PLAUSIBLE_US[0]
    options = {name: str(value) for name, value in record.get("options", {}).items()}
    return Packet(record["subject"], record["placement"], samples, record.get("recording", ""), bool(dated), options)


def _checked(packet: Packet) -> Packet:
    samples = packet.samples
    texts = (packet.subject, packet.placement, packet.recording, *packet.samples.channels)
    if not all(isinstance(text, str) and len(text.encode()) <= 1000 for text in texts) or not packet.subject.strip():
        raise ValueError("its subject, placement, recording and channels must be short texts")
    json.dumps(dict(packet.options), ensure_ascii=False).encode()  # raises on half a surrogate pair
    if not (placement := canonical_placement(packet.placement)):
        raise ValueError(f"{quoted(packet.placement)} is not a placement")
    if not len(samples) or not 0 < len(set(samples.channels)) == len(samples.channels) <= limits.COLUMNS:
        raise ValueError("it has no samples, or names a channel twice")
    if placement in BODY_PLACEMENTS and not samples.has(ACC):
        raise ValueError("it lacks acc_x, acc_y and acc_z")
    if not packet.dated and not packet.recording:
        raise ValueError("it has neither a clock nor a recording's name")
    first = int(samples.time_us.min())
    last = int(samples.time_us.max())
    low, high = PLAUSIBLE_US if packet.dated else (-DAY_US, limits.SPAN_DAYS * DAY_US)
    if first < low or last >= high:
        raise ValueError("its clock is not set" if packet.dated else f"its times lie beyond {limits.SPAN_DAYS} days")
    if last - first > DAY_US:
        raise ValueError("it spans more than a day")
    if (np.diff(samples.time_us) <= 0).any():
        samples = samples.take(np.unique(samples.time_us, return_index=True)[1])
    samples.values[np.isinf(samples.values)] = np.nan
    return Packet(packet.subject.strip(), placement, samples, packet.recording, packet.dated, packet.options)
