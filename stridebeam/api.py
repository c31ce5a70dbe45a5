"""Analysis and results from Python, with no pipeline."""

import os
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from stridebeam.methods.outcomes.day import DAY_TABLES
from stridebeam.methods.recording import analyse_sensors
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.table import Row, Table
from stridebeam.schemas.tables import all_tables
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.store.export import column_names, exported, select_rows
from stridebeam.store.tables import Store, complete_rows
from stridebeam.study.arrays import read_arrays, stated_zone
from stridebeam.study.cohort import Cohort

if TYPE_CHECKING:
    import pandas as pd


def analyse(
    sensors: Mapping[str, ArrayLike],
    rate_hz: float | None = None,
    *,
    start: datetime | str | None = None,
    subject: Subject | None = None,
    settings: Settings | None = None,
) -> dict[str, "pd.DataFrame"]:
    """Analyse one person's arrays as `stridebeam run` would analyse their files.

    Args:
        sensors: by placement, such as `left_ankle`, an array of samples × 3 (acceleration in m/s² with gravity) or
            samples × 6 (then angular rate in deg/s), in the sensor's own axes. A row with NaN is a missing sample.
            A DataFrame is read like a CSV file: by its columns' names and units, and by a time column or index.
            Other units that gravity makes plain are converted, with a row in `problems`.
        rate_hz: the sampling rate of all the arrays; not needed where they have times.
        start: the time of the first samples, also as text; in the subject's zone unless it has its own. Without it
            and without dates, times are seconds from the start, in the columns that end in `_s`.
        subject: who was recorded. Height and affected side improve the results. Without a subject, or a zone in
            the settings, days follow the offset of `start` or of a DataFrame's times.
        settings: by default those of an empty `study.toml`.

    Returns:
        The tables by name, with the columns that `stridebeam export` gives.

    Raises:
        StridebeamError: for an unknown placement, an array of another shape, too low a rate, a rate that the times
            contradict, or values that cannot be acceleration with gravity.
    """
    if subject is None and "timezone" not in (settings or Settings()).model_fields_set:
        subject = Subject("", timezone=stated_zone(sensors, start, settings or Settings()))
    cohort = Cohort(settings, [subject] if subject else [])
    analysis = cohort.analysis(subject.name if subject else "")
    samples, recording, notes = read_arrays(sensors, rate_hz, start, analysis.subject, analysis.settings)
    days = analyse_sensors(samples, recording, analysis)
    rows = {table: [row for day in days for row in day.tables[table.name]] for table in DAY_TABLES}
    rows[PROBLEMS][:0] = map(vars, notes)
    return {table.name: _frame(table, list(complete_rows(table, table_rows))) for table, table_rows in rows.items()}


def read_table(
    out: str | os.PathLike[str], table: str, *, subject: str | None = None, unblind: bool = False
) -> "pd.DataFrame":
    """A table of a store, or one subject's rows of it, with the columns that `stridebeam export` gives.

    A blinded trial's groups are left out, unless `unblind` is set. The store's audit notes each such call.

    Raises:
        StridebeamError: if there is no such store, table or subject, or `population` must be run again first.
    """
    if table not in all_tables():
        raise StridebeamError(f"There is no table {table!r}. Choose one of: {', '.join(sorted(all_tables()))}.")
    store = Store.open(out)
    definition = store.with_own_columns(all_tables()[table])
    return _frame(definition, select_rows(store, definition, [] if subject is None else [subject], unblind=unblind))


def _frame(table: Table, rows: Iterable[Row]) -> "pd.DataFrame":
    """Times are in UTC, since a table may hold people of several zones."""
    import pandas as pd

    table = table.as_exported()
    frame = pd.DataFrame(list(exported(table, rows)), columns=column_names(table))
    kinds = dict.fromkeys(frame.columns, "number") | {column.name: column.kind for column in table.columns}
    for name in (name for name, kind in kinds.items() if kind == "time"):
        frame[name] = pd.to_datetime(frame[name], utc=True)
    types = {"number": "float64", "integer": "Int64", "flag": "boolean"}
    return frame.astype({name: types[kind] for name, kind in kinds.items() if kind in types})
