"""Step tests: each one's heart rate with its fit, and the pace that was kept."""

from collections.abc import Iterable, Sequence

from stridebeam.report.axes import Axis
from stridebeam.report.blocks import Block, Figure, Listing, Note, Section, SubjectLink, in_words, table
from stridebeam.report.chart import Chart
from stridebeam.report.people import column
from stridebeam.report.style import BLUE, GREEN, GREY, ORANGE, PINK, VERMILION
from stridebeam.schemas.table import Row
from stridebeam.store.tables import Store
from stridebeam.systems.fitness.schemas import STEP_HEART_RATES, STEP_PACE, STEP_TESTS

TABLES = (STEP_TESTS,)
_PACES = {"on_pace": GREEN, "too_fast": ORANGE, "too_slow": PINK, "no_rhythm": GREY}
_COLUMNS = {
    "duration_s": "Duration (s)",
    "step_period_s": "Step period (s)",
    "basal_bpm": "Basal (bpm)",
    "end_bpm": "At the end (bpm)",
    "predicted_end_bpm": "Predicted (bpm)",
    "recovery_beats": "Recovery beats",
    "fitness_index": "Fitness index",
    "predicted_fitness_index": "Predicted index",
}


def trial_sections(store: Store) -> list[Section]:
    return [Section("Step tests", [_listing(store.rows(STEP_TESTS))])]


def subject_sections(store: Store, subject: str) -> list[Section]:
    tests = list(store.rows(STEP_TESTS, subject))
    rates = list(store.rows(STEP_HEART_RATES, subject))
    paces = list(store.rows(STEP_PACE, subject))
    blocks: list[Block] = [_listing(tests).without("Subject")]
    for test in tests:
        if test["note"]:
            blocks.append(Note(f"{test['recording']}: {test['note']}", warning=True))
        if test_rates := [row for row in rates if row["recording"] == test["recording"]]:
            test_paces = [row for row in paces if row["recording"] == test["recording"]]
            blocks.append(_curve(test, test_rates, test_paces))
    return [Section("Step tests", blocks)]


def _listing(tests: Iterable[Row]) -> Listing:
    rows = []
    for test in tests:
        verdicts = (in_words(test[name]) or None for name in ("rating", "status"))
        rows.append([SubjectLink(test["subject"]), test["recording"], *(test[name] for name in _COLUMNS), *verdicts])
    return table(["Subject", "Recording", *_COLUMNS.values(), "Rating", "Status"], rows)


def _curve(test: Row, rates: Sequence[Row], paces: Sequence[Row]) -> Figure:
    time_s = column(rates, "time") - test["start"]
    y = Axis.around("Heart rate (bpm)", [column(rates, name) for name in ("bpm", "predicted_bpm")])
    chart = Chart(test["recording"], Axis.around("Time from the first step (s)", time_s), y, wide=True, height_px=220)
    for kind, tint in _PACES.items():
        alike = [row for row in paces if row["feedback"] == kind]
        start_s = column(alike, "start") - test["start"]
        end_s = column(alike, "end") - test["start"]
        chart.boxes(start_s, end_s, y.start, y.start + 0.04 * (y.end - y.start), tint, in_words(kind))
    chart.line(time_s, column(rates, "bpm"), GREY, "measured", width=1)
    chart.line(time_s, column(rates, "fitted_bpm"), BLUE, "fitted", width=2.2)
    chart.line(time_s, column(rates, "predicted_bpm"), VERMILION, "predicted from the beginning", dash=1, width=2.2)
    return chart.figure("The bar at the bottom shows the pace." if paces else "")
