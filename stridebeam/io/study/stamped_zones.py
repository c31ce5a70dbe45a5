"""The time zone of a subject for whom the study gives none, from the offsets that their files state."""

import zlib
from collections.abc import Sequence
from functools import lru_cache

from stridebeam.io import files
from stridebeam.io.readers import glance_at
from stridebeam.io.readers.recording import Recording
from stridebeam.io.study.sources import Source
from stridebeam.io.text.zones import Offset, zone_with_offsets
from stridebeam.schemas.settings.input import InputSettings

_FILES_ASKED = 6  # Spread over a subject's files, enough to see summer time come or go.
_HEAD_BYTES = 4096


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
    # A live job opens the study every few seconds, while its files grow at the end.
    version = (source.size, source.modified_ns)
    if not files.is_remote(source.path):
        try:
            with files.open_read(source.path) as file:
                version = (0, zlib.crc32(file.read(_HEAD_BYTES)))
        except OSError:  # reported when the file is read
            return Offset(0)
    return _stated_offset(source.path, version, source.sensor, source.placement, settings)


@lru_cache(maxsize=1 << 15)
def _stated_offset(path: str, version: object, sensor: str, placement: str, settings: InputSettings) -> Offset:
    recording = glance_at(path, settings, sensor, placement)
    if not isinstance(recording, Recording):
        return Offset(0)
    return recording.stamped_offset or Offset(recording.utc_offset_s or 0)
