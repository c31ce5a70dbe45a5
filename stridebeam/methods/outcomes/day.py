"""A day's tables from its windows' results: a pure function, the same in batch and live."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stridebeam.methods.findings import crop, join_findings
from stridebeam.methods.outcomes import daily, intensity, limits, measures, movement, rows, states
from stridebeam.methods.outcomes.bouts import Bouts, Walking
from stridebeam.methods.outcomes.measures import Walks
from stridebeam.methods.outcomes.possible import possible_gait
from stridebeam.methods.outcomes.rhythm import day_rhythm
from stridebeam.methods.sensors.calibration import AS_RECORDED
from stridebeam.methods.sensors.review import LentRests, Review, review_day
from stridebeam.methods.sleep.nights import find_nights
from stridebeam.methods.symbols.periods import period_histograms
from stridebeam.schemas.arrays import Array, Floats
from stridebeam.schemas.codes.analysis import NO_SPEED
from stridebeam.schemas.codes.study import ANALYSIS_FAILED
from stridebeam.schemas.day_result import DayResult
from stridebeam.schemas.days import Day, long_view
from stridebeam.schemas.problems import InputError, Problem
from stridebeam.schemas.results import Symbols, Turns
from stridebeam.schemas.table import ColumnRows, Row, Table
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.trial import (
    ACTIVITY_SPANS,
    BOUTS,
    CALIBRATIONS,
    DAILY,
    EXCERPTS,
    MINUTES,
    NIGHTS,
    STRIDE_SHAPES,
    STRIDES,
    SYMBOLS,
)
from stridebeam.schemas.windows import DAY_MARGIN_S, HOUR_S, Analysis, Epochs, Findings, WindowResult

DayTables = dict[Table, Sequence[Row]]
# `daily` comes last, so that a reader who sees a day's row there finds the rest.
DAY_TABLES = (
    SYMBOLS,
    STRIDES,
    STRIDE_SHAPES,
    ACTIVITY_SPANS,
    BOUTS,
    MINUTES,
    NIGHTS,
    CALIBRATIONS,
    EXCERPTS,
    PROBLEMS,
    DAILY,
)
_log = logging.getLogger(__name__)


def summarise_day(
    results: Iterable[WindowResult], day: Day, analysis: Analysis, lent: LentRests | None = None
) -> DayResult:
    """The rows of each of DAY_TABLES for one subject's day. If that fails, the day has only a problem.

    Args:
        results: those of all sensors in the day and its long view, in any order.
        day: the local day.
        analysis: the subject, settings and models.
        lent: the rests of other days, for a sensor whose own do not settle its calibration.
    """
    try:
        return _summarise(results, day, analysis, lent or {})
    except Exception as error:  # one odd day must not stop a trial
        problem = error.problem if isinstance(error, InputError) else None
        if problem is None:
            _log.exception("The day %s failed.", day.name)
        message = f"The day was left out ({type(error).__name__}: {error})."
        return _with_keys({}, [problem or ANALYSIS_FAILED.problem(message)], day, analysis)


def _summarise(results: Iterable[WindowResult], day: Day, analysis: Analysis, lent: LentRests) -> DayResult:
    ordered = sorted(results, key=lambda result: (result.placement, result.start_s))
    if not any(day.start_s < result.end_s and result.start_s < day.end_s for result in ordered):
        return _with_keys({}, [], day, analysis)
    by_placement: dict[str, list[WindowResult]] = {}
    for result in ordered:
        by_placement.setdefault(result.placement, []).append(result)
    recorded_hours = {r.start_s // HOUR_S for parts in by_placement.values() for r in parts if len(r.findings.recorded)}
    view_s = long_view(day, recorded_hours)

    def joined(parts: Sequence[WindowResult]) -> Findings:
        seen = crop(join_findings([part.findings for part in parts]), *view_s)
        near = crop(seen, day.start_s - DAY_MARGIN_S, day.end_s + DAY_MARGIN_S)
        return replace(near, recorded=seen.recorded, epochs=seen.epochs)

    sensors = {placement: joined(parts) for placement, parts in by_placement.items()}
    review = review_day(day, {p: findings for p, findings in sensors.items() if len(findings.recorded)}, analysis, lent)
    timed_problems = (pair for hours in by_placement.values() for hour in hours for pair in hour.problems)
    in_day = (problem for at_s, problem in timed_problems if day.start_s <= at_s < day.end_s)
    problems = list(dict.fromkeys((*in_day, *review.problems)))
    if not any(len(review.without_margins(placement).recorded) for placement in review.sensors):
        return _with_keys({}, problems, day, analysis)
    is_searched = all(hour.is_searched for hours in by_placement.values() for hour in hours)
    tables, notes = _tables(review, is_searched, analysis)
    tables = possible_gait(tables, notes.append)
    return _with_keys(tables, problems + notes, day, analysis)


def _tables(review: Review, is_searched: bool, analysis: Analysis) -> tuple[DayTables, list[Problem]]:
    """`is_searched` says whether strides and activities were looked for."""
    day = review.day
    cropped = {placement: review.without_margins(placement) for placement in review.sensors}
    worn = {placement: epochs for placement in cropped if len(epochs := review.worn_epochs(placement))}
    timeline = movement.find_timeline(review, analysis)
    walking, bouts = movement.find_walking(review, timeline, analysis)
    turns = movement.turns_in_bouts(review, worn, bouts)
    in_day = walking.take((walking.next_heel_strike_s >= day.start_s) & (walking.next_heel_strike_s < day.end_s))
    level = in_day.take(in_day.activity == "walking")
    bout_rows, shape_rows, histograms = _bouts(review, walking, bouts, turns, analysis)
    # A study's own model may not know every placement, and then steps there cannot be told from other movement.
    has_steps = is_searched and not review.mismatched and any(len(cropped[placement].activity) for placement in worn)
    swings = in_day if has_steps else None

    nights = find_nights({p: findings.epochs for p, findings in review.sensors.items()}, review.worn, day, analysis)
    asleep = states.sleep_time(nights, bouts)
    night_rows = list(rows.night_rows(nights, asleep, day))
    moved = _intensity(review, worn, analysis)
    recorded = review.in_day(review.any_recorded())
    day_states = states.find_states(review.in_day(review.any_worn()), asleep, timeline, bouts, moved)
    activities = movement.day_labels(review, timeline, asleep)
    minutes_s = states.minute_starts(day, recorded)
    minute_enmo_mg = moved.by_minute(minutes_s) if moved else np.full(len(minutes_s), np.nan)

    outcomes = daily.time_outcomes(day, recorded, day_states, analysis.settings.outcomes)
    outcomes |= daily.activity_outcomes(*activities[1:]) | daily.night_outcomes(night_rows)
    outcomes |= day_rhythm(day, minute_enmo_mg) | daily.posture_outcomes(day, timeline)
    outcomes |= intensity.arm_use(worn, analysis.subject.affected_side)
    if moved:
        outcomes |= daily.intensity_outcomes(day, moved, day_states, swings, analysis.settings.outcomes)
    if review.mismatched:
        outcomes["valid"] = False
    if has_steps:
        outcomes |= daily.walking_outcomes(day, in_day, level, bouts, bout_rows)
        timed = limits.timed_by_gyroscope(worn, analysis)
        quality = _quality(Walks.as_one(level), histograms, np.array([outcomes["speed_m_s"]]), timed, analysis)
        outcomes |= measures.of_one_walk(quality)
    if has_steps and turns is not None:
        outcomes |= daily.turn_outcomes(turns.take((turns.middle_s >= day.start_s) & (turns.middle_s < day.end_s)))
    has_enmo = bool(moved and len(moved.enmo_mg))
    unmet = limits.unmet_limits(worn, turns is not None, timeline.has_postures, has_enmo, analysis)
    outcomes = limits.within_limits(outcomes, unmet) | ({} if worn else {"not_measured": "No sensor was worn."})
    if not is_searched:
        outcomes["not_measured"] = "Walking needs both of the stages SegmentStrides and ClassifyActivities."
    notes = []
    if worn and any(limit.what == limits.SPEED for limit in unmet):
        notes.append(NO_SPEED.problem(f"Steps come from {' and '.join(worn)}, so speed and distance are empty."))
    method = analysis.settings.symbols.alphabet
    tables: DayTables = {
        SYMBOLS: [row for p, findings in cropped.items() for row in rows.symbol_rows(p, findings.symbols, method)],
        STRIDES: rows.stride_rows(in_day),
        STRIDE_SHAPES: shape_rows,
        ACTIVITY_SPANS: list(rows.activity_rows(*activities)),
        BOUTS: bout_rows,
        MINUTES: states.minute_rows(minutes_s, day_states, activities, swings, minute_enmo_mg),
        NIGHTS: night_rows,
        CALIBRATIONS: [
            rows.calibration_row(review.named.get(placement, placement), review.calibration(placement))
            for placement, findings in cropped.items()
            if len(findings.recorded)
        ],
        EXCERPTS: list(rows.excerpt_rows({p: f.excerpts for p, f in cropped.items()}, level.next_heel_strike_s)),
        DAILY: [{"site": analysis.subject.site, "group": analysis.subject.group, "provisional": False, **outcomes}],
    }
    return tables, notes


def _intensity(review: Review, worn: Mapping[str, Epochs], analysis: Analysis) -> intensity.Intensity | None:
    """That of the best of the worn sensors. A study that turns calibration off gets the values as recorded."""
    if not worn:
        return None
    placement = intensity.intensity_sensor(worn, analysis.subject.affected_side)
    calibrated = review.calibration(placement)
    fit = calibrated.fit if calibrated.holds else None if analysis.settings.sensors.calibrate else AS_RECORDED
    return intensity.measure_intensity(placement, worn[placement], fit, analysis.settings.outcomes.cut_points)


def _bouts(
    review: Review, walking: Walking, bouts: Bouts, turns: Turns | None, analysis: Analysis
) -> tuple[list[Row], list[Row], dict[str, Floats]]:
    """Rows of the bouts that start in the day, their shapes, and each sensor's symbol periods in level walking."""
    bouts = bouts.take((bouts.start_s >= review.day.start_s) & (bouts.start_s < review.day.end_s))
    if not len(bouts):
        return [], [], {}
    walks = Walks.of_bouts(walking, bouts)
    pace = measures.pace(walks)
    histograms = {p: _periods(f.symbols, bouts, pace["stride_time_s"]) for p, f in review.sensors.items()}
    activity = np.array([_commonest(walking.activity[a:b]) for a, b in zip(bouts.first, bouts.last, strict=True)])
    columns: dict[str, Array] = {
        "bout": np.arange(1, len(bouts) + 1),
        "start": bouts.start_s,
        "end": bouts.end_s,
        "duration_s": bouts.end_s - bouts.start_s,
        "activity": activity,
        "steps": walks.sum(walks.swings.steps).astype(int),
        "distance_m": measures.distance_m(walks),
        "turns": np.full(len(bouts), None),
        **pace,
    }
    if turns is not None:
        turns_s = np.sort(turns.middle_s)
        columns["turns"] = np.searchsorted(turns_s, bouts.end_s) - np.searchsorted(turns_s, bouts.start_s)
    if not review.mismatched:
        timed = limits.timed_by_gyroscope({p: findings.epochs for p, findings in review.sensors.items()}, analysis)
        columns |= _quality(walks, histograms, pace["speed_m_s"], timed, analysis)
    in_level = {p: counts[activity == "walking"].sum(axis=0, keepdims=True) for p, counts in histograms.items()}
    return list(ColumnRows({}, columns)), rows.shape_rows(walks, bouts.start_s), in_level


