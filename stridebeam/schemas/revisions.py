"""The message that carries a day's results out of the live job."""

from typing import Any

REVISION_VERSION = 1
FORMATS = ("json", "avro")
DAY = "day"
DAY_REMOVED = "day_removed"
SUBJECT_REMOVED = "subject_removed"
# A row is a map, so the schema stays the same when a table gets another column.
_ROW = {"type": "map", "values": ["null", "boolean", "long", "double", "string"]}
_ROWS = {"type": "array", "items": _ROW}
_TEXT = ["null", "string"]
REVISION_SCHEMA: dict[str, Any] = {
    "type": "record",
    "name": "Revision",
    "namespace": "stridebeam",
    "doc": "A subject's day as it now stands, as JSON or in Avro's binary encoding with no header.",
    "fields": [
        {"name": "version", "type": "int", "doc": "1. It comes first in every version."},
        {"name": "kind", "type": "string", "doc": "`day`, `day_removed` or `subject_removed`."},
        {"name": "subject", "type": _TEXT, "doc": "The subject's name; null in `subject_removed`."},
        {"name": "subject_id", "type": "string", "doc": "Stands for the subject, also once their name is forgotten."},
        {"name": "date", "type": _TEXT, "doc": "The local date; null for a recording with no clock."},
        {"name": "recording", "type": _TEXT, "doc": "The name of a recording with no clock, or of a clinic test."},
        {"name": "revision", "type": "long", "doc": "Higher is newer."},
        {"name": "daily", "type": ["null", _ROW], "doc": "The day's row of `daily`, if it has one."},
        {"name": "bout_count", "type": "int", "doc": "How many bouts the day has now. They are numbered from 1."},
        {"name": "bouts", "type": _ROWS, "doc": "The rows of `bouts` that are new or have changed."},
        {"name": "problems", "type": _ROWS, "doc": "All the rows of `problems` that the day's analysis gave."},
    ],
}
