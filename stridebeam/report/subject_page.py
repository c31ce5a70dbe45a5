"""The sections of a subject's page that come from the main job and the population job."""

import numpy as np

from stridebeam.methods.population.summaries import mean_of
from stridebeam.report.blocks import Block, Note, Section, table
from stridebeam.report.course import clinic_table, overview, visit_table
from stridebeam.report.day_charts import bars, curves, outcome, pattern_mix
from stridebeam.report.excerpt import signal_excerpts, stride_outlines
from stridebeam.report.nights import day_and_night_sections
from stridebeam.report.people import Person, Trial, day_name
from stridebeam.report.recovery_map import subject_map
from stridebeam.report.style import BLUE, GREY, SIDE_COLOURS
from stridebeam.report.timeline import timelines
from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.tables.population import OUTCOMES, PATTERN_MIX, WEEKLY
from stridebeam.schemas.tables.trial import ACTIVITY_SPANS
from stridebeam.schemas.wording import counted
from stridebeam.store.tables import Store

_TRENDS = {"closer": "Closer to healthy gait", "further": "Further from healthy gait", "steady": "Steady"}
_NO_SYMMETRY = "Swing symmetry needs a gyroscope on each leg. Accelerometers make the legs look too alike."
_LISTED = ("wear_min", "steps", "walking_min", "distance_m", "speed_m_s", "cadence_spm", "swing_symmetry", "normality")


def gait_sections(store: Store, person: Person, trial: Trial) -> list[Section]:
    tests = [Section("Clinic tests", [clinic_table(person)])] if person.clinic_tests else []
    if not person.days:
        return tests
    name = person.subject.name
    walked = any(day["steps"] for day in person.days)
    sections = [Section("Overview", [*overview(person), *_warnings(person, trial, walked)])]
    if person.visits:
        listed = [visit_table(person)] if person.endpoints else []
        sections.append(Section("Visits", [*trial.comparison_notes(), *listed]))
    sections += tests
    if walked:
        sections.append(Section("Trends", _trends(person)))
        sections.append(Section("Left and right", _left_and_right(store, person)))
    sections += day_and_night_sections(store, person)
    if spans := list(store.rows(ACTIVITY_SPANS, name)):
        sections.append(Section("Activities", timelines(spans)))
    if walked:
        sections.append(Section("Recovery", _recovery(store, person, trial)))
        sections.append(Section("Signal", signal_excerpts(store, person)))
    return [*sections, Section("Days" if person.dated else "Recordings", _listings(store, person))]


def _warnings(person: Person, trial: Trial, walked: bool) -> list[Note]:
    least_min = trial.settings.outcomes.valid_day_min
    off_path = [day_name(day) for day in person.days if day["departs"]]
    faults = sum(problem["severity"] != "info" for problem in person.problems)
    notes = {
        "No walking was found in this subject's recordings.": not walked,
        f"No valid day: none has {least_min:g} minutes of waking wear yet.": person.dated and not person.valid_days,
        "Gait has moved away from healthy walking.": person.trend == "further",
        f"Off the recovery path: {', '.join(off_path)}. Check the recording, and ask what happened.": off_path,
        f"The data have {counted(faults, 'problem')}, listed below with what to do.": faults,
    }
    return [Note(text, warning=True) for text, applies in notes.items() if applies]


def _trends(person: Person) -> list[Block]:
    if len(days := person.series) < 2:
        return [Note("A trend needs two days or recordings. The table below has the values of this one.")]
    speeds = {"speed_m_s": ("mean", BLUE), "speed_p95_m_s": ("95th centile", GREY)}
    blocks: list[Block] = [*curves(days, "Usual and fastest speed", "m/s", speeds), bars(days, "steps")]
    blocks += [*outcome(days, "cadence_spm"), *outcome(days, "stride_length_m")]
    if person.dated:
        return [*blocks, bars(days, "walking_min"), bars(days, "wear_min")]
    return [*blocks, Note("These recordings have no clock, so they are in order of name and evenly spaced.")]


