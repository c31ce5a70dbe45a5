"""What a store notes of each day that it holds."""

from dataclasses import dataclass
from typing import NamedTuple


class Age(NamedTuple):
    """How much input a plan had. Both numbers only grow, so two plans can be put in order without a clock.

    Attributes:
        file_changes: how often the subject's catalogue had changed.
        packet_bytes: the size of the day's packets.
    """

    file_changes: int = 0
    packet_bytes: int = 0


@dataclass(frozen=True)
class DayEntry:
    """What the store knows of a day.

    Attributes:
        digest: of its samples, settings, models and methods; empty for a day from a user's own pipeline. The entry is
            written before the rows, so only `Ledger.complete` says that they are there.
        sealed: its packets have been deleted, so it is never analysed again.
        lenders: set if a sensor could not be calibrated from the day alone: a digest of the rests that it was lent.
        writer, revision: for a day from a user's own pipeline, which run of it gave the day, and in which revision.
        checksums: of its rows in each of `tables`.
        sizes: the bytes of the file that holds it in each of `tables`, as last written; 0 where its rows are missing.
            There are none while the day lies in the files of open days.
    """

    digest: str = ""
    tables: tuple[str, ...] = ()
    has_files: bool = False
    has_packets: bool = False
    provisional: bool = False
    sealed: bool = False
    age: Age = Age()  # noqa: RUF009
    sizes: tuple[int, ...] = ()
    lenders: str = ""
    writer: str = ""
    revision: int = 0
    checksums: tuple[int, ...] = ()
