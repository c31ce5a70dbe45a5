"""`stridebeam validate`."""

import posixpath
from typing import TYPE_CHECKING, Annotated

import typer

from stridebeam.cli.console import exit_status, print_json, say, show_problems
from stridebeam.cli.pipeline import JsonOption, StudyArgument

if TYPE_CHECKING:
    from stridebeam.report.blocks import Block


def validate(
    study: StudyArgument,
    out: Annotated[str, typer.Option("--out", "-o", metavar="OUT", help="The folder with the results of `run`.")],
    daily: Annotated[
        str | None, typer.Option(metavar="FILE", help="Daily totals; by default STUDY/reference_daily.csv.")
    ] = None,
    tolerance_s: Annotated[
        float, typer.Option(min=0.001, max=2, help="A stride matches if its heel strike is this near the reference's.")
    ] = 0.2,
    margin_s: Annotated[
        float, typer.Option(min=0, max=600, help="Time at each end of a label that is not compared.")
    ] = 0.5,
    as_json: JsonOption = False,
) -> None:
    """Compare results with your own labels, strides, measured walks and daily totals.

    Beside each recording it looks for NAME.labels.csv, NAME.strides.csv and NAME.walk.csv. It prints the figures,
    and writes them with plots to OUT/validation.

    Example: stridebeam validate my-study --out results
    """
    from stridebeam.io import files
    from stridebeam.pipelines.validate import metric_rows, write_metrics
    from stridebeam.pipelines.validate import validate as compare
    from stridebeam.report.validation import sections, validation_page
    from stridebeam.store.pages import INDEX, METRICS, VALIDATION
    from stridebeam.store.tables import Store
    from stridebeam.store.withdrawn import Withdrawn
    from stridebeam.study.folder import open_study
    from stridebeam.study.included import without_excluded

    opened = open_study(study)
    store = Store.open(out)
    opened = without_excluded((Withdrawn.of(store) | Withdrawn.at(opened.folder)).left_out_of(opened))
    findings = compare(opened, store, daily, tolerance_s, margin_s)
    parts = sections(findings, plots=False)
    for section in () if as_json else parts:
        print("\n\n".join([section.title, *map(_as_text, section.blocks)]), end="\n\n")
    show_problems(findings.problems)
    if parts:
        page, metrics = (files.join(out, VALIDATION, name) for name in (INDEX, METRICS))
        files.write_bytes(page, validation_page(findings, opened.settings.name or posixpath.basename(opened.folder)))
        write_metrics(findings, metrics)
        say(f"Wrote {page} and {metrics}.")
    status = exit_status(findings.problems, anything_done=bool(parts))
    if as_json:
        print_json(status, metrics=metric_rows(findings), problems=findings.problems)
    raise typer.Exit(status)


def _as_text(block: "Block") -> str:
    from stridebeam.report.blocks import Facts, Listing, Note, shown

    if isinstance(block, Facts):
        return "  " + "   ".join(f"{label}: {shown(value)}" for label, value in block.items)
    if isinstance(block, Listing):
        rows = [list(block.headings), *([shown(value) for value in row] for row in block.rows)]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join("  " + "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)
    return f"  {block.text}" if isinstance(block, Note) else ""


def register(app: typer.Typer) -> None:
    app.command()(validate)
