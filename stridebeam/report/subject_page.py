"""The sections of a subject's page that come from the main job and the population job."""

import numpy as np

from stridebeam.methods.population.summaries import mean_of
from stridebeam.report.blocks import Block, Figure, Note, Section, table
from stridebeam.report.course import clinic_tables, overview, visit_table
from stridebeam.report.day_charts import bars, curves, outcome, pattern_mix
from stridebeam.report.excerpt import signal_excerpts, stride_outlines
from stridebeam.report.measures import SPEED, written
from stridebeam.report.nights import day_and_night_sections
from stridebeam.report.people import Person, Trial, column, day_name
from stridebeam.report.recovery_map import subject_map
from stridebeam.report.style import BLUE, GREY, SIDE_COLOURS
from stridebeam.report.timeline import timelines
from stridebeam.schemas.codes.analysis import DOUBTFUL_DAY, STOPPED_WALKING
from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.tables.population import PATTERN_MIX
from stridebeam.schemas.tables.trial import ACTIVITY_SPANS
from stridebeam.schemas.wording import counted
from stridebeam.store.tables import Store

_TRENDS = {"closer": "Closer to healthy gait", "further": "Further from healthy gait", "steady": "Steady"}
_NO_SYMMETRY = "Swing symmetry needs a gyroscope on each leg. Accelerometers make the legs look too alike."
_ALSO_LISTED = ("distance_m", "cadence_spm", "swing_symmetry", "normality", "wear_min")
_UNORDERED = (
    "These recordings have no clock, and their names do not tell their order. Give them visits to see a change."
)


def gait_sections(store: Store, person: Person, trial: Trial) -> list[Section]:
    if not person.days and not person.endpoints:
        return []
    walked = any(day["steps"] for day in person.days)
    has_gait = SPEED in person.outcomes and bool(person.series)
    stopped = [Note(f"{one['message']} {one['remedy']}", warning=True) for one in person.problems_of(STOPPED_WALKING)]
    stale = [note for note in trial.comparison_notes() if note.warning and (person.visits or person.clinic_tests)]
    first_screen = overview(person, trial)
    charts = [block for block in first_screen if isinstance(block, Figure)]
    words = [block for block in first_screen if not isinstance(block, Figure)]
    sections = [Section("Overview", [*stopped, *stale, *words, *_warnings(person, trial), *charts])]
    if person.endpoints:
        sections.append(Section("Visits", [*trial.comparison_notes(), visit_table(person, trial)]))
    if person.clinic_tests:
        sections.append(Section("Clinic tests", clinic_tables(person)))
    if len(person.series) > 1:
        sections.append(Section("Trends", _trends(person, trial)))
    if has_gait:
        sections.append(Section("Left and right", _left_and_right(store, person)))
    sections += day_and_night_sections(store, person)
    if spans := list(store.rows(ACTIVITY_SPANS, person.subject.name)):
        sections.append(Section("Activities", timelines(spans)))
    if has_gait:
        sections.append(Section("Recovery", _recovery(store, person, trial)))
    if walked:
        sections.append(Section("Signal", signal_excerpts(store, person)))
    if person.dated or person.recordings:
        sections.append(Section("Days" if person.dated else "Recordings", _listings(person, trial)))
    return sections


def _warnings(person: Person, trial: Trial) -> list[Note]:
    least = f"{trial.settings.outcomes.valid_day_min:g} min"
    doubtful = {problem["date"] for problem in person.problems_of(DOUBTFUL_DAY)}
    off_path = [day_name(day) for day in person.series if day["departs"] and day["date"] not in doubtful]
    told = (STOPPED_WALKING.name, DOUBTFUL_DAY.name)
    faults = sum(problem["severity"] != "info" and problem["code"] not in told for problem in person.problems)
    notes = {
        "No walking was found in this subject's recordings.": "no walking" in person.concerns,
        f"No valid day: none has {least} of waking wear yet.": person.dated and not person.valid_days,
        **{f"{one['message']} {one['remedy']}": True for one in person.problems_of(DOUBTFUL_DAY)},
        _UNORDERED: person.recordings and not person.series,
        "Gait has moved away from healthy walking.": person.trend == "further",
        f"Off the recovery path: {', '.join(off_path)}. Check the recording, and ask what happened.": off_path,
        f"The data have {counted(faults, 'problem')}, listed below with what to do.": faults,
    }
    return [Note(text, warning=True) for text, applies in notes.items() if applies]


def _trends(person: Person, trial: Trial) -> list[Block]:
    days = person.series
    speeds = {SPEED: ("mean", BLUE), "speed_p95_m_s": ("95th centile", GREY)}
    amounts = [*(name for name in person.outcomes if name != SPEED), *(["wear_min"] if person.dated else [])]
    blocks: list[Block] = [*curves(days, "Usual and fastest speed", "m/s", speeds)]
    blocks += [bars(days, name, trial.outcome(name)) for name in amounts]
    blocks += [*outcome(days, "cadence_spm"), *outcome(days, "stride_length_m")]
    return blocks if person.dated else [*blocks, Note("These recordings have no clock, so they are evenly spaced.")]


def _recovery(store: Store, person: Person, trial: Trial) -> list[Block]:
    blocks: list[Block] = [*trial.map_notes()]
    if person.trend == "stopped":
        blocks.append(
            Note("They have all but stopped walking, so the charts end before their latest days.", warning=True)
        )
    elif person.trend:
        first, latest = (
            f"{person.recovery[end + '_distance']:.1f} SD ({person.recovery[end]})" for end in ("first", "latest")
        )
        ends = f"from {first} to {latest}"
        blocks.append(Note(f"{_TRENDS[person.trend]}: the distance from the reference group went {ends}."))
    elif person.is_reference:
        blocks.append(Note("This subject belongs to the reference group, and is compared with its other members."))
    # A reason is worth giving when it leaves the subject with no score at all.
    if not person.path or np.isnan(column(person.series, "normality")).all():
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


def _listings(person: Person, trial: Trial) -> list[Block]:
    names = (*person.outcomes, *_ALSO_LISTED)
    headings = [str(trial.outcome(name)) for name in names]
    blocks: list[Block] = []
    if person.weeks:
        rows = (
            [week["week"], week["date"], week["valid_days"], *(written(name, week[name]) for name in names)]
            for week in person.weeks
        )
        weeks = table(["Week", "From", "Valid days", *headings], rows, "Means of each week's valid days.")
        blocks.append(weeks.without_empty())
    lines = []
    for day in (*person.recordings, *person.dated):
        valid = day["valid"] if day["date"] else None
        if day["provisional"]:
            valid = "still arriving"
        lines.append([day_name(day), valid, *(written(name, day[name]) for name in names), day["pattern"]])
    days = table(["Day" if person.dated else "Recording", "Valid", *headings, "Pattern"], lines)
    return [*blocks, days.without_empty()]