def _periods(symbols: Symbols, bouts: Bouts, stride_time_s: Floats) -> Floats:
    """Bouts × letters × bins: one sensor's `period_histograms` in each bout."""
    spans_s = np.column_stack((bouts.start_s, bouts.end_s))
    return np.array([period_histograms(symbols, *bout) for bout in zip(spans_s, stride_time_s.tolist(), strict=True)])


def _commonest(activities: Array) -> str:
    return str(Counter(activities.tolist()).most_common(1)[0][0])


def _quality(
    walks: Walks, histograms: Mapping[str, Floats], speed_m_s: Floats, timed: Collection[str], analysis: Analysis
) -> measures.WalkMeasures:
    phases = measures.phases(walks, analysis.subject.affected_side, timed)
    return phases | measures.entropy(walks) | measures.symbolic(histograms, speed_m_s, analysis)


def _with_keys(tables: DayTables, problems: Sequence[Problem], day: Day, analysis: Analysis) -> DayResult:
    """The day's result, with its subject, recording, date and time zone in every row."""
    name = analysis.subject.name
    keys = {"subject": name, "recording": day.recording, "date": day.date, "timezone": day.timezone}

    def with_keys(plain: Sequence[Row]) -> Sequence[Row]:
        return replace(plain, shared=keys) if isinstance(plain, ColumnRows) else [{**keys, **row} for row in plain]

    keyed: DayTables = {table: with_keys(tables.get(table, ())) for table in DAY_TABLES}
    within = f"{day.recording}: " if day.recording else ""
    keyed[PROBLEMS] = [vars(replace(p, subject=name, date=day.date, message=within + p.message)) for p in problems]
    return DayResult(name, day, {table.name: keyed_rows for table, keyed_rows in keyed.items()})
