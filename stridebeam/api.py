"""The commands, and analysis of arrays, from Python. Beam is imported only by the functions that run a pipeline."""

import os
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import TYPE_CHECKING

import pyarrow as pa
from numpy.typing import ArrayLike

from stridebeam.methods.outcomes.day import DAY_TABLES
from stridebeam.methods.recording import analyse_sensors
from stridebeam.pipelines.summary import Summary
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.store.export import to_milliseconds
from stridebeam.store.locks import store_or_lock
from stridebeam.store.outgoing import Outgoing, outgoing_tables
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


def run(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    force: bool = False,
    remove_missing: bool = False,
    workers: int = 1,
) -> Summary:
    """Bring the store at `out` up to date with a study, as `stridebeam run` does on this machine.

    Rejected input does not stop it, and is in the summary's `problems`.

    Args:
        study, out: the two folders.
        force: analyse everything, also what has not changed.
        remove_missing: remove the results of recordings that are gone, however many.
        workers: processes. With more than one, call this under `if __name__ == "__main__":`.

    Raises:
        StridebeamError: if nothing could be done.
    """
    from stridebeam.pipelines.batch import run_trial
    from stridebeam.runners.launch import Launcher
    from stridebeam.runners.options import Target

    with Launcher(Target.parse(workers=workers)) as launcher:
        summary = run_trial(os.fspath(study), os.fspath(out), launcher, force=force, remove_missing=remove_missing)
    if not summary.anything_done:
        raise StridebeamError("\n".join(["No recording could be used.", *map(str, summary.problems[:3])]))
    return summary


def population(
    out: str | os.PathLike[str],
    *,
    as_of: date | str | None = None,
    by: Iterable[str] = (),
    freeze: bool = False,
    refit: bool = False,
    unblind: bool = False,
    workers: int = 1,
) -> Summary:
    """Make the endpoints, the difference between arms and the other tables of `stridebeam population`.

    Args:
        out: the store.
        as_of: leave out the days after this local date.
        by: more columns of `subjects.csv` to summarise by.
        freeze, refit: keep the components and gait patterns for all later runs, or fit them anew.
        unblind: in a blinded trial, let the summary name the groups. The audit notes it.
        workers: as for `run`.
    """
    from stridebeam.pipelines.population import Request, run_population, settings_with
    from stridebeam.runners.launch import Launcher
    from stridebeam.runners.options import Target

    settings = settings_with(os.fspath(out), [by] if isinstance(by, str) else by)
    with Launcher(Target.parse(workers=workers)) as launcher:
        return run_population(os.fspath(out), Request(settings, _iso_date(as_of), freeze, refit, unblind), launcher)


def report(
    out: str | os.PathLike[str],
    *,
    as_of: date | str | None = None,
    unblind: bool = False,
    lock: str = "",
    workers: int = 1,
) -> str:
    """Write the pages, as `stridebeam report` does, and return the path of the trial's.

    Args:
        out: the store.
        as_of: leave out the days after this local date; by default as `population` did.
        unblind: show the groups of a blinded trial. The audit notes it.
        lock: show the lock of this name, and not today's results.
        workers: as for `run`.
    """
    from stridebeam.report.build import write_report

    return write_report(Store.open(out), workers, as_of=_iso_date(as_of), unblind=unblind, lock=lock)


def read_table(
    out: str | os.PathLike[str], table: str, *, subject: str | None = None, unblind: bool = False, lock: str = ""
) -> "pd.DataFrame":
    """A table of a store, or one subject's rows of it, with the columns that `stridebeam export` gives.

    A blinded trial's groups are left out, unless `unblind` is set. The store's audit notes each such call. With `lock`,
    the table is read from the lock of that name.

    Raises:
        StridebeamError: if there is no such store, table, lock or subject, or `population` must be run again first.
    """
    tables = outgoing_tables()
    if table not in tables:
        raise StridebeamError(f"There is no table {table!r}. Choose one of: {', '.join(sorted(tables))}.")
    store = store_or_lock(Store.open(out, only_to_read=True), lock)
    outgoing = Outgoing(store, [] if subject is None else [subject], unblind=unblind)
    definition = outgoing.definition(tables[table])
    return _frame(pa.concat_tables([from_rows(definition, []), *outgoing.parts(definition)]))


def _iso_date(given: date | str | None) -> str:
    try:
        return date.fromisoformat(str(given)[:10]).isoformat() if given else ""
    except ValueError:
        raise StridebeamError(f"as_of must be a date, such as 2026-03-31, and {given!r} is none.") from None


def _frame(columns: pa.Table) -> "pd.DataFrame":
    """Times are in UTC, since a table may hold people of several zones."""
    import pandas as pd

    with_empty_values = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    return to_milliseconds(columns).to_pandas(types_mapper=with_empty_values.get)
