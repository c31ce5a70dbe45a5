"""`stridebeam export`."""

import contextlib
import os
import sys
from datetime import datetime
from typing import Annotated, Literal

import typer

from stridebeam.cli.console import say
from stridebeam.cli.pipeline import JsonOption, LockOption, StoreArgument, UnblindOption
from stridebeam.cli.start import spare_pandas
from stridebeam.schemas.wording import counted

_ENDINGS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet", ".xlsx": "xlsx", ".json": "json"}


def export(
    out: StoreArgument,
    table: Annotated[str, typer.Argument(metavar="TABLE", help="Such as daily, endpoints, effects, adam or problems.")],
    file: Annotated[str | None, typer.Option("--file", "-f", help="Write here, not to standard output.")] = None,
    format: Annotated[
        Literal["csv", "parquet", "xlsx", "json"] | None, typer.Option(help="By default as the name of --file ends.")
    ] = None,
    wide: Annotated[bool, typer.Option("--wide", help="One row for each subject, as REDCap imports it.")] = False,
    dictionary: Annotated[
        bool, typer.Option("--dictionary", help="Describe the columns instead; with --wide, for REDCap.")
    ] = False,
    subject: Annotated[list[str] | None, typer.Option(help="Only this subject; may be repeated.")] = None,
    site: Annotated[list[str] | None, typer.Option(help="Only this site's subjects; may be repeated.")] = None,
    since: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Only from this local date.")] = None,
    until: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Only up to and including this date.")
    ] = None,
    unblind: UnblindOption = False,
    lock: LockOption = "",
    as_json: JsonOption = False,
) -> None:
    """Write a table as CSV, JSON, Parquet or an Excel workbook.

    Example: stridebeam export results daily --site north --file daily.csv
    """
    from stridebeam.io import files
    from stridebeam.store import handover
    from stridebeam.store.export import write_csv_bytes, write_json, write_parquet
    from stridebeam.store.locks import store_or_lock
    from stridebeam.store.outgoing import Outgoing, outgoing_tables
    from stridebeam.store.parquet import from_rows, to_rows
    from stridebeam.store.tables import Store

    tables = outgoing_tables()
    if (definition := (tables | {"dictionary": handover.DICTIONARY}).get(table.lower())) is None:
        raise typer.BadParameter(f"There is no table {table!r}. Choose one of: {', '.join(sorted(tables))}.")
    kind = _format_of(file, "json" if as_json else format)
    if kind in ("parquet", "xlsx") and file is None and sys.stdout.isatty():
        raise typer.BadParameter(f"{kind} is binary. Give a --file to write it to.")
    dates = (since.date() if since else None, until.date() if until else None)
    spare_pandas()
    store = store_or_lock(Store.open(out, only_to_read=True), lock)
    outgoing = Outgoing(store, subject or [], site or [], *dates, unblind)
    definition = outgoing.definition(definition)
    if not wide and (dictionary or definition == handover.DICTIONARY):
        rows = handover.dictionary_rows([definition] if dictionary else map(outgoing.definition, tables.values()))
        definition = handover.DICTIONARY
        parts = iter([from_rows(definition, rows)])
    else:
        parts = outgoing.parts(definition)
    if wide:
        long_rows = [row for part in parts for row in to_rows(definition, part)]
        definition, wide_rows = handover.widened(definition, long_rows)
        definition, wide_rows = handover.redcap_dictionary(definition) if dictionary else (definition, wide_rows)
        parts = iter([from_rows(definition, wide_rows)])
    write = {"csv": write_csv_bytes, "json": write_json, "parquet": write_parquet, "xlsx": handover.write_xlsx}[kind]
    try:
        with files.open_write(file) if file else contextlib.nullcontext(sys.stdout.buffer) as stream:
            count = write(definition, parts, stream)
            stream.flush()
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    if file:
        say(f"Wrote {counted(count, 'row')} to {file}.")


def _format_of(file: str | None, asked: str | None) -> str:
    """A file never gets a content that its name belies."""
    ending = os.path.splitext(file or "")[1].lower()
    named = _ENDINGS.get(ending)
    if ending in ("", ".txt", ".dat", ".out") or (asked and not named):
        return asked or "csv"
    if named is None:
        raise typer.BadParameter(f"{ending} files cannot be written. End the name in .csv, .xlsx, .json or .parquet.")
    if asked not in (None, named):
        raise typer.BadParameter(f"--format {asked} does not go with a name that ends in {ending}.")
    return named


def register(app: typer.Typer) -> None:
    app.command()(export)
