"""Reads a results topic as the manual tells a consumer to."""

import io
import json

import fastavro

from stridebeam.schemas.revisions import REVISION_SCHEMA
from tests.studies import table


def avro_record(data, schema):
    return fastavro.schemaless_reader(io.BytesIO(data), schema)


def decoded(data):
    return json.loads(data) if data.startswith(b"{") else avro_record(data, REVISION_SCHEMA)


def latest_days(messages):
    """By subject and day, the last revision with all its bouts. The order of `messages` does not matter."""
    days = {}
    for message in sorted(map(decoded, messages), key=lambda message: message["revision"]):
        key = (message["subject"], message["date"] or message["recording"])
        if message["kind"] == "subject_removed":
            days = {key: day for key, day in days.items() if day["subject_id"] != message["subject_id"]}
        elif message["kind"] == "day_removed":
            days.pop(key, None)
        else:
            bouts = {bout["bout"]: bout for bout in (*days.get(key, {}).get("bouts", ()), *message["bouts"])}
            days[key] = message | {"bouts": [bouts[n] for n in sorted(bouts) if n <= message["bout_count"]]}
    return days


def in_messages(messages):
    """Each day's steps, provisional mark and bouts, as a consumer has them."""
    return {
        key: (day["daily"]["steps"], day["daily"]["provisional"], [(b["steps"], b["duration_s"]) for b in day["bouts"]])
        for key, day in latest_days(messages).items()
    }


def in_tables(out):
    """The same, as a store has them."""
    days = {}
    for day in table(out, "daily").fillna({"date": "", "recording": ""}).itertuples():
        days[day.subject, day.date or day.recording] = (day.steps, day.provisional, [])
    for bout in table(out, "bouts").fillna({"date": "", "recording": ""}).itertuples():
        days[bout.subject, bout.date or bout.recording][2].append((bout.steps, bout.duration_s))
    return days
