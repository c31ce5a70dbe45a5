"""The samples in a `.gt3x` file's `log.bin`. Imported only when one is read, since it loads the compiler.

A record is a separator byte, its kind, its second in 4 bytes, its size in 2, that many bytes, and a checksum byte.
"""

import struct
from collections.abc import Iterator

import numpy as np

from stridebeam.methods.kernels import kernel
from stridebeam.readers.fill import held
from stridebeam.readers.recording import Loss
from stridebeam.readers.stream import Stream
from stridebeam.schemas.arrays import Array, Floats, Ints
from stridebeam.schemas.samples import ACC, FILLED, US, Samples

# Record types, from ActiGraph's GT3X-File-Format. It leaves out 27, which is taken from ActiGraph's own reader.
ACTIVITY = 0  # 12 bits each of y, x and z
EVENT = 3
PARAMETERS = 21
IMU = 25
ACTIVITY_16 = 26  # 16 bits each of x, y and z
ACTIVITY_XYZ = 27  # 12 bits each of x, y and z
DAMAGE = -1  # ours, for bytes that are no record
KIND, SECOND, START, SIZE = range(4)
_ACTIVITIES = (ACTIVITY, ACTIVITY_16, ACTIVITY_XYZ)
_SEPARATOR = 0x1E
_HEADER = 8
_FELL_ASLEEP = 8  # an EVENT
# PARAMETERS, by address space and identifier.
_RATE_PARAMETER = (1, 10)
_SCALE_PARAMETER = (0, 55)
_CHANNELS = (*ACC, FILLED)
_LONGEST_SLEEP_S = 60 * 86_400  # longer than the battery lasts
_PIECE_ROWS = 1 << 18


