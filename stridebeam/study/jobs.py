"""What a job over whole recordings declares, and its own columns of `recordings.csv`."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from stridebeam.io.text.dates import parse_duration
from stridebeam.io.text.names import key, quoted
from stridebeam.io.text.numbers import is_missing, parse_number
from stridebeam.schemas.codes.study import BAD_OPTION
from stridebeam.schemas.problems import Report
from stridebeam.schemas.table import Row, Table
from stridebeam.study.folder import Study
from stridebeam.study.sessions import Session

Tables = Mapping[Table, Iterable[Row]]
Analyse = Callable[[Study, Session, Report], Tables]
Summarise = Callable[[Study, str, Mapping[Table, list[Row]], Report], Tables]


@dataclass(frozen=True)
class SessionJob:
    """A job over whole recordings.

    Attributes:
        name: the command's name.
        placements: a recording with any of these is analysed.
        tables: what `analyse` returns.
        analyse: a module-level function. An InputError rejects that recording alone.
        summary_tables: what `summarise` returns.
        summarise: if given, gets each subject's name and stored rows once all their recordings are done.
        model_kinds: the study's models that the job uses, to be noted in what it writes.
        summary_inputs: the tables that `summarise` gets, if not all of `tables`.
        drawing_tables: those of `tables` that only serve the report. A recording with no other rows gave no result.
        extras: those of the package that a cluster's workers need for it.
    """

    name: str
    placements: tuple[str, ...]
    tables: tuple[Table, ...]
    analyse: Analyse
    summary_tables: tuple[Table, ...] = ()
    summarise: Summarise | None = None
    model_kinds: tuple[str, ...] = ()
    summary_inputs: tuple[Table, ...] = ()
    drawing_tables: tuple[Table, ...] = ()
    extras: tuple[str, ...] = ()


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
