"""Whom a site should call: people whose data has stopped, is too short, or shows a sensor at fault."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from stridebeam.report.blocks import Block, Note, SubjectLink, shown, table
from stridebeam.report.people import Person, Trial
from stridebeam.schemas.codes import sensors

_SILENT_DAYS = 2  # An upload may lag by a night, so one day of silence is no news.
_RECENT_DAYS = 7  # Anything older is for the list of problems, not for a call.
_FAULTS = {
    sensors.STUCK_VALUES.name: "a sensor is stuck",
    sensors.CLIPPING.name: "a sensor reaches the end of its range",
    sensors.UNCALIBRATED.name: "a sensor needs calibrating",
    sensors.SIDES_SWAPPED.name: "left and right were swapped",
    sensors.DIFFERENT_PEOPLE.name: "the two legs do not walk together",
}


def call_list(people: Sequence[Person], trial: Trial, today: str) -> list[Block]:
    """`today` is the report's date: the one that was asked for, or else the trial's latest day."""
    rows = [
        (SubjectLink(person.subject.name), *call)
        for person in people
        if not (person.excluded_because or trial.withdrawn.covers(person.subject.name, today))
        for call in _calls(person, trial, today)
    ]
    if not rows:
        return [Note(f"Nobody needs a call, as of {today}.")]
    return [table(["Subject", "Why", "What to do"], rows, f"As of {today}, looking back {_RECENT_DAYS} days.")]


def _calls(person: Person, trial: Trial, today: str) -> Iterator[tuple[str, str]]:
    """Each reason to call this person, with what to do."""
    since = _days_before(today, _RECENT_DAYS)
    if silence := _silence(person, today):
        yield silence, "Ask whether the sensors are worn, charged and uploading."
    finished = [day for day in person.dated if day["date"] > since and not day["provisional"]]
    least_min = trial.settings.outcomes.valid_day_min
    day = finished[-1] if finished else None
    if day and not day["valid"] and day["wear_min"] < least_min:
        worn = f"Too little wear on {day['date']}: {shown(day['wear_min'])} minutes; a valid day needs {least_min:g}."
        yield worn, "Ask them to wear the sensors all day."
    faults = {row["code"]: row for row in person.problems if row["code"] in _FAULTS and row["date"] > since}
    for code, problem in faults.items():
        yield f"On {problem['date']} {_FAULTS[code]}.", problem["remedy"]


def _silence(person: Person, today: str) -> str:
    """Somebody with visits owes data only during them. Anybody else owes it for a while after their latest day."""
    latest = person.dated[-1]["date"] if person.dated else ""
    since = _days_before(today, _RECENT_DAYS)
    due = [_days_before(today, back) for back in range(_RECENT_DAYS)]
    if periods := [visit for visit in person.visits if visit.first]:
        due = [day for day in due if any(visit.first <= day <= visit.last for visit in periods)]
    elif latest <= since:
        return ""
    missing = [day for day in due if day > latest and not person.is_excluded_on(day)]
    if len(missing) < _SILENT_DAYS:
        return ""
    return f"No upload since {latest}." if latest else "No upload yet."


def _days_before(today: str, days: int) -> str:
    return (date.fromisoformat(today) - timedelta(days)).isoformat()
