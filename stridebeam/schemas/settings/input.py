"""Settings under `[input]`."""

from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from stridebeam.schemas.section import Section

DateOrder = Literal["auto", "dmy", "mdy", "ymd"]


class InputSettings(Section):
    """How recordings and lists are read."""

    device_timezone: str = ""
    """The time zone that devices' clocks were set in, such as `Europe/London`. Empty means the subject's own."""
    date_order: DateOrder = "auto"
    """How to read a date such as 03/04/2025: `dmy` is 3 April, `mdy` is 4 March. `auto` takes it from the other dates
    in the file, and asks when they do not settle it."""
    encoding: str = ""
    """The code page of text that is not Unicode, such as `cp1250` or `shift_jis`. Empty means `cp1252`, with a
    warning where it matters."""
    acc_unit: Literal["auto", "m/s2", "g", "mg"] = "auto"
    """The unit of acceleration columns that name none. `auto` takes it from the size of gravity."""
    counts_per_g: float | None = Field(default=None, gt=0)
    """The count that stands for 1 g, in text files that hold raw counts."""
    gyr_unit: Literal["auto", "deg/s", "rad/s"] = "auto"
    """The unit of gyroscope columns that name none. `auto` is deg/s unless the sensor plainly turns in radians."""
    unnamed_gyroscope: bool = False
    """In a table without a header, the three columns after the acceleration are a gyroscope in deg/s, as OmGui writes
    for an AX6. Otherwise they are left out with a warning, since they may be light, temperature and battery."""
    time_unit: Literal["auto", "s", "ms", "us", "ns"] = "auto"
    """The unit of a numeric time column that names none. `auto` takes it from the size of the times and their steps."""
    rate_hz: float | None = Field(default=None, gt=0, le=10_000)
    """The sampling rate of files that have no time column and state no rate."""

    @field_validator("device_timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return name and checked_zone(name)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            if name and b"a,1".decode(name, "replace") != "a,1":
                raise LookupError(name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not a code page; use a name such as cp1250 or shift_jis") from None
        return name


def checked_zone(name: str) -> str:
    """The name, or a ValueError if it is not a time zone."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; use a name such as Europe/Amsterdam") from None
    return name