def logged_settings(head: bytes) -> tuple[float, float]:
    """The rate in Hz and the counts per g, from the first bytes of a log; 0 where it has none."""
    values = {}
    for kind, _, start, size in _first_records(head).tolist():
        if kind == PARAMETERS:
            parameters = struct.iter_unpack("<HHI", head[start : start + size // 8 * 8])
            values = {(space, identifier): value for space, identifier, value in parameters}
    scale = values.get(_SCALE_PARAMETER, 0)  # a fraction of 24 bits under an exponent of 8
    return values.get(_RATE_PARAMETER, 0), (scale & 0xFFFFFF) * 2.0 ** ((scale >> 24) - 23)


def samples_a_second(head: bytes) -> float:
    """How many samples most of the first records hold; 0 if there are too few to tell."""
    kind, _, _, size = _first_records(head).T
    counts = np.where(kind == ACTIVITY_16, size // 6, size * 2 // 9)
    counts = counts[np.isin(kind, _ACTIVITIES) & (counts > 1)]
    return float(np.median(counts)) if len(counts) >= 5 else 0.0


def _first_records(head: bytes) -> Ints:
    records: Ints = scan(np.frombuffer(head, np.uint8), True)[0]
    return records


class LogReader:
    """Follows the records. A gap is idle sleep, and is filled, only if the device said that it fell asleep."""

    def __init__(self, rate_hz: int, scale: float, is_turned: bool, calibration: tuple[Floats, Floats] | None) -> None:
        """`scale` is the m/s² in one count. `is_turned` says that the firmware turned the axes about z.

        A `calibration` is the offsets to take from the scaled samples, and the matrix to multiply them by.
        """
        self._calibration = calibration
        self._rate_hz = rate_hz
        self._scale = scale
        self._is_turned = is_turned
        self.has_imu = False
        self.asleep = False
        self._damaged_bytes = 0  # since the last samples
        self._next_s = 0  # the second after the last samples
        self._last_sample: Floats = np.empty(0, np.float32)

    def read(self, log: Stream, loss: Loss) -> Iterator[Samples]:
        rest = b""
        for chunk in log.chunks(loss, 1 << 19):
            data = np.frombuffer(rest + chunk, np.uint8)
            records, used_bytes = scan(data, False)
            yield from self._follow(data, records, loss)
            rest = data[used_bytes:].tobytes()
        data = np.frombuffer(rest, np.uint8)
        yield from self._follow(data, scan(data, True)[0], loss)
        if self._damaged_bytes:
            loss.cut = loss.cut or f"The last {self._damaged_bytes:,} bytes of the log cannot be read."

    def sleep_until(self, second: int) -> Iterator[Samples]:
        """Copies of the last sample, up to this second of the device's clock."""
        sleep_s = second - self._next_s
        if len(self._last_sample) and sleep_s <= _LONGEST_SLEEP_S:
            yield from held(self._last_sample, _CHANNELS, self._next_s * US, sleep_s * self._rate_hz, self._rate_hz)

    def _follow(self, data: Array, records: Ints, loss: Loss) -> Iterator[Samples]:
        """The samples of the records that `scan` found in `data`, and of any sleep between them."""
        kind, second, start, size = records.T
        is_activity = (kind == ACTIVITY) | (kind == ACTIVITY_16) | (kind == ACTIVITY_XYZ)
        self.has_imu |= bool(np.any(kind == IMU))
        has_samples = is_activity & (size > 5)  # a record of one byte marks a USB connection
        falls_asleep = (kind == EVENT) & (size == 1) & (data[np.minimum(start, len(data) - 1)] == _FELL_ASLEEP)
        rows = np.flatnonzero(is_activity | falls_asleep | (kind == DAMAGE))
        if not len(rows):
            return
        follows = has_samples[rows[1:]] & has_samples[rows[:-1]] & (np.diff(second[rows]) == 1)
        for run in np.split(rows, np.flatnonzero(~follows) + 1):
            first = run[0]
            if not has_samples[first]:
                self.asleep = bool(falls_asleep[first])
                if kind[first] == DAMAGE:
                    self._damaged_bytes += int(size[first])
                continue
            if self.asleep:
                yield from self.sleep_until(int(second[first]))
            if self._damaged_bytes:
                loss.add(0, self._lost_seconds(int(second[first]), int(size[first])))
            loss.add(len(run))
            for part in np.array_split(run, len(run) * self._rate_hz // _PIECE_ROWS + 1):
                time_us, values = unpack(data, records[part], self._rate_hz, self._scale)
                if self._calibration:
                    offsets, matrix = self._calibration
                    values[:, :3] = (values[:, :3] - offsets) @ matrix
                if self._is_turned:
                    values[:, :2] = values[:, 1::-1] * (1, -1)
                self._last_sample = values[-1].copy()
                yield Samples(time_us, _CHANNELS, values)
            self.asleep = False
            self._damaged_bytes = 0
            self._next_s = int(second[run[-1]]) + 1

    def _lost_seconds(self, second: int, size: int) -> int:
        """The seconds of damage before a record: the gap if that is known, or else the records that would fit in it."""
        gap_s = second - self._next_s
        if len(self._last_sample) and 0 <= gap_s <= _LONGEST_SLEEP_S:
            return gap_s
        return round(self._damaged_bytes / (_HEADER + size + 1))


@kernel
def scan(data: Array, final: bool) -> tuple[Ints, int]:
    """One row of KIND, SECOND, START and SIZE for each record or damaged stretch, and how many bytes were used.

    Unless the data is the log's `final` part, a record that goes beyond its end is left for the next call.
    """
    records = np.empty((len(data) // 4 + 2, 4), np.int64)
    running_xor = np.zeros(len(data) + 1, np.uint8)  # so that a checksum costs the same whatever size a record claims
    for index in range(len(data)):
        running_xor[index + 1] = running_xor[index] ^ data[index]
    count = 0
    position = 0
    while position < len(data):
        if data[position] == _SEPARATOR:
            size = data[position + 6] | np.int64(data[position + 7]) << 8 if position + _HEADER <= len(data) else 0
            end = position + _HEADER + size + 1
            if end > len(data) and not final:
                break
            # One checksum in 256 fits by chance, so after damage the next record must start where this one ends.
            is_in_step = count == 0 or records[count - 1, KIND] != DAMAGE or end >= len(data) or data[end] == _SEPARATOR
            if end <= len(data) and running_xor[end] ^ running_xor[position] == 0xFF and is_in_step:
                second = 0
                for place in range(4):
                    second |= int(data[position + 2 + place]) << 8 * place
                records[count, KIND] = data[position + 1]
                records[count, SECOND] = second
                records[count, START] = position + _HEADER
                records[count, SIZE] = size
                count += 1
                position = end
                continue
        if count and records[count - 1, KIND] == DAMAGE:
            records[count - 1, SIZE] += 1
        elif data[position]:  # zeros between records are padding
            records[count, KIND] = DAMAGE
            records[count, SECOND] = 0
            records[count, START] = position
            records[count, SIZE] = 1
            count += 1
        position += 1
    return records[:count].copy(), position


@kernel
def unpack(data: Array, records: Ints, rate_hz: int, scale: float) -> tuple[Ints, Floats]:
    """The times, and x, y, z and a zero, of the samples in some activity records."""
    time_us = np.empty(len(records) * rate_hz, np.int64)
    values = np.zeros((len(records) * rate_hz, 4), np.float32)
    within_us = (np.arange(rate_hz) * 1_000_000 + rate_hz // 2) // rate_hz
    row = 0
    for kind, second, start, size in records:
        for sample in range(min(rate_hz, size // 6 if kind == ACTIVITY_16 else size * 2 // 9)):
            time_us[row] = second * 1_000_000 + within_us[sample]
            for axis in range(3):
                if kind == ACTIVITY_16:
                    at = start + 6 * sample + 2 * axis
                    values[row, axis] = np.int16(data[at] | np.int64(data[at + 1]) << 8) * scale
                else:
                    nibble = 9 * sample + 3 * axis
                    pair = np.int64(data[start + nibble // 2]) << 8 | data[start + nibble // 2 + 1]
                    bits = pair & 0xFFF if nibble % 2 else pair >> 4
                    column = 1 - axis if axis < 2 and kind == ACTIVITY else axis
                    values[row, column] = ((bits ^ 0x800) - 0x800) * scale
            row += 1
    return time_us[:row], values[:row]
