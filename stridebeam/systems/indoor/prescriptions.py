"""`prescriptions.csv`: the exercise that each subject was asked to do, and whether it was done."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

from stridebeam.io.text.names import id_finder, key
from stridebeam.io.text.sheets import read_sheet
from stridebeam.schemas.problems import Report
from stridebeam.schemas.table import Row
from stridebeam.study.folder import Study
from stridebeam.systems.indoor.schemas import BAD_PRESCRIPTION

# Whether a prescribed exercise was done.


class Prescription(NamedTuple):
    """`room` is the name or kind of room in which alone it counts; empty for any."""

    activity: str
    minutes: float
    days_per_week: int
    room: str = ""


def weekly_compliance(days: Iterable[Row], prescription: Prescription) -> Iterator[dict[str, Any]]:
    """From rows of `room_daily`. A week is failed only if the days without a recording could not have saved it."""
    weeks: dict[date, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for row in (row for row in days if row["date"]):
        day = date.fromisoformat(row["date"])
        there = prescription.room.casefold() in ("", row["room"].casefold(), row["room_kind"])
        weeks[day - timedelta(day.weekday())][row["date"]] += row["minutes"] * (
            there and row["activity"] == prescription.activity
        )
    for monday, minutes in sorted(weeks.items()):
        met = sum(done >= prescription.minutes for done in minutes.values())
        undecided = met < prescription.days_per_week <= met + 7 - len(minutes)
        yield {
            "date": monday.isoformat(),
            "activity": prescription.activity,
            "prescribed_min": prescription.minutes,
            "prescribed_days": prescription.days_per_week,
            "recorded_days": len(minutes),
            "days_met": met,
            "minutes": sum(minutes.values()),
            "compliance": min(1.0, met / prescription.days_per_week),
            "met": None if undecided else met >= prescription.days_per_week,
        }


_COLUMNS = {
    "subject": ["participant", "patient", "id"],
    "activity": ["exercise"],
    "minutes": ["minutes a day", "minutes per day", "min"],
    "days_per_week": ["days a week", "days"],
}


def read_prescriptions(study: Study, subject: str, report: Report) -> list[Prescription]:
    if (path := study.list_path("prescriptions")) is None:
        return []
    find_subject = id_finder({subject, *(person.name for person in study.subjects())})
    prescribed = []
    for row in read_sheet(path, list(_COLUMNS), _COLUMNS, settings=study.settings.input, report=report).rows:
        if find_subject(row["subject"]) != subject:
            continue
        try:
            minutes = row.number("minutes")
            days = row.number("days_per_week")
            if not (0 < minutes <= 1440 and days in range(1, 8) and key(row["activity"])):
                raise ValueError("it needs an activity, some minutes, and 1 to 7 days")
        except ValueError as error:
            report(BAD_PRESCRIPTION.problem(f"Line {row.line} cannot be used: {error}.", file=path))
        else:
            prescribed.append(Prescription(key(row["activity"]), minutes, int(days), row["room"]))
    return prescribed
