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
        digest: of its samples, settings, models and methods. It is empty until all its `tables` are written, and for
            a day from a user's own pipeline.
        sealed: its packets have been deleted, so it is never analysed again.
        lenders: set if a sensor could not be calibrated from the day alone: a digest of the rests that it was lent.
        writer, revision: for a day from a user's own pipeline, which run of it gave the day, and in which revision.
        sizes: the bytes of its week's file in each of `tables`, as last written.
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
