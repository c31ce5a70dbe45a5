"""Axivity AX3 and AX6 `.cwa`: a header, then blocks of 512 bytes that each tie one sample to the clock.

The sensor runs up to 2 % off its nominal rate, so samples are timed from those ties. The layout is specified in
Docs/ax3/ax3-technical.md and Docs/ax3/cwa.h of github.com/openmovementproject/openmovement.
"""

import math
import struct
from collections.abc import Iterator

import numpy as np

from stridebeam.readers.recording import Loss, Recording, Request
from stridebeam.readers.stream import Stream
from stridebeam.schemas.arrays import Array, Bools, Floats, Ints
from stridebeam.schemas.codes.readers import UNREADABLE
from stridebeam.schemas.problems import Report
from stridebeam.schemas.samples import ACC, GRAVITY, GYR, MAG, US, Samples

_BLOCK_BYTES = 512
_HEADER_BYTES = 1024
_MARK = b"AX\xfc\x01"  # starts each block
_DATA = slice(30, 510)  # a block's samples
_BLOCK = np.dtype([
    ("mark", "<u4"), ("fraction", "<u2"), ("session", "<u4"), ("sequence", "<u4"), ("stamp", "<u4"), ("scales", "<u2"),
    ("unused", "V4"), ("rate", "u1"), ("layout", "u1"), ("offset", "<i2"), ("count", "<u2"), ("data", "V480"),
    ("checksum", "<u2"),
])  # fmt: skip
# A layout's high four bits are the number of axes, and its low four are 0 for three axes packed in 32 bits.
_PACKED_LAYOUT = 0x30
_CAPACITY = np.zeros(256, np.int64)  # the samples in a block, by layout; 0 for a layout that does not exist
_CAPACITY[[_PACKED_LAYOUT, 0x32, 0x62, 0x92]] = 120, 80, 40, 26
_SMOOTHING_BLOCKS = 16  # on each side; a tie is only good to one sample
_LEAST_SAMPLES_FOR_RATE = 200  # A shorter run keeps the nominal rate.


def read(stream: Stream, request: Request) -> Recording | None:
    head = stream.head
    if not head.startswith(b"MD\xfc\x03") and _MARK not in (head[1024:1028], head[1536:1540]):
        return None
    if len(head) < _HEADER_BYTES:
        raise UNREADABLE.error("The file ends inside its Axivity header.")
    if not head.startswith(b"MD"):  # the blocks need nothing from the header
        return Recording("Axivity CWA", "wall", lambda report: _pieces(stream, report, 0))
    serial_low, serial_high = struct.unpack_from("<H4xH", head, 5)
    device = str(serial_low if serial_high == 0xFFFF else serial_high << 16 | serial_low)
    rate_hz = float(_nominal_hz(np.array(head[36])))
    return Recording("Axivity CWA", "wall", lambda report: _pieces(stream, report, _HEADER_BYTES), device, rate_hz)


def _pieces(stream: Stream, report: Report, header_bytes: int) -> Iterator[Samples]:
    loss = Loss("block")
    block_s = 0.0
    # Each block is timed with its neighbours on both sides, so the last few wait for the next chunk.
    blocks = np.empty((0, _BLOCK_BYTES), np.uint8)
    decoded = 0
    for new_blocks in _good_blocks(stream, loss, header_bytes):
        blocks = np.concatenate([blocks, new_blocks])
        if (ready := len(blocks) - _SMOOTHING_BLOCKS - 1) > decoded:
            yield from _decode(blocks, decoded, ready)
            first_kept = max(0, ready - _SMOOTHING_BLOCKS)
            blocks = blocks[first_kept:]
            decoded = ready - first_kept
    if len(blocks):
        yield from _decode(blocks, decoded, len(blocks))
        last = _fields(blocks)[-1]
        block_s = last["count"] / float(_nominal_hz(last["rate"]))
    loss.tell(report, block_s)


def _fields(blocks: Array) -> Array:
    """Blocks × 512 bytes, viewed as one `_BLOCK` each."""
    return blocks.view(_BLOCK)[:, 0]