def _recovery(store: Store, person: Person, trial: Trial) -> list[Block]:
    blocks: list[Block] = [*trial.comparison_notes()]
    if person.trend:
        ends = f"from {person.recovery['first_distance']:.1f} to {person.recovery['latest_distance']:.1f} SD"
        blocks.append(Note(f"{_TRENDS[person.trend]}: the distance from the reference group went {ends}."))
    elif person.is_reference:
        blocks.append(Note("This subject belongs to the reference group, and is compared with its other members."))
    # A reason is worth giving when it leaves the subject with no score at all.
    if not person.path or np.isnan(person.latest("normality")):
        blocks += map(Note, dict.fromkeys(day["note"] for day in person.days if day["note"] and day["steps"]))
    if person.path:
        blocks.append(subject_map(person, trial))
    if len(person.path) > 1:
        caption = "From the centre of the reference group on the map. Lower is nearer."
        blocks += curves(person.path, "Distance from healthy", "SD", {"healthy_distance": ("", BLUE)}, caption)
    if len(person.series) > 1:
        usual = ("reference group", trial.usual_normality)
        blocks += outcome(person.series, "normality", "Higher is less normal.", usual)
    return [*blocks, *pattern_mix(list(store.rows(PATTERN_MIX, person.subject.name)), person.series)]


def _left_and_right(store: Store, person: Person) -> list[Block]:
    days = person.series
    affected = person.subject.affected_side
    measured = [side for side in SIDES if np.isfinite(mean_of(day[f"{side}_swing_time_s"] for day in days))]
    if len(measured) < 2:
        which = f"Only the {measured[0]} leg was" if measured else "Neither leg's swing was"
        return [Note(f"{which} measured, so the legs cannot be compared.", warning=True)]
    labels = {side: f"{side} (affected)" if side == affected else side for side in SIDES}
    legs = {side: (labels[side], SIDE_COLOURS[side]) for side in SIDES}
    outlines = stride_outlines(store, person, labels)
    if len(days) == 1:
        rows = ((labels[side], days[0][f"{side}_swing_time_s"], days[0][f"{side}_swing_ratio"]) for side in SIDES)
        return [table(["Leg", "Swing time (s)", "Swing-to-stride ratio"], rows), *outlines]
    has_symmetry = np.isfinite(mean_of(day["swing_symmetry"] for day in days))
    ratio = "The affected leg's swing time over the other's." if affected else "The longer swing time over the shorter."
    return [
        *curves(days, "Swing time", "s", {f"{side}_swing_time_s": leg for side, leg in legs.items()}),
        *curves(days, "Swing-to-stride ratio", "ratio", {f"{side}_swing_ratio": leg for side, leg in legs.items()}),
        *(outcome(days, "swing_symmetry", ratio, ("even", 1)) if has_symmetry else [Note(_NO_SYMMETRY)]),
        *outcome(days, "symmetry", "How much the legs' strings of symbols differ. 0 is alike."),
        *outlines,
    ]


def _listings(store: Store, person: Person) -> list[Block]:
    headings = [str(OUTCOMES[name]) for name in _LISTED]
    blocks: list[Block] = []
    if weeks := list(store.rows(WEEKLY, person.subject.name)):
        rows = ([week["week"], week["date"], week["valid_days"], *(week[name] for name in _LISTED)] for week in weeks)
        blocks.append(table(["Week", "From", "Valid days", *headings], rows, "Means of each week's valid days."))
    lines = []
    for day in person.days:
        valid = day["valid"] if day["date"] else None
        if day["provisional"]:
            valid = "still arriving"
        lines.append([day_name(day), valid, *(day[name] for name in _LISTED), day["pattern"]])
    return [*blocks, table(["Day" if person.dated else "Recording", "Valid", *headings, "Pattern"], lines)]
