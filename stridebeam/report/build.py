"""Writes the report: the trial's page, and for each site a folder that holds its page and its subjects' pages."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from stridebeam.io import files
from stridebeam.io.naming import folder_name, safe_name
from stridebeam.report.blocks import FileLink, Note, Section, SiteLink, SubjectLink, joined_parts, table
from stridebeam.report.calls import latest_date
from stridebeam.report.conduct import exclusions
from stridebeam.report.lists import problem_list
from stridebeam.report.page import Link, Page, Parent, render
from stridebeam.report.people import Person, Trial, name_order
from stridebeam.report.recovery_map import group_names
from stridebeam.report.subject_page import gait_sections
from stridebeam.report.systems import System, systems_in
from stridebeam.report.trial_page import site_sections, terms, trial_sections
from stridebeam.report.view import View
from stridebeam.runners.processes import process_pool
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.tables.population import SITE_CHECKS
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.wording import counted
from stridebeam.store.lists import stored_subjects
from stridebeam.store.pages import INDEX, Edition
from stridebeam.store.tables import Store

_SUBJECTS_A_TASK = 10


def site_file(site: str) -> str:
    return f"sites/{safe_name(site)}/{INDEX}"


def subject_file(subject: Subject) -> str:
    folder = f"sites/{safe_name(subject.site)}" if subject.site else "subjects"
    return f"{folder}/{safe_name(subject.name)}.html"


def write_report(
    store: Store,
    workers: int = 1,
    progress: Callable[[int, int], object] | None = None,
    damaged: Callable[[Problem], object] = lambda _: None,
    *,
    as_of: str = "",
    unblind: bool = False,
    lock: str = "",
) -> str:
    """Write every page, remove those of subjects and sites that are gone, and return the trial page's path.

    Args:
        store: the results. The pages go into its folder `report`.
        workers: how many processes may write subjects' pages.
        progress: is told how many subjects are done, and of how many.
        damaged: is told of each file of the store that cannot be read. The pages leave it out, and say so.
        as_of: YYYY-MM-DD; later days are left out.
        unblind: show the groups of a blinded trial.
        lock: show the lock of this name, and not today's results.
    """
    edition = Edition.begin(store)
    store = View.of(store, as_of, unblind, lock)
    systems = systems_in(store)
    subjects = _everybody(store, systems)
    writer = _Writer(store, Trial.read(store, subjects), systems, edition)
    people = []
    for person, unread in _subject_pages(writer, subjects, workers):
        people.append(person)
        store.damaged.update(unread)
        if progress:
            progress(len(people), len(subjects))

    groups = group_names(people)
    checks = list(store.rows(SITE_CHECKS))
    today = store.as_of or latest_date(people)
    pages: dict[Link, str] = {SubjectLink(subject.name): subject_file(subject) for subject in subjects}
    at_sites = [person for person in people if person.subject.site]
    for site, site_people in groupby(at_sites, lambda person: person.subject.site):
        members = list(site_people)
        pages[SiteLink(site)] = site_file(site)
        sections = site_sections(members, writer.trial, groups, [row for row in checks if row["site"] == site], today)
        # No link leads out of a site's folder, so it can be handed over by itself.
        writer.save(Page(site_file(site), site, f"{writer.title} · {_extent(members)}", sections), pages)

    existing_files = [info.name for info in files.list_files(edition.folder) if info.name.endswith(".html")]
    other_sections = [section for system in systems for section in system.trial_sections(store)]
    if other_pages := [FileLink(name) for name in existing_files if "/" not in name and name != INDEX]:
        pages |= {link: link.name for link in other_pages}
        other_sections.append(Section("Other pages", [table(["Page"], ([link] for link in other_pages))]))
    sections = trial_sections(store, people, writer.trial, other_sections, today)
    if store.damaged:
        left_out = [vars(problem) for problem in store.damaged.values()]
        sections.insert(0, Section("Left out", problem_list(left_out, with_subject=False)))
    writer.save(Page(INDEX, writer.title, _extent(people), sections), pages)
    for problem in store.damaged.values():
        damaged(problem)
    edition.keep_only({INDEX, *pages.values()})
    return files.join(edition.folder, INDEX)


@dataclass(frozen=True)
class _Writer:
    store: View
    trial: Trial
    systems: Sequence[System]
    edition: Edition

    @property
    def title(self) -> str:
        return self.trial.settings.name or "Trial report"

    def save(self, page: Page, pages: Mapping[Link, str]) -> None:
        """`pages` has the file of each link that may be followed from this page."""
        blinding = ""
        if self.store.blind or self.trial.settings.trial.blinded:
            blinding = "blinded" if self.store.blind else "UNBLINDED"
        as_of = f"as of {self.store.as_of}" if self.store.as_of else ""
        lock = f"lock {self.store.lock}" if self.store.lock else ""
        page = replace(page, subtitle=joined_parts(page.subtitle, as_of, lock, blinding))
        self.edition.write(page.file, render(page, lambda link: pages.get(link, "")))

    def subject_page(self, subject: Subject) -> tuple[Person, dict[str, Problem]]:
        """Write it, and return what other pages need: the person, and their files that could not be read."""
        store = replace(self.store, damaged={})
        person = Person.read(store, subject, self.trial)
        sections = gait_sections(store, person, self.trial)
        others = [section for system in self.systems for section in system.subject_sections(store, subject.name)]
        unread = [vars(replace(problem, subject=subject.name)) for problem in store.damaged.values()]
        person = replace(person, problems=[*person.problems, *unread], has_results=bool(person.days or others))
        sections = [*sections, *others] or [Section("Overview", [Note("This subject has no results.", warning=True)])]
        if person.exclusions:
            sections.append(Section("Exclusions", exclusions([person])))
        sections.append(Section("Problems", problem_list(person.problems, with_subject=False)))
        sections += terms([person], self.trial)
        affected = f"{subject.affected_side} side affected" if subject.affected_side else ""
        subtitle = joined_parts(subject.site, subject.group, affected, _dates([person]))
        above = Parent(subject.site, site_file(subject.site)) if subject.site else Parent(self.title, INDEX)
        self.save(Page(subject_file(subject), subject.name, subtitle, sections, above), {})
        return person, store.damaged


def _subject_pages(
    writer: _Writer, subjects: Sequence[Subject], workers: int
) -> Iterator[tuple[Person, dict[str, Problem]]]:
    if workers == 1 or len(subjects) <= 2 * _SUBJECTS_A_TASK or files.is_remote(writer.store.path):
        yield from map(writer.subject_page, subjects)
        return
    with process_pool(workers) as pool:
        yield from pool.map(writer.subject_page, subjects, chunksize=_SUBJECTS_A_TASK)


def _everybody(store: Store, systems: Sequence[System]) -> list[Subject]:
    """The listed subjects and any others with results, by site and name."""
    subjects = stored_subjects(store)
    folders = {folder_name(name) for name in (*subjects, "")}
    for results in (DAILY, *(results for system in systems for results in system.tables)):
        for info in store.partition_files(results):
            if (folder := info.name.partition("/")[0]) not in folders:
                folders.add(folder)
                subjects |= {row["subject"]: Subject(row["subject"]) for row in store.read_file(results, info.name)[:1]}
    return sorted(subjects.values(), key=lambda subject: (name_order(subject.site), name_order(subject.name)))


def _dates(people: Sequence[Person]) -> str:
    dates = sorted({row["date"] for person in people for row in (*person.dated, *person.clinic_tests)} - {""})
    return " to ".join(dict.fromkeys(dates[:1] + dates[-1:]))


def _extent(people: Sequence[Person]) -> str:
    sites = len({person.subject.site for person in people} - {""})
    at_sites = f" at {sites} sites" if sites > 1 else ""
    return joined_parts(counted(len(people), "subject") + at_sites, _dates(people))
