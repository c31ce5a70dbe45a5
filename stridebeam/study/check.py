"""What can be seen in a study without analysing it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from stridebeam.schemas.codes.readers import NOT_A_RECORDING
from stridebeam.schemas.codes.study import DUPLICATE_DATA, NO_RECORDING, OVERLAPPING_FILES
from stridebeam.schemas.days import Day
from stridebeam.schemas.placements import OTHER_PLACEMENTS
from stridebeam.schemas.problems import InputError, Problem
from stridebeam.schemas.windows import HOUR_S
from stridebeam.study.cohort import study_models
from stridebeam.study.folder import Study
from stridebeam.study.inputs import Contents, Input, Sensor, Share, same_contents, study_inputs, survey
from stridebeam.study.own_outcomes import read_own_code
from stridebeam.study.reading import about

# These are not tables of numbers, and only their own jobs can read them.
_OPAQUE = ("camera", "wifi")


@dataclass(frozen=True)
class Holding:
    """What a study has of one subject's placement."""

    subject: str
    placement: str
    files: int
    hours: float
    first_date: str
    last_date: str


def check_study(study: Study) -> tuple[list[Holding], list[Problem]]:
    """Read every recording through, and the labels and models beside them. Any other file gets a note."""
    read_own_code(study.folder, study.settings)
    held = [(item, survey(item)) for item in study_inputs(study)]
    by_sensor: dict[tuple[str, str], list[tuple[str, Share]]] = {}
    for item, contents in held:
        for share in contents.shares:
            by_sensor.setdefault((share.sensor.subject, share.sensor.placement), []).append((item.source.name, share))
    problems = [*study.problems, *(problem for _, contents in held for problem in contents.problems)]
    problems += [
        *same_contents((item.source.name, contents) for item, contents in held),
        *_overlaps(held),
        *_other_files(study),
        *study.unused,
        *_stray_labels(study),
    ]
    present = {subject for subject, _ in by_sensor} | {source.subject for source in study.sources}
    for subject in study.subjects():
        if subject.name not in present:
            problems.append(NO_RECORDING.problem("There is no recording of this subject.", subject=subject.name))
        try:
            study_models(study, subject.name, [placement for name, placement in by_sensor if name == subject.name])
        except InputError as error:
            problems.append(error.problem)
    holdings = [_holding(study, *key, sensor_shares) for key, sensor_shares in sorted(by_sensor.items())]
    return holdings, list(dict.fromkeys(problems))


def _holding(study: Study, subject: str, placement: str, file_shares: Sequence[tuple[str, Share]]) -> Holding:
    times_s = [
        time_s for _, share in file_shares if not share.sensor.recording for time_s in (share.first_s, share.last_s)
    ]
    first, last = (Day.at(end(times_s), study.subject(subject).timezone).date if times_s else "" for end in (min, max))
    hours = sum(share.last_s - share.first_s for _, share in file_shares) / HOUR_S
    return Holding(subject, placement, len({name for name, _ in file_shares}), hours, first, last)


def _overlaps(held: Sequence[tuple[Input, Contents]]) -> Iterator[Problem]:
    hours: dict[tuple[Sensor, int], list[tuple[str, Share]]] = {}
    for item, contents in held:
        for share in contents.shares:
            hours.setdefault((share.sensor, share.hour), []).append((item.source.name, share))
    for hour_shares in hours.values():
        for (earlier, a), (file, b) in combinations(sorted(hour_shares), 2):
            if min(a.last_s, b.last_s) - max(a.first_s, b.first_s) >= 1:
                code, verb = (
                    (DUPLICATE_DATA, "repeats") if a == b else (OVERLAPPING_FILES, "covers time that is also in")
                )
                yield code.problem(f"It {verb} {earlier}.", file=file, subject=b.sensor.subject)


def _stray_labels(study: Study) -> Iterator[Problem]:
    used = {session.labels_file for session in study.sessions()}
    for info in study.companions.values():
        if ".labels." in info.name.lower() and info.name not in used:
            remedy = "Name it <recording>.labels.csv, and put it beside the recording."
            yield NOT_A_RECORDING.problem("These labels match no recording's name.", remedy=remedy, file=info.name)


def _other_files(study: Study) -> list[Problem]:
    """Labels, and the recordings of the jobs other than the main one."""
    problems: list[Problem] = []
    for session in study.sessions():
        try:
            session.labels(problems.append)
            for placement in session.files.keys() & set(OTHER_PLACEMENTS) - set(_OPAQUE):
                for _ in session.pieces(placement, about(session.files[placement][0], problems.append)):
                    pass
        except InputError as error:
            problems.append(error.problem)
    return problems
