"""`stridebeam home`: doorway → crossings → residents; beams → session windows → passes → daily medians and trend."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from stridebeam.io.text.names import key
from stridebeam.schemas.problems import InputError, Report
from stridebeam.schemas.table import Row, Table
from stridebeam.study.folder import Study
from stridebeam.study.jobs import SessionJob, option_text
from stridebeam.study.sessions import Session
from stridebeam.systems.home.rows import (
    check_clocks,
    credit_by_door,
    daily_rows,
    doorway_rows,
    hallway_rows,
    household_of,
)
from stridebeam.systems.home.schemas import (
    DOORWAY_CROSSINGS,
    HALLWAY_DAILY,
    HALLWAY_FOOTFALLS,
    HALLWAY_PICTURES,
    HALLWAY_WALKS,
    NO_DOORWAY,
    NOT_ENROLLED,
)


def analyse(study: Study, session: Session, report: Report) -> dict[Table, list[Row]]:
    """One bad file, or a bad model, does not cost the results of the other sensor."""
    settings = study.settings.home
    tables = {}
    try:
        household = household_of(study.model("doorway", session.subject.name))
        shared = False
    except InputError as error:
        report(error.problem)
        household = None
        shared = True
    shared = shared or household is not None or "rf_links" in session.files

    if "rf_links" in session.files:
        about_door = _about(session, "rf_links", report)
        try:
            tables[DOORWAY_CROSSINGS] = doorway_rows(
                session.pieces("rf_links", report), session.keys, settings, household
            )
        except InputError as error:
            if "ir_array" not in session.files:
                raise
            about_door(error.problem)
    if "ir_array" not in session.files:
        return tables

    about_hall = _about(session, "ir_array", report)
    crossings = tables.get(DOORWAY_CROSSINGS, [])
    walker = key(option_text(session, "resident")) or ("" if shared else session.subject.name)
    credit: Callable[[float, float], str] = (lambda *_: walker) if walker else credit_by_door(crossings, settings)
    try:
        tables |= hallway_rows(session.pieces("ir_array", report), session.keys, settings, about_hall, credit)
    except InputError as error:
        if DOORWAY_CROSSINGS not in tables:
            raise InputError(error.about(session.files["ir_array"][0].name)) from None
        about_hall(error.problem)
        return tables
    if not walker and DOORWAY_CROSSINGS in tables:
        check_clocks(tables[HALLWAY_WALKS], crossings, settings, about_hall)
    elif not walker and "rf_links" not in session.files:
        about_hall(NO_DOORWAY.problem("This recording has no rf_links file, so its passes are credited to nobody."))
    return tables


def summarise(study: Study, subject: str, rows: Mapping[Table, list[Row]], report: Report) -> dict[Table, list[Row]]:
    if any(row["status"] == "not_enrolled" for row in rows[DOORWAY_CROSSINGS]):
        report(NOT_ENROLLED.problem("No residents are enrolled, so the doorway credits passes to nobody."))
    return {HALLWAY_DAILY: daily_rows(rows[HALLWAY_WALKS], study.settings.home)}


def _about(session: Session, placement: str, report: Report) -> Report:
    return lambda problem: report(replace(problem, file=problem.file or session.files[placement][0].name))


JOB = SessionJob(
    name="home",
    placements=("ir_array", "rf_links"),
    tables=(HALLWAY_WALKS, HALLWAY_FOOTFALLS, HALLWAY_PICTURES, DOORWAY_CROSSINGS),
    analyse=analyse,
    summary_tables=(HALLWAY_DAILY,),
    summarise=summarise,
    model_kinds=("doorway",),
    summary_inputs=(HALLWAY_WALKS, DOORWAY_CROSSINGS),
)
