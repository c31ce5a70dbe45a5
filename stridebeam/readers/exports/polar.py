"""Polar Sensor Logger: a file for each sensor, with the phone's clock and the sensor's nanoseconds side by side."""

import re
from dataclasses import replace

from stridebeam.readers.exports.companions import with_gyroscope
from stridebeam.readers.exports.plain import find_table
from stridebeam.readers.recording import Recording, Request
from stridebeam.readers.tabular.assemble import table_recording
from stridebeam.readers.tabular.head import Head
from stridebeam.readers.tabular.timing import find_timing
from stridebeam.readers.unread import part_of_export

_SENSOR_IN_NAME = re.compile(r"(?<=_)(ACC|GYRO)(?=\.)")


def read(head: Head, request: Request) -> Recording | None:
    unit = head.find(r"\A\W*Phone timestamp\W+sensor timestamp.*\bX \[(\w+)\]", 1)
    table = find_table(head) if unit and request.motion else None
    if table is None:
        return None
    stream = head.stream
    acc_file, gyr_file = (_SENSOR_IN_NAME.sub(sensor, stream.base_name) for sensor in ("ACC", "GYRO"))
    is_magnetometer = unit in ("G", "gauss")
    if is_magnetometer or (unit == "dps" and acc_file != gyr_file and stream.beside(acc_file)):
        raise part_of_export("Polar Sensor Logger", "its ACC file")
    timing = find_timing(table, request)
    recording = table_recording(table, request, "Polar Sensor Logger text", timing)
    if gyr_file != stream.base_name:
        recording = with_gyroscope(recording, stream, gyr_file, "deg/s", timing, request)
    serial = re.search(r"_([0-9A-F]{8})_\d{8}_", stream.base_name)
    return replace(recording, device=serial[1] if serial else "")
