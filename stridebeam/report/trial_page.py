"""The sections of the trial's page and of a site's page."""

from collections.abc import Sequence
from itertools import groupby

from stridebeam.report import lists
from stridebeam.report.blocks import Block, Note, Section, SiteLink, table
from stridebeam.report.calls import call_list
from stridebeam.report.conduct import endpoint_table, flow, group_columns, group_sizes
from stridebeam.report.course import BANDS
from stridebeam.report.gallery import pattern_gallery
from stridebeam.report.outcomes import cohort_table, outcomes_by, progress_by_group
from stridebeam.report.people import Person, Trial
from stridebeam.report.recovery_map import cohort_map, group_names
from stridebeam.report.wear_map import enrolment_curve, wear_map
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.population import COHORTS, MEASURES, SITE_CHECKS
from stridebeam.store.tables import Store


def trial_sections(
    store: Store, people: Sequence[Person], trial: Trial, others: Sequence[Section], today: str
) -> list[Section]:
    """`people` are in order of site; `others` are the sections of the other jobs; `today` is the report's date."""
    groups = group_names(people)
    has_sites = any(person.subject.site for person in people)
    withdrawals = trial.withdrawn.counts()
    is_alone = sum(bool(person.days) for person in people) == 1
    overview: list[Block] = [lists.headline(people), *_warnings(people, alone=is_alone)]
    sections = [Section("Overview", overview)]  # which grows below
    if any(person.days for person in people):
        overview += progress_by_group(people, groups)
        if today and not has_sites:
            sections.append(Section("Whom to call", call_list(people, trial, today)))
        if trial.visits:
            sections.append(Section("Endpoints", [*trial.comparison_notes(), *endpoint_table(people)]))
        enrolment = [*flow(people, groups, withdrawals), _enrolment(people, groups), *enrolment_curve(people)]
        sections.append(Section("From enrolled to analysed", enrolment))
        sections.append(Section("Wear", wear_map(people, trial, by_site=has_sites)))
        has_means = any(person.valid_days or not person.dated for person in people)
        by_site = outcomes_by(people, "site") if has_sites and has_means else []
        sections.append(
            Section("Outcomes", [*outcomes_by(people, "group", groups), *by_site, *_custom_summaries(store)])
        )
        sections.append(Section("Recovery map", [*trial.comparison_notes(), *cohort_map(people, trial, groups)]))
        if trial.compared:
            sections.append(Section("Gait patterns", pattern_gallery(store)))
    elif any(withdrawals) or any(person.clinic_tests or person.exclusions for person in people):
        sections.append(Section("From enrolled to analysed", flow(people, groups, withdrawals)))
    elif has_sites:
        overview.append(_enrolment(people, groups))
    overview += [*_odd_sites(list(store.rows(SITE_CHECKS))), *lists.attention_list(people, with_site=True)]
    subjects = Section("Subjects", [lists.subject_list(people, with_site=True)])
    return [*sections, *others, subjects, Section("Problems", _problems(store, people)), *_terms(people, trial)]


def site_sections(
    people: Sequence[Person], trial: Trial, groups: Sequence[str], checks: Sequence[Row], today: str
) -> list[Section]:
    attention = [*_warnings(people, alone=False), *_odd_sites(checks), *lists.attention_list(people, with_site=False)]
    sections = [Section("Whom to call", call_list(people, trial, today))] if today else []
    sections += [
        Section("Overview", [lists.headline(people), *attention]),
        Section("Subjects", [lists.subject_list(people, with_site=False)]),
        Section("Problems", lists.problem_list([problem for person in people for problem in person.problems])),
    ]
    if any(person.days for person in people):
        sections += [
            Section("Wear", wear_map(people, trial)),
            Section("From enrolled to analysed", flow(people, groups)),
            Section("Outcomes", [*progress_by_group(people, groups), *outcomes_by(people, "group", groups)]),
            Section("Recovery map", [*trial.comparison_notes(), *cohort_map(people, trial, groups)]),
        ]
    return sections + _terms(people, trial)


def _terms(people: Sequence[Person], trial: Trial) -> list[Section]:
    return [terms(trial)] if any(person.days for person in people) else []


