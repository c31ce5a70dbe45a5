"""The columns of `subjects.csv` as a statistician uses them: numbers where they hold numbers, and else categories."""

import math
import re
from collections.abc import Sequence

from stridebeam.io.text.names import key
from stridebeam.io.text.numbers import decimal_mark, is_missing, is_number, parse_number
from stridebeam.schemas.people import Subject


def columns_of(subject: Subject) -> dict[str, str]:
    """The subject's row of `subjects.csv`."""
    height = f"{subject.height_m:g}" if subject.height_m > 0 else ""
    known = {"site": subject.site, "group": subject.group, "affected_side": subject.affected_side, "height_m": height}
    return {**{key(name): text for name, text in subject.extra.items()}, **known, "timezone": subject.timezone}


def share_of_numbers(cells: Sequence[str]) -> float:
    """Among the cells that are filled in. A code with zeros in front, such as 007, is no number."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return sum(is_number(cell) and not re.match(r"0\d", cell) for cell in filled) / max(len(filled), 1)


def as_numbers(cells: Sequence[str]) -> list[float]:
    """NaN for a cell that is empty or no number."""
    mark = decimal_mark(list(cells))
    return [parse_number(cell, mark) if is_number(cell) else math.nan for cell in cells]
