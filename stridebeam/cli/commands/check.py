"""`stridebeam check`."""

import typer

from stridebeam.cli.console import console, exit_status, quoted, say, show_problems
from stridebeam.cli.pipeline import StudyArgument
from stridebeam.schemas.wording import counted


def check(study: StudyArgument) -> None:
    """Read a study's lists and recordings through and report what is wrong, without analysing or writing anything.

    Example: stridebeam check my-study
    """
    from rich.table import Table
    from rich.text import Text

    from stridebeam.store.withdrawn import open_consented
    from stridebeam.study.check import check_study

    opened = open_consented(study)
    holdings, problems = check_study(opened)
    table = Table("subject", "placement", "files", "hours", "from", "to", box=None)
    for held in holdings:
        dates = (held.first_date or "no clock", held.last_date)
        table.add_row(*map(Text, (held.subject, held.placement, str(held.files), f"{held.hours:,.2f}", *dates)))
    if holdings:
        console.print(table)
    show_problems(problems, most=None, notes=True)
    contents = (
        f"Found {counted(len(opened.sources), 'recording file')}; passed over {counted(opened.passed_over, 'other')}."
    )
    is_clean = opened.sources and set(problems) <= set(opened.unused)
    say(f"{contents} No problem." if is_clean else contents)
    if not opened.sources:
        say("Name recordings <subject>/<recording>.<placement>.csv, or list them in recordings.csv.")
    elif holdings:
        say(f"Next:\n  stridebeam run {quoted(study)} --out results")
    raise typer.Exit(exit_status(problems, anything_done=bool(opened.sources)))


def register(app: typer.Typer) -> None:
    app.command()(check)
