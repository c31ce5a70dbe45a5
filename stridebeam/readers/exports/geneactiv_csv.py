"""The CSV of GENEActiv's PC software: 100 lines of header, then the time, x, y and z in g, light, button and heat."""

import re
from dataclasses import replace

from stridebeam.readers.binary.geneactiv import zone_offset_s
from stridebeam.readers.recording import Recording, Request
from stridebeam.readers.tabular.assemble import table_recording
from stridebeam.readers.tabular.delimited import DelimitedTable
from stridebeam.readers.tabular.head import Head
from stridebeam.schemas.codes.readers import NO_SAMPLES

_NAMES = ("time", "acc_x (g)", "acc_y (g)", "acc_z (g)", "lux", "button", "temperature")
_ROW = re.compile(r'"?\d[\d/.-]+[ T]\d\d?:\d\d:\d\d(?:[:.]\d+)?"? *([,;\t])')


def read(head: Head, request: Request) -> Recording | None:
    if not head.find(r"^\W*Device Type\W+(GENEActiv)", 5):
        return None
    first_row = head.first_match(_ROW)
    if first_row is None:
        raise NO_SAMPLES.error("The file has a GENEActiv header, but no rows that start with a date and time.")
    first, match = first_row
    separator = match[1]
    recording = table_recording(DelimitedTable(head, first, separator, _NAMES), request, "GENEActiv CSV")
    return replace(
        recording,
        device=head.find(r"^\W*Device Unique Serial Code[^\w\n]+(\w+)"),
        nominal_rate_hz=head.find_rate_hz(r"^\W*Measurement Frequency\W+(\d{1,5}(?:[.,]\d{1,5})?)"),
        utc_offset_s=zone_offset_s(head.find(r"^\W*Time Zone\W+(GMT ?[+-][\d:]+)")),
    )
