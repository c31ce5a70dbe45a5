"""Each system's part of the report, which the module `page` in its folder gives.

A module declares the tables that it shows, and either function or both:

    TABLES = (STEP_TESTS,)

    def subject_sections(store: Store, subject: str) -> list[Section]:
        tests = store.frame(STEP_TESTS, subject)
        return [Section("Step tests", [table(["Recording", "Index"], zip(tests.recording, tests.fitness_index))])]

    def trial_sections(store: Store) -> list[Section]: ...

`subject_sections` is called for subjects with rows in any of the tables, and `trial_sections` when anyone has. The
blocks are in `report.blocks`; `report.drawing.figure` puts a Matplotlib figure on a page.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from stridebeam.io.naming import folder_name
from stridebeam.report.blocks import Section
from stridebeam.schemas.discovery import in_each_system, modules
from stridebeam.schemas.table import Table
from stridebeam.store.tables import Store


@dataclass(frozen=True)
class System:
    """One module's declarations, and the folders of the subjects who have rows in its tables."""

    tables: Sequence[Table]
    folders: frozenset[str]
    for_trial: Callable[[Store], list[Section]] | None
    for_subject: Callable[[Store, str], list[Section]] | None

    def trial_sections(self, store: Store) -> list[Section]:
        return self.for_trial(store) if self.for_trial else []

    def subject_sections(self, store: Store, subject: str) -> list[Section]:
        return self.for_subject(store, subject) if self.for_subject and folder_name(subject) in self.folders else []


def systems_in(store: Store) -> list[System]:
    """The jobs that have results in this store."""
    present = []
    for module in modules(in_each_system("page")):
        names = (info.name for table in module.TABLES for info in store.partition_files(table))
        if folders := frozenset(name.partition("/")[0] for name in names):
            sections = (getattr(module, name, None) for name in ("trial_sections", "subject_sections"))
            present.append(System(module.TABLES, folders, *sections))
    return present
