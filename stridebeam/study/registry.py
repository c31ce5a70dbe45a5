"""The device registry: whose samples are those of a file that is known only by its serial number."""

import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stridebeam.io.text.dates import to_us
from stridebeam.io.text.names import plain_id
from stridebeam.schemas.samples import Samples
from stridebeam.study.lists import Wearing

_FOREVER_US = 2**62


class Period(NamedTuple):
    """A wearing on the UTC line, [start, end)."""

    start_us: int
    end_us: int
    subject: str
    placement: str
    timezone: str
    device_timezone: str


@dataclass(frozen=True)
class Registry:
    """Each device's wearings, by its plain serial number."""

    periods: Mapping[str, tuple[Period, ...]]

    @classmethod
    def of(cls, wearings: Sequence[Wearing], timezones: Mapping[str, str]) -> "Registry":
        """`from` and `until` are read in each wearer's own time zone."""
        periods: dict[str, set[Period]] = {}
        for wearing in wearings:
            zone = timezones[wearing.subject]
            start_us = to_us(wearing.start, zone) if wearing.start else -_FOREVER_US
            end_us = to_us(wearing.end, zone) if wearing.end else _FOREVER_US
            period = Period(start_us, end_us, wearing.subject, wearing.placement, zone, wearing.device_timezone)
            periods.setdefault(plain_id(wearing.device), set()).add(period)
        return cls({device: tuple(sorted(device_periods)) for device, device_periods in periods.items()})

    def identify(self, serial: str, file: str) -> str | None:
        """A file's device, by the serial number inside it or else by one in its path. None if neither is listed."""
        if serial and plain_id(serial) in self.periods:
            return plain_id(serial)
        return next((name for name in possible_serials(file) if name in self.periods), None)

    def wearers(self, device: str) -> list[str]:
        return sorted({period.subject for period in self.periods[device]})

    def zones(self, device: str, time_us: int) -> tuple[str, str]:
        """The wearer's time zone and the zone that the device was set in, for the wearing nearest to a time."""
        nearest = min(
            self.periods[device], key=lambda period: max(period.start_us - time_us, time_us - period.end_us, 0)
        )
        return nearest.timezone, nearest.device_timezone

    def split(self, device: str, samples: Samples) -> Iterator[tuple[set[tuple[str, str]], Samples]]:
        """The samples in parts, each with those who wore the device then, as (subject, placement)."""
        periods = self.periods[device]
        edges_us = [edge for period in periods for edge in (period.start_us, period.end_us)]
        edges = np.searchsorted(samples.time_us, edges_us)
        for first, last in pairwise(sorted({0, len(samples), *edges.tolist()})):
            time_us = samples.time_us[first]
            owners = {
                (period.subject, period.placement) for period in periods if period.start_us <= time_us < period.end_us
            }
            yield owners, samples.take(slice(first, last))


def possible_serials(file: str) -> list[str]:
    """Runs of words in a path that could be a serial number: the file's own first, and longer before shorter."""
    names = []
    for part in reversed(posixpath.splitext(file)[0].split("/")):
        words = list(re.finditer(r"[^\W_]+", part))
        spans = [
            part[first_word.start() : last_word.end()]
            for index, first_word in enumerate(words)
            for last_word in words[index:]
        ]
        names += sorted(spans, key=len, reverse=True)
    return [plain_id(name) for name in names]
