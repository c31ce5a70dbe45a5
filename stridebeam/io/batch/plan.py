"""Works out, from what the files hold, which days there are and which hours each one needs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stridebeam.io.batch.cohort import Cohort
from stridebeam.io.batch.ingest import Contents, Input, Sensor, Share
from stridebeam.io.batch.spool import Segment, near_hour
from stridebeam.io.store.fingerprint import fingerprint
from stridebeam.schemas.codes.study import SAME_CONTENT
from stridebeam.schemas.days import Day, days_seeing
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.windows import HOUR_S, MARGIN_S


@dataclass(frozen=True)
class DayPlan:
    """A subject's day.

    Attributes:
        digest: of everything that its results depend on.
        hours: the sensors' hours to analyse, margins included.
        sources: the keys of the sources that those hours are read from.
        samples: how many those hours hold.
    """

    subject: str
    day: Day
    digest: str
    hours: tuple[tuple[Sensor, int], ...]
    sources: frozenset[str]
    samples: int


class HourTask(NamedTuple):
    """The unit of batch work: one sensor's UTC hour, and the local dates that wait for it."""

    sensor: Sensor
    hour: int
    segments: tuple[Segment, ...]
    days: tuple[str, ...] = ()


def subject_digest(subject: str, cohort: Cohort) -> str:
    """Of everything but the samples that a subject's results depend on."""
    person = cohort.subject(subject)
    facts = [person.site, person.group, person.timezone, person.height_m, person.affected_side]
    return fingerprint(facts, cohort.provenance(subject))


def plan_days(subject: str, held: Iterable[tuple[Input, Contents]], cohort: Cohort) -> list[DayPlan]:
    """The days of a subject on which any sensor has samples."""
    person = cohort.subject(subject)
    seen: dict[Day, list[tuple[Input, Share]]] = {}
    for item, contents in held:
        for share in (share for share in contents.shares if share.sensor.subject == subject):
            span = (share.first_s - MARGIN_S, share.last_s + MARGIN_S)
            for day in days_seeing(*span, person.timezone, share.sensor.recording):
                seen.setdefault(day, []).append((item, share))
    made_with = subject_digest(subject, cohort)
    return [
        DayPlan(
            subject,
            day,
            fingerprint(made_with, sorted((item.source.name, share) for item, share in own)),
            tuple(sorted({(share.sensor, share.hour) for _, share in own})),
            frozenset(item.source.key for item, _ in own),
            sum(share.samples for _, share in own),
        )
        for day, own in sorted(seen.items(), key=lambda pair: pair[0].name)
        if any(share.first_s < day.end_s and share.last_s >= day.start_s for _, share in own)
    ]


def hour_tasks(plans: Iterable[DayPlan], spooled: Mapping[tuple[Sensor, int], Sequence[Segment]]) -> list[HourTask]:
    """Each hour once, also when two of the days need it."""
    waiting: dict[tuple[Sensor, int], list[str]] = {}
    for plan in plans:
        for key in plan.hours:
            waiting.setdefault(key, []).append(plan.day.name)
    tasks = []
    for (sensor, hour), days in waiting.items():
        around = (segment for near in (hour - 1, hour, hour + 1) for segment in spooled.get((sensor, near), ()))
        if segments := near_hour(around, hour):
            tasks.append(HourTask(sensor, hour, tuple(segments), tuple(days)))
    return tasks


def inputs_by_subject(inputs: Iterable[Input], held: Mapping[str, tuple[Input, Contents]]) -> dict[str, list[Input]]:
    """`held` is by source, and must have every file that the registry assigns."""
    found: dict[str, list[Input]] = {}
    for item in inputs:
        own = item.source.subject
        for name in [own] if own else {share.sensor.subject for share in held[item.source.key][1].shares}:
            found.setdefault(name, []).append(item)
    return found


def input_problems(held: Mapping[str, tuple[Input, Contents]]) -> list[Problem]:
    ordered = [held[key] for key in sorted(held)]
    return [*(problem for _, contents in ordered for problem in contents.problems), *same_contents(ordered)]


def same_contents(held: Iterable[tuple[Input, Contents]]) -> list[Problem]:
    """Notes on files that start with the same samples as another, but for another sensor or time."""
    first: dict[tuple[int, int], tuple[Input, Share]] = {}
    problems = []
    for item, contents in held:
        if contents.shares:
            share = contents.shares[0]
            earlier, its_share = first.setdefault((share.samples, share.values_crc), (item, share))
            if (its_share.sensor, its_share.times_crc) != (share.sensor, share.times_crc):
                message = f"Its samples are also those of {earlier.source.name}."
                problems.append(SAME_CONTENT.problem(message, file=item.source.name, subject=share.sensor.subject))
    return problems


def recorded_hours(held: Iterable[tuple[Input, Contents]]) -> float:
    return sum(share.last_s - share.first_s for _, contents in held for share in contents.shares) / HOUR_S
