"""Whether a prescribed exercise was done."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

from stridebeam.schemas.table import Row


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
