"""Whom a site should call: people who have stopped walking, or whose data is missing, rejected, short or at fault."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise

from stridebeam.methods.population.summaries import is_valid
from stridebeam.report.blocks import Block, Note, SubjectLink, table
from stridebeam.report.people import Person, Trial
from stridebeam.schemas.codes import sensors
from stridebeam.schemas.codes.analysis import STOPPED_WALKING
from stridebeam.schemas.people import Visit
from stridebeam.schemas.table import Row
from stridebeam.schemas.wording import counted

_SILENT_DAYS = 2  # An upload may lag by a night, so one day of silence is no news.
_RECENT_DAYS = 7  # A fault that is older than this before a person's latest day is for the list of problems.
# Data that follow everybody else's by over a week, outside their visits, are misdated if at most this share have them.
_FEW = 0.1
_FAULTS = {
    sensors.STUCK_VALUES.name: "a sensor was stuck",
    sensors.BROKEN_SIGNAL.name: "a sensor gave noise",
    sensors.CLIPPING.name: "a sensor reached the end of its range",
    sensors.UNCALIBRATED.name: "a sensor could not be calibrated",
    sensors.SIDES_SWAPPED.name: "left and right were swapped",
    sensors.DIFFERENT_PEOPLE.name: "the two legs did not walk together",
}
_NO_UPLOADS = ("", "subjects", "visits", "exclusions", "devices", "recordings", "sleep_diary")
_ASK = "Ask whether the sensors are worn, charged and uploading."


def latest_date(people: Sequence[Person]) -> str:
    """The trial's latest day with data, without days that a wrong clock has put far ahead. Empty if there is none."""
    days = sorted(((day["date"], index) for index, person in enumerate(people) for day in person.dated), reverse=True)
    with_days = len({index for _, index in days})
    latest = days[0][0] if days else ""
    ahead = set()
    for (later, index), (earlier, _) in pairwise(days):
        ahead.add(index)
        is_planned = any(visit.first <= later <= visit.last for visit in people[index].visits)
        if is_planned or len(ahead) > max(1, _FEW * with_days) or len(ahead) == with_days:
            break
        if earlier < _days_before(later, _RECENT_DAYS):
            return str(earlier)
    return str(latest)


def call_list(people: Sequence[Person], trial: Trial, today: str) -> list[Block]:
    """`today` is the report's date: the one that was asked for, or else the `latest_date`."""
    rows = [
        (SubjectLink(person.subject.name), *call)
        for person in people
        if not (person.excluded_because or trial.withdrawn.since(person.subject.name) is not None)
        for call in _calls(person, trial, today)
    ]
    if not rows:
        return [Note(f"Nobody needs a call{f', as of {today}' if today else ''}.")]
    return [table(["Subject", "Why", "What to do"], rows, f"As of {today}." if today else "")]


def _calls(person: Person, trial: Trial, today: str) -> Iterator[tuple[str, str]]:
    """Each reason to call this person, with what to do."""
    yield from ((row["message"], row["remedy"]) for row in person.problems if row["code"] == STOPPED_WALKING.name)
    days = [day for day in person.dated if day["date"] <= today]
    if len(days) < len(person.dated):
        yield f"Data are dated {person.dated[-1]['date']}, long after everybody else's.", "Check the device's clock."
    silence = _silence(person, days, trial, today)
    errors = (row for row in person.problems if row["severity"] == "error")
    if rejected := {row["file"]: row for row in errors if row["file"].lower().partition(".")[0] not in _NO_UPLOADS}:
        file, problem = max(rejected.items())
        uploads = counted(len(rejected), "upload was", "uploads were")
        yield f"{uploads} rejected. {file}: {problem['message']}", problem["remedy"]
        silence = silence.replace("No upload", "No usable data")
    if silence:
        yield silence, _ASK
    if days and not _has_finished(person, days, trial, today):
        yield from _recent_faults(person, days, trial)


def _recent_faults(person: Person, days: Sequence[Row], trial: Trial) -> Iterator[tuple[str, str]]:
    least_min = trial.settings.outcomes.valid_day_min
    day = next((day for day in reversed(days) if not day["provisional"]), None)
    if day and not day["valid"]:
        worn_min = day["waking_wear_min"] if day["waking_wear_min"] >= 0 else day["wear_min"]
        if worn_min < least_min:
            worn = counted(int(worn_min), "waking minute") if worn_min >= 1 else "under a minute"
            why = f"Too little wear on {day['date']}: {worn}; a valid day needs {least_min:g}."
            yield why, "Ask them to wear the sensors all day."
    since = _days_before(days[-1]["date"], _RECENT_DAYS)
    faults = {row["code"]: row for row in person.problems if row["code"] in _FAULTS and row["date"] > since}
    for code, problem in faults.items():
        yield f"On {problem['date']} {_FAULTS[code]}.", problem["remedy"]


def _silence(person: Person, days: Sequence[Row], trial: Trial, today: str) -> str:
    """Somebody with visits owes data during them. Anybody else owes it from the start, and on every day."""
    latest = days[-1]["date"] if days else ""
    periods = [visit for visit in person.visits if visit.first]
    if not latest and not (periods and today):
        return "" if person.has_results else "No upload yet."
    if not periods:
        periods = [Visit("", "", latest, today)]
    elif latest and _has_finished(person, days, trial, today):
        return ""
    for visit in periods:
        length = (date.fromisoformat(min(visit.last, today)) - date.fromisoformat(visit.first)).days + 1
        due = (_days_before(min(visit.last, today), back) for back in range(length))
        missing = [day for day in due if day > latest and not person.is_excluded_on(day)]
        is_missed_whole = bool(missing) and visit.first > latest and visit.last < today
        if len(missing) >= _SILENT_DAYS or is_missed_whole:
            return f"No upload since {latest}." if latest else "No upload yet."
    return ""


def _has_finished(person: Person, days: Sequence[Row], trial: Trial, today: str) -> bool:
    """Whether the latest visit that has begun was over a week ago, and had enough valid days."""
    visit = max((one for one in person.visits if "" < one.first <= today), key=lambda one: one.last, default=None)
    if visit is None or visit.last > _days_before(today, _RECENT_DAYS):
        return False
    return sum(visit.holds(day) and is_valid(day) for day in days) >= trial.settings.trial.min_valid_days


def _days_before(today: str, days: int) -> str:
    return (date.fromisoformat(today) - timedelta(days)).isoformat()
