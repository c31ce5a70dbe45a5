"""What a job reports back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stridebeam.schemas.problems import Problem
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.store.tables import Store


@dataclass(frozen=True)
class Summary:
    """The outcome of a job.

    Attributes:
        lines: sentences on what was read and done.
        rows: how many rows this run wrote to each table.
        problems: everything that stands in the `problems` table for this job.
        anything_done: False when no input could be used.
    """

    lines: tuple[str, ...] = ()
    rows: Mapping[str, int] = field(default_factory=dict)
    problems: tuple[Problem, ...] = ()
    anything_done: bool = True


def stored_problems(store: Store, *jobs: str) -> tuple[Problem, ...]:
    listing = store.partition_files(PROBLEMS)
    names = (info.name for job in jobs for info in listing if f"/{job}." in info.name)
    return tuple(Problem(**row) for name in names for row in store.read_file(PROBLEMS, name))
