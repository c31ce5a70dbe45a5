"""Shimmer's CSV export from Consensys: a row of names, a row of units, then calibrated values."""

import re
from dataclasses import replace

from stridebeam.io.text.dialects import split_line
from stridebeam.io.text.names import squashed
from stridebeam.readers.recording import Recording, Request
from stridebeam.readers.tabular.assemble import table_recording
from stridebeam.readers.tabular.delimited import DelimitedTable
from stridebeam.readers.tabular.head import Head
from stridebeam.schemas.codes.readers import UNSUPPORTED

_HEADER = re.compile(r"\W*(\w+?)_Timestamp\w*_(?:UN)?CAL\W*?([\t;,])", re.IGNORECASE)
_SIGNAL = re.compile(r".*_(?:(?P<acc>Accel)_(?P<range>LN|WR)|(?P<other>Gyro|Mag))_(?P<axis>[XYZ])_CAL", re.IGNORECASE)


def wants_wide_range(request: Request) -> bool:
    """A Shimmer has a low-noise and a wide-range accelerometer. The first is read unless `sensor` says otherwise."""
    return squashed(request.sensor) in ("wr", "widerange", "accelwr")


def read(head: Head, request: Request) -> Recording | None:
    header = head.first_match(_HEADER, 5)
    if not header:
        return None
    index, match = header
    device, separator = match.groups()
    written_names = split_line(head.line(index), separator)
    units = split_line(head.line(index + 1), separator) + [""] * len(written_names)
    signals = [_SIGNAL.fullmatch(name) for name in written_names]
    ranges = {signal["range"].upper() for signal in signals if signal and signal["range"]}
    if not ranges and any("accel" in name.lower() for name in written_names):
        raise UNSUPPORTED.error("The Shimmer export is not calibrated.", remedy="Export it again as calibrated data.")
    wanted_range = "WR" if ranges == {"WR"} or ("WR" in ranges and wants_wide_range(request)) else "LN"
    names = []
    for name, signal, unit in zip(written_names, signals, units, strict=False):
        if signal and (signal["other"] or signal["range"].upper() == wanted_range):
            names.append(f"{signal['acc'] or signal['other']} {signal['axis']} ({unit})")
        elif re.search(r"(?i)_Timestamp\w*_CAL", name):
            names.append(f"time ({unit})" if unit == "ms" else "time")
        else:
            names.append("")
    recording = table_recording(DelimitedTable(head, index + 2, separator, names), request, "Shimmer CSV")
    return replace(recording, device=device.removeprefix("Shimmer_"))
