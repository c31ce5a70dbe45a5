"""What a page is made of. Every string is shown as text, whatever it holds."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from numbers import Real
from typing import ClassVar
from zoneinfo import ZoneInfo

import numpy as np
from markupsafe import Markup

EMPTY = "–"
_PHONE_LETTERS = 46  # fit across a phone's screen
_PROSE_LETTERS = 60


@dataclass(frozen=True)
class Note:
    """A paragraph. A warning stands out, and a lead is set larger."""

    kind: ClassVar[str] = "note"
    text: str
    warning: bool = False
    lead: bool = False


@dataclass(frozen=True)
class Figure:
    """A drawing, from `drawing.figure` or `Chart.figure`. Neighbours that are not wide share a row."""

    kind: ClassVar[str] = "figure"
    svg: Markup
    caption: str
    wide: bool = True


@dataclass(frozen=True)
class Facts:
    """A row of headline values, each with its label."""

    kind: ClassVar[str] = "facts"
    items: Sequence[tuple[str, object]]


@dataclass(frozen=True)
class SubjectLink:
    """A table cell that leads to a subject's page."""

    name: str


@dataclass(frozen=True)
class SiteLink:
    """A table cell that leads to a site's page."""

    name: str


@dataclass(frozen=True)
class FileLink:
    """A table cell that leads to a file in the report's folder."""

    name: str


@dataclass(frozen=True)
class Listing:
    """A table, from `table`."""

    kind: ClassVar[str] = "listing"
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    title: str = ""

    @property
    def is_wide(self) -> bool:
        """Whether a phone shows each row as a card, since the columns would not fit side by side."""
        cells = zip(self.headings, *self.rows, strict=True)
        words = ([word for cell in column for word in cell_text(cell).split(" ")] for column in cells)
        has_prose = any(len(cell_text(cell)) > _PROSE_LETTERS for row in self.rows for cell in row)
        return sum(max(map(len, column)) + 1 for column in words) > _PHONE_LETTERS or (
            has_prose and len(self.headings) > 2
        )

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(row[index], Real) for row in self.rows) for index in range(len(self.headings))]

    def without(self, *headings: str) -> "Listing":
        """The table without the columns of these headings."""
        kept = [index for index, heading in enumerate(self.headings) if heading not in headings]
        rows = [[row[index] for index in kept] for row in self.rows]
        return replace(self, headings=[self.headings[index] for index in kept], rows=rows)

    def without_empty(self) -> "Listing":
        """The table without the columns that no row fills."""
        columns = zip(self.headings, *self.rows, strict=True)
        return self.without(*(name for name, *cells in columns if {*map(cell_text, cells)} <= {"", EMPTY}))


Block = Note | Figure | Facts | Listing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "", title: str = "") -> Listing:
    """Put units in the headings. Numbers get three significant digits; None and NaN show as a dash."""
    return Listing(headings, [tuple(row) for row in rows], caption, title)


def shown(value: object) -> str:
    """A value as a page shows it."""
    if value is None:
        return EMPTY
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    if not math.isfinite(number):
        return EMPTY
    if number.is_integer() or abs(number) >= 99.95:
        return f"{number:,.0f}"
    decimals = 1 if abs(number) >= 9.995 else 2 if abs(number) >= 0.1 else 3
    return f"{round(number, decimals) + 0.0:.{decimals}f}"


def cell_text(value: object) -> str:
    return value.name if isinstance(value, SubjectLink | SiteLink | FileLink) else shown(value)


def in_words(name: str) -> str:
    """`stairs up` for `stairs_up`."""
    return name.replace("_", " ")


def joined_parts(*parts: str) -> str:
    """The parts of a subtitle that are not empty, with dots between them."""
    return " · ".join(filter(None, parts))


def clock(time_s: float, timezone: str) -> str:
    """A stored time as the subject's local time, or as seconds from the start of a recording with no clock."""
    if not math.isfinite(time_s):
        return EMPTY
    return f"{datetime.fromtimestamp(time_s, ZoneInfo(timezone)):%Y-%m-%d %H:%M:%S}" if timezone else f"{time_s:.1f} s"