def _good_blocks(stream: Stream, loss: Loss, header_bytes: int) -> Iterator[Array]:
    """Runs of undamaged blocks, as blocks × 512 bytes. What lies between them is counted in `loss`."""
    rest = b""
    stray_bytes = 0  # since the last good block
    for chunk in stream.chunks_after(header_bytes, loss, 1 << 19):
        data = rest + chunk
        position = 0
        while count := (len(data) - position) // _BLOCK_BYTES:
            # After damage the next block may start at any byte, so look at a few before trusting the rest.
            if stray_bytes or loss.lost:
                count = min(count, 8 if stray_bytes else 256)
            blocks = np.frombuffer(data, np.uint8, count * _BLOCK_BYTES, position).reshape(-1, _BLOCK_BYTES)
            is_good = _is_good(blocks)
            good_count = count if is_good.all() else int(is_good.argmin())
            if good_count:
                loss.add(good_count, math.ceil(stray_bytes / _BLOCK_BYTES))
                position += good_count * _BLOCK_BYTES
                stray_bytes = 0
                yield blocks[:good_count]
            if good_count < count:
                next_mark = data.find(_MARK, position + 1)
                if next_mark < 0:  # one may start in the last bytes
                    next_mark = len(data) - len(_MARK) + 1
                if data[position:next_mark].strip(b"\xff"):  # erased memory is no damage
                    stray_bytes += next_mark - position
                position = next_mark
        rest = data[position:]
    loss.add(0, math.ceil(stray_bytes / _BLOCK_BYTES))
    if rest.strip(b"\xff") and not stray_bytes:
        loss.cut = loss.cut or f"The file ends {len(rest)} bytes into a block, which was left out."


def _is_good(blocks: Array) -> Bools:
    fields = _fields(blocks)
    month = fields["stamp"] >> 22 & 15
    day = fields["stamp"] >> 17 & 31
    has_date = (month >= 1) & (month <= 12) & (day >= 1)
    has_mark = fields["mark"] == int.from_bytes(_MARK, "little")
    passes_checksum = blocks.view("<u2").sum(axis=1, dtype=np.uint16) == 0
    has_samples = (fields["count"] > 0) & (fields["count"] <= _CAPACITY[fields["layout"]])
    has_rate = fields["rate"] & 15 >= 4
    return np.asarray(has_mark & passes_checksum & has_samples & has_rate & has_date)


def _nominal_hz(code: Array) -> Floats:
    return np.asarray(3200 / 2.0 ** (15 - (code & 15)))


def _seconds(stamps: Array) -> Ints:
    """Seconds since 1970, from years since 2000, month, day, hour, minute and second in 6, 4, 5, 5, 6 and 6 bits."""
    stamps = stamps.astype(np.int64)
    months = ((stamps >> 26) + 30) * 12 + (stamps >> 22 & 15) - 1
    days = months.astype("M8[M]").astype("M8[D]").astype(np.int64) + (stamps >> 17 & 31) - 1
    return np.asarray(days * 86_400 + (stamps >> 12 & 31) * 3600 + (stamps >> 6 & 63) * 60 + (stamps & 63))


