"""Analysis and results from Python, with no pipeline."""

import os
from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING

import pyarrow as pa
from numpy.typing import ArrayLike

from stridebeam.methods.outcomes.day import DAY_TABLES
from stridebeam.methods.recording import analyse_sensors
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.tables import all_tables
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.store.export import select_columns, to_milliseconds
from stridebeam.store.parquet import conformed, from_rows
from stridebeam.store.tables import Store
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
    return {table.name: _frame(conformed(table.as_exported(), from_rows(table, rows[table]))) for table in rows}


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
    store = Store.open(out, only_to_read=True)
    definition = store.with_own_columns(all_tables()[table]).as_exported()
    parts = select_columns(store, definition, [] if subject is None else [subject], unblind=unblind)
    return _frame(pa.concat_tables([from_rows(definition, []), *parts]))


def _frame(columns: pa.Table) -> "pd.DataFrame":
    """Times are in UTC, since a table may hold people of several zones."""
    import pandas as pd

    with_empty_values = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    return to_milliseconds(columns).to_pandas(types_mapper=with_empty_values.get)