def _warnings(people: Sequence[Person], *, alone: bool) -> list[Note]:
    days = [day for person in people for day in person.days]
    none_valid = any(day["date"] for day in days) and not any(person.valid_days for person in people)
    notes = {
        "There is one subject only, so nobody to compare with.": alone,
        "No walking was found in any recording.": days and not any(day["steps"] for day in days),
        "No valid day: none is complete with enough wear. The rule is valid_day_min in study.toml.": none_valid,
        "There are no results yet.": not any(person.has_results for person in people),
    }
    return [Note(text, warning=True) for text, applies in notes.items() if applies]


def _enrolment(people: Sequence[Person], groups: Sequence[str]) -> Block:
    columns = group_columns(groups)
    has_dates = any(person.dated for person in people)
    rows = []
    for site, site_people in groupby(people, lambda person: person.subject.site):
        members = list(site_people)
        days = sum(len(person.dated) for person in members)
        valid = sum(person.valid_days for person in members)
        wear = [days, valid, round(100 * valid / days) if days else None] if has_dates else []
        concerns = sum(bool(person.concerns) for person in members)
        rows.append(
            [SiteLink(site) if site else "no site", len(members), *group_sizes(members, columns), *wear, concerns]
        )
    wear_headings = ["Days", "Valid days", "Valid (%)"] if has_dates else []
    return table(["Site", "Subjects", *columns.values(), *wear_headings, "Need a look"], rows)


def _odd_sites(checks: Sequence[Row]) -> list[Note]:
    notes = []
    for site, site_rows in groupby((row for row in checks if row["stands_out"]), lambda row: row["site"]):
        effects = (f"{MEASURES[row['outcome']].label.lower()} {row['effect_sd']:+.1f} SD" for row in site_rows)
        notes.append(Note(f"{site} stands out from the other sites: {', '.join(effects)}.", warning=True))
    return notes


def _custom_summaries(store: Store) -> list[Block]:
    """Summaries by the columns that the analyst named."""
    rows = (row for row in store.rows(COHORTS) if row["by"] not in ("all", "site", "group"))
    summaries = groupby(rows, lambda row: (row["by"], row["basis"]))
    return [cohort_table(list(summary), by, basis) for (by, basis), summary in summaries]


def _problems(store: Store, people: Sequence[Person]) -> list[Block]:
    """In full where no site's page shows them."""
    at_sites = [problem for person in people if person.subject.site for problem in person.problems]
    listed = {person.subject.name for person in people}
    rest: list[Row] = [problem for problem in store.rows(PROBLEMS) if problem["subject"] not in listed]
    rest += [problem for person in people if not person.subject.site for problem in person.problems]
    blocks = lists.problem_list(rest) if rest or not at_sites else []
    return [*blocks, lists.problem_counts(at_sites)] if at_sites else blocks


# The report's terms, for a reader who has no manual at hand.


def terms(trial: Trial) -> Section:
    group = trial.compared.reference_group if trial.compared else trial.settings.population.reference_group
    reference = f"The trial's own healthy walkers in the group “{group}”. Nobody is compared with themselves."
    if trial.view.blind:
        reference = "The trial's own healthy walkers. Scores against them are hidden while the trial is blinded."
    changes = ", ".join(f"{band.real_change_m_s:.2f} m/s from a {band.name} baseline" for band in BANDS)
    meanings = {
        "Speed bands": ", ".join(f"{band.name} {band.limits}" for band in BANDS).capitalize() + " (Perry et al. 1995).",
        "Smallest real change": f"A smaller change in speed may be chance: {changes} (Lewek and Sykes 2019).",
        "Valid day": f"Sensors worn for {trial.settings.outcomes.valid_day_min:g} minutes or more. Means use only "
        "these days; trends and paths show every day.",
        "Reference group": reference,
        "Normality": "How much the rhythm of the movement differs from the reference group's, from 0 to 100. "
        "Higher is less normal. Healthy people also differ from each other, so they do not score 0.",
        "Recovery map": "Speed, cadence, stride length, swing symmetry, and each leg's swing ratio and variety of "
        "strides, reduced to two numbers. SD is a standard deviation of those measures in this trial.",
        "Off the path": "A day that lies far from the trend of the days around it: illness, a new aid, a loose sensor.",
        "Gait pattern": "A shape of stride that recurs in this trial. It is not a diagnosis.",
    }
    return Section("Terms", [table(["Term", "Meaning"], meanings.items())])
