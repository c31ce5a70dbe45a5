"""The time zone of a subject for whom the study gives none, from the offsets that their files state."""

import re
import zlib
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

from stridebeam.io import files
from stridebeam.io.text.zones import Offset, zone_with_offsets
from stridebeam.readers import glance_at
from stridebeam.readers.recording import Recording
from stridebeam.schemas.settings.input import InputSettings
from stridebeam.study.sources import Source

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
