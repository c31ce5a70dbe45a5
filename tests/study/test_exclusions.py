"""What a row of `exclusions.csv` leaves out."""

import math
from collections import Counter
from datetime import datetime

import pytest
from openpyxl import Workbook

from stridebeam.schemas.people import Exclusion
from stridebeam.schemas.problems import StridebeamError
from stridebeam.study.folder import open_study
from stridebeam.study.included import included_parts, without_excluded
from stridebeam.study.inputs import read_blocks, study_inputs
from tests.studies import write_walk

ZONE = "Europe/Amsterdam"


def exclusions(folder, text):
    (folder / "subjects.csv").write_text(f"subject,timezone\nP1,{ZONE}\n")
    (folder / "exclusions.csv").write_text(text)
    return open_study(folder).exclusions


@pytest.mark.parametrize(
    ("columns", "cells", "start", "end", "whole_days"),
    [
        ("from,until", "2026-03-02 14:00,2026-03-02 15:00", "03-02T13:00", "03-02T14:00", []),
        ("from,until", "2026-03-02 14:00,15:00", "03-02T13:00", "03-02T14:00", []),
        ("date,from,until", "2026-03-02,14:00,15:00", "03-02T13:00", "03-02T14:00", []),
        ("from,until", "2026-03-01T23:00Z,2026-03-02T23:00Z", "03-01T23:00", "03-02T23:00", [2]),
        ("from,until", "2026-03-02 14:00,2026-03-03", "03-02T13:00", "03-03T23:00", [3]),
        ("from,until", "2026-03-02,2026-03-03", "03-01T23:00", "03-03T23:00", [2, 3]),
        ("from,until", "2026-03-02 00:00:00,2026-03-03 00:00:00", "03-01T23:00", "03-03T23:00", [2, 3]),
        ("from,until", "2026-03-02 00:00,2026-03-03 00:00", "03-01T23:00", "03-02T23:00", [2]),
        ("from,until", "2026-03-02 00:00,2026-03-02 23:59", "03-01T23:00", "03-02T23:00", [2]),
        ("from,until", "2026-03-29,2026-03-29", "03-28T23:00", "03-29T22:00", []),
        ("date", "2026-03-03", "03-02T23:00", "03-03T23:00", [3]),
    ],
)
def test_a_period_is_what_the_row_says(tmp_path, columns, cells, start, end, whole_days):
    (exclusion,) = exclusions(tmp_path, f"subject,{columns}\nP1,{cells}\n")
    assert exclusion.span_s(ZONE) == tuple(datetime.fromisoformat(f"2026-{utc}Z").timestamp() for utc in (start, end))
    assert [day for day in range(1, 6) if exclusion.covers_day(f"2026-03-0{day}")] == whole_days


def test_an_empty_end_is_open(tmp_path):
    since, whole = exclusions(tmp_path, "subject,from,until\nP1,2026-03-02 14:00,\nP1,,\n")
    assert since.span_s(ZONE)[1] == math.inf
    assert [since.touches_day(f"2026-03-0{day}") for day in (1, 2, 3)] == [False, True, True]
    assert whole.span_s(ZONE) == (-math.inf, math.inf)
    assert whole.covers_day("")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("subject,from,until\nP1,2026-03-32,\n", "Line 2"),
        ("subject,from,until\nP1,03/04/2026,\n", "either way round"),
        ("subject,from,until\nP1,14:00,15:00\n", "not a date"),
        ("subject,from,until\nP1,2026-03-02 15:00,2026-03-02 14:00\n", "not after"),
        ("subject,reason\nP1,fell, then ill\n", "3 cells"),
        ("subject,from,until,date\nP1,,,2026-03-02\n", "that of the entry"),
        ("subject,from,untill\nP1,2026-03-02,2026-03-03\n", "If it means until"),
        ("subject,Datum\nP1,2026-03-02\n", "'Datum' is not known"),
        ("subject,from,until,placement\nP1,2026-03-02,2026-03-02,left_ankle\n", "'placement' is not known"),
        ("subject,from,until,visit\nP1,,,week 4\n", "'visit' is not known"),
        ("subject,file\nP1,P2/day.left_ankle.csv\n", "not a file of P1"),
        ("", "no header row"),
    ],
)
def test_a_list_that_is_not_wholly_understood_is_refused(tmp_path, text, cause):
    (tmp_path / "P2").mkdir()
    (tmp_path / "P2" / "day.left_ankle.csv").touch()
    with pytest.raises(StridebeamError, match=cause):
        exclusions(tmp_path, text)


def test_remarks_change_nothing(tmp_path):
    text = "subject,site,reason,Entered by,Date entered,note on visit\nP1,North,Ineligible,AB,2026-03-02,none\n"
    assert exclusions(tmp_path, text) == (Exclusion("P1", reason="Ineligible"),)


def test_those_who_read_the_files_themselves_get_no_excluded_sample(tmp_path):
    for subject, name, hour in (("P1", "early", 8), ("P1", "late", 12), ("P2", "day", 8), ("P3", "day", 8)):
        write_walk(tmp_path, subject, name, f"2026-03-02T{hour:02}:00Z")
    rows = "P1,2026-03-02 13:00:10,2026-03-02 13:00:30,\nP2,,,\nP3,,,day.left_ankle.csv\n"
    exclusions(tmp_path, f"subject,from,until,file\n{rows}")
    study = open_study(tmp_path)
    whole = {"P1/early.left_ankle.csv", "P1/early.right_ankle.csv", "P3/day.right_ankle.csv"}
    assert {source.name for source in without_excluded(study).sources} == whole
    seconds = Counter()
    for item in study_inputs(study):
        for block in read_blocks(item, print):
            for part in included_parts(block, item.source.name, study):
                seconds[item.source.name] += len(part.samples) / 50
    cut = {f"P1/late.{side}_ankle.csv": seconds["P1/early.left_ankle.csv"] - 20 for side in ("left", "right")}
    assert seconds == pytest.approx(dict.fromkeys(whole, 50) | cut, abs=1)


def test_a_second_sheet_of_exclusions_is_not_passed_over(tmp_path):
    book = Workbook()
    for sheet, subject in ((book.active, "P1"), (book.create_sheet("South"), "P2")):
        sheet.append(["subject", "reason"])
        sheet.append([subject, "Not eligible"])
    book.save(tmp_path / "exclusions.xlsx")
    with pytest.raises(StridebeamError, match="Several sheets"):
        open_study(tmp_path)
    book["South"].sheet_state = "hidden"
    book.save(tmp_path / "exclusions.xlsx")
    assert [exclusion.subject for exclusion in open_study(tmp_path).exclusions] == ["P1"]
