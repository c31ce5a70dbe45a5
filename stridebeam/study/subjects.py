"""`subjects.csv`: the study's people. A bad row or cell is reported and the rest goes on."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from stridebeam.io.text.names import SIDE_WORDS, key, plain_id, quoted, words
from stridebeam.io.text.numbers import is_missing, is_number, parse_number
from stridebeam.io.text.sheets import Row, Sheet, read_sheet
from stridebeam.io.text.zones import parse_zone
from stridebeam.schemas.codes.readers import BAD_CELL, SPELLINGS_JOINED
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import Report
from stridebeam.schemas.settings import Settings
from stridebeam.study.columns import check_columns
from stridebeam.study.lists import PERSON

_COLUMNS = {
    "subject": (*PERSON, "subject number", "participant number", "patient number", "record id", "id", "pid"),
    "site": ("site id", "centre", "center", "hospital", "clinic"),
    "group": ("arm", "cohort", "study arm", "treatment group"),
    "timezone": ("tz", "zone"),
    "height_m": ("height", "height cm", "height mm", "height in", "height inches", "body height", "stature"),
    "affected_side": ("affected", "paretic side", "affected leg", "impaired side", "hemiparetic side", "weak side"),
}
_SHIFT_REMEDY = "Give the row a cell under each heading, with its comma also where it is empty."
_ZONE_NAME = re.compile(r"(Africa|America|Asia|Australia|Europe|Pacific)/[A-Z]")
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "inches": 0.0254}
_HEIGHT_RANGE_M = (0.5, 2.5)
_FEET_AND_INCHES = re.compile(r"(\d) ?(?:['’′]|ft) ?(?:(\d\d?(?:\.\d+)?) ?(?:[\"”″]|''|in)?)?")
_NUMBER_AND_UNIT = re.compile(r"'?(\d[\d.,]*) ?(m|cm|mm|in|inches)?")


def read_subjects(path: str, settings: Settings, report: Report) -> list[Subject]:
    """A `timezone` that the list does not give is empty. No message quotes a cell that could be a group."""
    sheet = read_sheet(path, ["subject"], _COLUMNS, settings=settings.input, report=report)
    check_columns(sheet, _COLUMNS)
    shifted_lines = _shifted_lines(sheet.rows, blind=settings.trial.blinded)
    groups_given = {plain_id(row["group"]) for row in sheet.rows if row["group"] and row.line not in shifted_lines}
    first_rows: dict[str, Row] = {}
    people = []
    for row in sheet.rows:
        name = row["subject"]
        if not name:
            report(sheet.bad_row(row, "the subject is empty"))
        elif _holds_more_than_a_name(row, groups_given, blind=settings.trial.blinded):
            report(
                sheet.bad_row(row, "another column's text seems to stand in the place of the subject", _SHIFT_REMEDY)
            )
        elif name not in first_rows and row.line in shifted_lines:
            first_rows[name] = row
            people.append(Subject(name, timezone=""))
            cause = f"the row of {name} seems to lack a cell, so only the name was read"
            report(sheet.bad_row(row, cause, _SHIFT_REMEDY))
        elif name not in first_rows:
            first_rows[name] = row
            people.append(_subject(sheet, row, report))
        elif row.cells != first_rows[name].cells:
            cause = f"subject {quoted(name)} is also on line {first_rows[name].line}, which was used"
            report(sheet.bad_row(row, cause, "Keep one row for each subject."))
    sites = _usual_spellings([person.site for person in people], "site", path, report)
    groups = _usual_spellings([person.group for person in people], "group", path, report, hide=settings.trial.blinded)
    return [replace(person, site=sites[person.site], group=groups[person.group]) for person in people]


def _holds_more_than_a_name(row: Row, groups: Collection[str], *, blind: bool) -> bool:
    """Whether the subject's cell is a group, or a whole row that was typed with another separator."""
    name = row["subject"]
    if row["group"]:
        return False
    is_alone = len(row.cells) > 1 and sum(map(bool, row.cells.values())) == 1
    is_whole_row = is_alone and bool(re.search(r"[,;:|\s]" if blind else r"[,;|\t]", name))
    return is_whole_row or (not name.isdecimal() and plain_id(name) in groups)


