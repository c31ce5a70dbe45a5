"""APDM's CSV exports, which hold several sensors side by side."""

from dataclasses import replace

from stridebeam.io.text.dialects import separator_in, split_line
from stridebeam.readers.exports.plain import find_table
from stridebeam.readers.recording import Recording, Request
from stridebeam.readers.tabular.assemble import table_recording
from stridebeam.readers.tabular.delimited import DelimitedTable
from stridebeam.readers.tabular.head import Head

_UNITS = {"accelerometer": "m/s2", "gyroscope": "rad/s", "magnetometer": "uT"}


def read(head: Head, request: Request) -> Recording | None:
    if head.find(r"\A\W*(Format=7)", 1) and len(head.lines) >= 3:
        return table_recording(_format_7(head), request, "APDM CSV")
    if head.find(r"^\W*Time\W.*(/Acceleration/X)", 6) and (table := find_table(head)):
        rate = head.find(r"^\W*Sample Rate\W+(\d{1,5})", 6)
        return replace(table_recording(table, request, "APDM CSV"), nominal_rate_hz=float(rate) if rate else None)
    return None


def _format_7(head: Head) -> DelimitedTable:
    """Three header rows, each naming only the first of its columns: serial number and label, quantity, and axis."""
    separator = separator_in(head.lines[1])
    sensors, quantities, axes = (split_line(line, separator) for line in head.lines[:3])
    names = ["time (us)"]
    sensor = ""
    quantity = ""
    for column in range(1, len(axes)):
        heading = quantities[column].lower() if column < len(quantities) else ""
        if heading == "accelerometer":
            sensor = " ".join(reversed([cell for cell in sensors[column : column + 4] if cell]))
        quantity = heading or quantity
        names.append(f"{sensor} {quantity} {axes[column]} ({_UNITS[quantity]})" if quantity in _UNITS else "")
    return DelimitedTable(head, 3, separator, names)
