"""The pipeline's last elements."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from stridebeam.schemas.days import Day
from stridebeam.schemas.routes import WantedDay
from stridebeam.schemas.table import Row
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.windows import Analysis


@dataclass(frozen=True, eq=False)
class DayResult:
    """A subject's day as rows, by table name. Times are Unix seconds, or seconds from the start without a clock.

    A stream gives a day many times, perhaps out of order. The one with the highest `revision` is the newest.
    """

    subject: str
    day: Day
    tables: Mapping[str, Sequence[Row]]
    revision: int = 0
    _analysis: Analysis | None = field(default=None, repr=False)
    _wanted: WantedDay | None = field(default=None, repr=False)

    def with_outcomes(self, **outcomes: float | str | None) -> "DayResult":
        """The same day with more columns in its row of `daily`: numbers or texts, and None where there is no value.

        Raises:
            ValueError: if a name is one of the table's own, or is not made of letters, digits and underscores.
        """
        for name in outcomes:
            if name in DAILY.empty_row or not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
                raise ValueError(f"{name!r} cannot name a new column of `daily`.")
        rows: list[Row] = [{**row, **outcomes} for row in self.tables.get(DAILY.name, ())]
        return replace(self, tables={**self.tables, DAILY.name: rows})


@dataclass(frozen=True)
class WrittenDay:
    """A day that is now in the store, and how many `rows` it has in each table."""

    subject: str
    day: Day
    rows: Mapping[str, int]
    revision: int = 0