def _block_times(fields: Array) -> tuple[Floats, Floats]:
    """Each block's first sample time and its step, in microseconds."""
    rate_hz = _nominal_hz(fields["rate"])
    counts = fields["count"].astype(np.int64)
    fraction = np.where(fields["fraction"] & 0x8000, (fields["fraction"] & 0x7FFF) / 0x8000, 0)
    seconds = _seconds(fields["stamp"])
    tie_s = seconds - seconds[0] + fraction
    first_sample = np.cumsum(counts) - counts
    # The device moved the offset to the whole second for readers that ignore the fraction; this moves it back.
    tie_sample = first_sample + fields["offset"] + np.floor(fraction * np.floor(rate_hz))
    expected_s = np.diff(tie_sample) / rate_hz[1:]
    in_step = np.abs(np.diff(tie_s) - expected_s) < 0.1 * np.abs(expected_s) + 0.1
    follows = in_step & (np.diff(fields["sequence"]) == 1) & (np.diff(rate_hz) == 0)
    edges = [0, *(np.flatnonzero(~follows) + 1), len(fields)]
    start_s = np.empty(len(fields))
    step_s = np.empty(len(fields))
    for run in map(slice, edges, edges[1:]):
        samples = tie_sample[run][-1] - tie_sample[run][0]
        period_s = 1 / rate_hz[run.start]
        if samples >= _LEAST_SAMPLES_FOR_RATE:
            measured_s = (tie_s[run][-1] - tie_s[run][0]) / samples
            period_s = np.clip(measured_s, 0.8 * period_s, 1.25 * period_s)
        origin_s = _moving_mean(tie_s[run] - tie_sample[run] * period_s)  # when sample 0 was, by the ties nearby
        start_s[run] = origin_s + first_sample[run] * period_s
        step_s[run] = np.append(np.diff(start_s[run]) / counts[run][:-1], period_s)
    return start_s * US + seconds[0] * US, step_s * US


def _moving_mean(values: Floats) -> Floats:
    sums = np.append(0, np.cumsum(values))
    index = np.arange(len(values))
    low = np.maximum(0, index - _SMOOTHING_BLOCKS)
    high = np.minimum(len(values), index + _SMOOTHING_BLOCKS + 1)
    return np.asarray((sums[high] - sums[low]) / (high - low))


def _decode(blocks: Array, first: int, last: int) -> Iterator[Samples]:
    """The samples of the blocks [first, last), a piece for each layout and scale. The rest help to time them."""
    fields = _fields(blocks)
    start_us, step_us = _block_times(fields)
    kinds = fields["layout"][first:last].astype(np.int64) << 8 | fields["scales"][first:last] >> 10
    edges = [first, *(first + 1 + np.flatnonzero(np.diff(kinds))), last]
    for run in map(slice, edges, edges[1:]):
        layout = int(fields["layout"][run.start])
        counts = fields["count"][run]
        channels, values = _values(blocks[run, _DATA], layout, int(fields["scales"][run.start]))
        index = np.arange(_CAPACITY[layout])
        time_us = (start_us[run, None] + 0.5 + step_us[run, None] * index).astype(np.int64).ravel()
        piece = Samples(time_us, channels, values)
        yield piece if counts.min() == len(index) else piece.take((index < counts[:, None]).ravel())


def _values(data: Array, layout: int, scales: int) -> tuple[tuple[str, ...], Floats]:
    """The channels, and their values in m/s², deg/s and µT, from blocks × 480 bytes of one layout and scale."""
    if layout == _PACKED_LAYOUT:
        # Three signed values of 10 bits, and in the top two bits a shift that they share.
        words = np.ascontiguousarray(data).view("<i4").ravel()
        values = np.empty((len(words), 3), np.float32)
        shift = words >> 30 & 3
        unit = (1 << shift).astype(np.float32) * np.float32(GRAVITY / 256)
        for axis in range(3):
            np.multiply((words << 22 - 10 * axis >> 22).astype(np.float32), unit, out=values[:, axis])
        return ACC, values
    axes = layout >> 4
    counts = np.ascontiguousarray(data[:, : _CAPACITY[layout] * axes * 2]).view("<i2").reshape(-1, axes)
    acc_unit = GRAVITY / 2 ** (8 + (scales >> 13))
    gyr_range_code = (scales >> 10 & 7) or 2
    gyr_unit = 8000 / 2**gyr_range_code / 32768
    # The first column and the unit of each sensor. If there is a gyroscope, it is stored first.
    stored = [(0, acc_unit)] if axes == 3 else [(3, acc_unit), (0, gyr_unit), (6, 1 / 16)][: axes // 3]
    values = np.empty(counts.shape, np.float32)
    for triad, (column, unit_size) in enumerate(stored):
        for axis in range(3):
            np.multiply(counts[:, column + axis], np.float32(unit_size), out=values[:, 3 * triad + axis])
    return (*ACC, *GYR, *MAG)[:axes], values
