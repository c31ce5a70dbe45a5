"""A job's own columns of `recordings.csv`."""

import math

from stridebeam.io.text.dates import parse_duration
from stridebeam.io.text.names import key, quoted
from stridebeam.io.text.numbers import is_missing, parse_number
from stridebeam.schemas.codes.fitness import BAD_OPTION
from stridebeam.study.sessions import Session


def option_text(session: Session, name: str) -> str:
    return next((text for column, text in session.options.items() if key(column) == name), "")


def option_number(session: Session, name: str) -> float:
    """NaN if it is not given. Seconds may be written as 1:30."""
    if is_missing(text := option_text(session, name)):
        return math.nan
    try:
        return parse_duration(text) if ":" in text and name.endswith("_s") else parse_number(text)
    except ValueError:
        raise BAD_OPTION.error(f"Its {name} in recordings.csv is {quoted(text)}, which is not a number.") from None
