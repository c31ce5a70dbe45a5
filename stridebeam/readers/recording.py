"""What every reader gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from stridebeam.io.text.zones import Offset
from stridebeam.schemas.problems import Report
from stridebeam.schemas.samples import Samples
from stridebeam.schemas.settings.input import InputSettings

# none: times count from the recording's start. wall: the device's clock face, written as if it were UTC.
# utc: true Unix time.
Clock = Literal["none", "wall", "utc"]


@dataclass(frozen=True)
class Recording:
    """An opened file.

    Attributes:
        format: the format's name.
        clock: what the samples' times mean.
        pieces: reads the samples in file order, a few MB at a time. Times are as recorded, so they may jump back.
            Damage is reported and the good part still comes; an InputError ends the file.
        device: the serial number, if the file has one.
        nominal_rate_hz: the rate that the file states.
        utc_offset_s: for a wall clock, the offset from UTC that the file says the device was set to.
        sensors: the names of the file's sensors, if it holds several.
        zone: for a wall clock, the time zone that the name of its column gives.
        is_motion: whether it was opened as a motion sensor's recording.
        stamped_offset: the offset from UTC that its first time stamps are written with, if they have one.
    """

    format: str
    clock: Clock
    pieces: Callable[[Report], Iterator[Samples]]
    device: str = ""
    nominal_rate_hz: float | None = None
    utc_offset_s: int | None = None
    sensors: tuple[str, ...] = ()
    zone: str = ""
    is_motion: bool = True
    stamped_offset: Offset | None = None


@dataclass(frozen=True)
class Request:
    """What a reader is asked for; see `open_recording`. At a `glance` it only has to tell what the file is."""

    settings: InputSettings
    sensor: str = ""
    placement: str = ""
    motion: bool = True
    glance: bool = False