def _shifted_lines(rows: Sequence[Row], *, blind: bool) -> set[int]:
    """The lines whose site or group may be another column's cell, which has moved up because one before it is missing.

    A row may leave off its last cells. In a blinded trial such a row needs a site that a whole row vouches for.
    """
    least_lacking = min((row.lacking for row in rows), default=0)

    def is_short(row: Row) -> bool:
        columns = list(row.cells)
        reaches_group = "group" not in columns[len(columns) - row.lacking :]
        return row.lacking > least_lacking or not reaches_group

    group_sizes = Counter(plain_id(row["group"]) for row in rows if row["group"] and not is_short(row))

    def is_in_usual_group(row: Row) -> bool:
        return group_sizes[plain_id(row["group"])] > 1

    whole_rows = (row for row in rows if not is_short(row))
    # A site that is also somebody's group is believed only beside a group that others share.
    sites = {
        plain_id(row["site"])
        for row in whole_rows
        if plain_id(row["site"]) not in group_sizes or row["site"] == row["group"] or is_in_usual_group(row)
    }
    unknown = (row for row in rows if row["site"] and plain_id(row["site"]) not in sites)
    lines = {row.line for row in unknown if plain_id(row["site"]) in group_sizes or (blind and is_short(row))}
    return lines | {row.line for row in rows if _ZONE_NAME.match(row["site"]) or _ZONE_NAME.match(row["group"])}


def one_name_each(listed: Sequence[str], in_use: Collection[str], report: Report) -> dict[str, str]:
    """The name that stands for each spelling of a subject, in `subjects.csv`, the folders and the other lists.

    It is the one in `subjects.csv`, or else the first in order. But where a spreadsheet has made 7 or 7.0 of what is
    007 elsewhere, it is 007.
    """
    names = {name: name for name in listed}
    alike: dict[str, list[str]] = {}
    for name in (*listed, *sorted(set(in_use) - set(listed))):
        alike.setdefault(plain_id(name), []).append(name)
    for kept_name, *others in alike.values():
        if not others or others[0] in names:  # two rows are two people
            continue
        numbers = [name for name in (kept_name, *others) if name.isdecimal()]
        if sum(number in in_use for number in numbers) > 1:  # and so may be the folders 7 and 007
            continue
        name = max(numbers, key=len) if numbers else kept_name
        names |= dict.fromkeys((kept_name, *others), name)
        message = f"The subject {quoted(kept_name)} is also spelt {' and '.join(map(quoted, others))}."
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


def _subject(sheet: Sheet, row: Row, report: Report) -> Subject:
    name = row["subject"]
    zone = ""
    height_m = math.nan
    side = ""

    def bad_cell(column: str, remedy: str) -> None:
        message = f"Line {row.line}: the {column} of {name} cannot be read."
        report(BAD_CELL.problem(message, remedy=remedy, file=sheet.path, subject=name))

    try:
        zone = "" if is_missing(row["timezone"]) else parse_zone(row["timezone"])
    except ValueError as error:
        advice = str(error).rpartition(". ")[2]  # without the sentence that quotes the cell
        report(sheet.bad_row(row, f"the time zone of {name} cannot be used, and counts as not given", advice))
    try:
        column_unit = key(sheet.headings.get("height_m", "")).rpartition("_")[2]
        height_m = _height_m(row["height_m"], column_unit)
    except ValueError:
        bad_cell("height", "Give the height with its unit, such as 1.75 m or 175 cm.")
    try:
        side = _side(row["affected_side"])
    except ValueError:
        bad_cell("affected side", "Write left or right, or leave it empty.")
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
