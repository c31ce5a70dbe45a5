"""`subjects.csv`: the study's people. A bad row or cell is reported and the rest goes on."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from stridebeam.io.study.lists import PERSON
from stridebeam.io.text.names import key, plain_id, quoted, words
from stridebeam.io.text.numbers import is_missing, is_number, parse_number
from stridebeam.io.text.placements import SIDE_WORDS
from stridebeam.io.text.sheets import Row, Sheet, read_sheet
from stridebeam.io.text.zones import parse_zone
from stridebeam.schemas.codes.readers import BAD_CELL, SPELLINGS_JOINED
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import Report
from stridebeam.schemas.settings import Settings

_COLUMNS = {
    "subject": (*PERSON, "subject number", "participant number", "patient number", "record id", "id", "pid"),
    "site": ("site id", "centre", "center", "hospital", "clinic"),
    "group": ("arm", "cohort", "study arm", "treatment group"),
    "timezone": ("tz", "zone"),
    "height_m": ("height", "height cm", "height mm", "height in", "height inches", "body height", "stature"),
    "affected_side": ("affected", "paretic side", "affected leg", "impaired side", "hemiparetic side", "weak side"),
}
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "inches": 0.0254}
_HEIGHT_RANGE_M = (0.5, 2.5)
_FEET_AND_INCHES = re.compile(r"(\d) ?(?:['’′]|ft) ?(?:(\d\d?(?:\.\d+)?) ?(?:[\"”″]|''|in)?)?")
_NUMBER_AND_UNIT = re.compile(r"'?(\d[\d.,]*) ?(m|cm|mm|in|inches)?")


def read_subjects(path: str, settings: Settings, report: Report) -> list[Subject]:
    sheet = read_sheet(path, ["subject"], _COLUMNS, settings=settings.input, report=report)
    first_rows: dict[str, Row] = {}
    people = []
    for row in sheet.rows:
        name = row["subject"]
        if not name:
            report(sheet.bad_row(row, "the subject is empty"))
        elif name not in first_rows:
            first_rows[name] = row
            people.append(_subject(sheet, row, settings, report))
        elif row.cells != first_rows[name].cells:
            cause = f"subject {quoted(name)} is also on line {first_rows[name].line}, which was used"
            report(sheet.bad_row(row, cause, "Keep one row for each subject."))
    sites = _usual_spellings([person.site for person in people], "site", path, report)
    groups = _usual_spellings([person.group for person in people], "group", path, report, hide=settings.trial.blinded)
    return [replace(person, site=sites[person.site], group=groups[person.group]) for person in people]


def one_name_each(listed: Sequence[str], in_use: Collection[str], report: Report) -> dict[str, str]:
    """The name that stands for each spelling of a listed subject, in `subjects.csv`, the folders and the other lists.

    It is the one in `subjects.csv`, unless a spreadsheet has made 7 or 7.0 of what is 007 elsewhere.
    """
    names = {name: name for name in listed}
    alike: dict[str, list[str]] = {}
    for name in (*listed, *sorted(set(in_use) - set(listed))):
        alike.setdefault(plain_id(name), []).append(name)
    for kept_name, *others in alike.values():
        if kept_name not in names or not others or others[0] in names:  # two rows are two people
            continue
        numbers = [name for name in (kept_name, *others) if name.isdecimal()]
        if sum(number in in_use for number in numbers) > 1:  # and so may be the folders 7 and 007
            continue
        name = max(numbers, key=len) if numbers else kept_name
        names |= dict.fromkeys((kept_name, *others), name)
        message = f"{quoted(kept_name)} in subjects.csv is also spelt {' and '.join(map(quoted, others))}."
        report(SPELLINGS_JOINED.problem(message, subject=name))
    return names


def _usual_spellings(
    texts: Sequence[str], column: str, path: str, report: Report, *, hide: bool = False
) -> dict[str, str]:
    """For each text, the most common of those that differ from it only in letter case, spaces or zeros."""
    alike: dict[str, list[str]] = {}
    for text, _ in Counter(texts).most_common():
        alike.setdefault(plain_id(text), []).append(text)
    for usual, *others in alike.values():
        if others:
            message = f"The {column} {quoted(usual)} is also spelt {' and '.join(map(quoted, others))}."
            report(SPELLINGS_JOINED.problem(f"A {column} is spelt in several ways." if hide else message, file=path))
    return {text: spellings[0] for spellings in alike.values() for text in spellings}


def _subject(sheet: Sheet, row: Row, settings: Settings, report: Report) -> Subject:
    name = row["subject"]
    zone = settings.timezone
    height_m = math.nan
    side = ""

    def bad_cell(error: ValueError, remedy: str) -> None:
        report(BAD_CELL.problem(f"Line {row.line}: {error}.", remedy=remedy, file=sheet.path, subject=name))

    try:
        if not is_missing(row["timezone"]):
            zone = parse_zone(row["timezone"])
    except ValueError as error:
        report(sheet.bad_row(row, f"{error} The days of {name} were counted in {zone}", "Correct the time zone."))
    try:
        column_unit = key(sheet.headings.get("height_m", "")).rpartition("_")[2]
        height_m = _height_m(row["height_m"], column_unit)
    except ValueError as error:
        bad_cell(error, "Give the height with its unit, such as 1.75 m or 175 cm.")
    try:
        side = _side(row["affected_side"])
    except ValueError as error:
        bad_cell(error, "Write left or right, or leave it empty.")
    return Subject(name, row["site"], row["group"], zone, height_m, side, row.others(list(_COLUMNS)))


def _height_m(text: str, column_unit: str) -> float:
    if is_missing(text):
        return math.nan
    text = f"{parse_number(text):f}" if is_number(text) else text.lower()
    with_point = re.sub(r"^([12]) ?m ?(\d\d)$", r"\1.\2", text)  # from 1m75
    if feet := _FEET_AND_INCHES.fullmatch(text):
        candidates = [(12 * int(feet[1]) + float(feet[2] or 0)) * _METRES["in"]]
    elif match := _NUMBER_AND_UNIT.fullmatch(with_point):
        value = parse_number(match[1])
        # A bare number under 100 could be inches or centimetres, so only a stated unit settles it.
        units = [match[2]] if match[2] else [column_unit, "m", *(["cm", "mm"] if value >= 100 else [])]
        candidates = [value * _METRES[unit] for unit in units if unit in _METRES]
    else:
        candidates = []
    for height_m in candidates:
        if _HEIGHT_RANGE_M[0] <= height_m <= _HEIGHT_RANGE_M[1]:
            return round(height_m, 6)
    raise ValueError(f"{quoted(text)} is not a height")


def _side(text: str) -> str:
    named = set(words(text.lower())) - {"side", "leg", "sided"}
    if is_missing(text) or named <= {"both", "bilateral", "neither", "no", "unknown"}:
        return ""
    if len(named) != 1 or (word := named.pop()) not in SIDE_WORDS:
        raise ValueError(f"{quoted(text)} is not a side")
    return SIDE_WORDS[word]
