"""Writes the reference pages beside this file from the package's declarations: `make reference`."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import typer

from stridebeam.cli.app import app
from stridebeam.schemas.codes import all_codes
from stridebeam.schemas.tables import all_tables
from stridebeam.study.new import described_sections

NOTICE = "<!-- Written by `make reference` from the package. Edit the declarations, not this page. -->"


def table(headings: list[str], rows: Iterable[Iterable[str]]) -> Iterator[str]:
    for row in (headings, ["---"] * len(headings), *rows):
        yield "| " + " | ".join(cell.replace("|", "\\|").replace("<", "&lt;") for cell in row) + " |"
    yield ""


def tables_page() -> Iterator[str]:
    yield from (
        "# Tables",
        "",
        "Units are in the columns' names. [The store](../store.md) explains types and times.",
        "",
    )
    for name, definition in sorted(all_tables().items()):
        yield from (f"## {name}", "", definition.doc, "")
        yield from table(
            ["Column", "Type", "Meaning"], ((f"`{c.name}`", c.kind, c.doc) for c in definition.as_exported().columns)
        )


def settings_page() -> Iterator[str]:
    yield from ("# Settings in study.toml", "")
    for section, purpose, keys in described_sections():
        yield from (f"## [{section}]", "", purpose, "") if section else (purpose, "")
        rows = ((f"`{key.name}`", f"`{key.default}`" if key.default else "not set", key.doc) for key in keys)
        yield from table(["Key", "Default", "Meaning"], rows)


def problems_page() -> Iterator[str]:
    yield from ("# Problem codes", "")
    yield "Codes are stable. An `error` means that input was rejected, and gives exit status 3. A `warning` means that"
    yield from ("something was corrected or is doubtful, and `info` is for the record.", "")
    codes = sorted(all_codes(), key=lambda code: code.name)
    yield from table(
        ["Code", "Severity", "Meaning", "Remedy"], ((f"`{c.name}`", c.severity, c.meaning, c.remedy) for c in codes)
    )


def commands_page() -> Iterator[str]:
    yield from ("# Commands", "")
    yield "Exit status: 0 done, 1 nothing could be done, 2 wrong usage, 3 done but some input was rejected."
    yield from ("Every command takes `--help` and `--verbose`.", "")
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        arguments = (one.metavar or one.name.upper() for one in command.params if one.param_type_name == "argument")
        yield from (f"## {' '.join((name, *arguments))}", "")
        for paragraph in command.help.split("\n\n"):
            example = paragraph.removeprefix("Example: ")
            yield from (paragraph if example == paragraph else f"    {example}", "")
        rows = [(f"`{one.opts[0]}`", one.help or "") for one in command.params if one.param_type_name == "option"]
        yield from table(["Option", "Meaning"], rows) if rows else ()


def main() -> int:
    """With --check, write nothing and fail if a page is out of date."""
    pages = {
        "tables.md": tables_page,
        "settings.md": settings_page,
        "problems.md": problems_page,
        "commands.md": commands_page,
    }
    for name, page in pages.items():
        path, text = Path(__file__).with_name(name), "\n".join((NOTICE, *page()))
        if "--check" not in sys.argv:
            path.write_text(text, "utf-8")
        elif path.read_text("utf-8") != text:
            print(f"{path} is out of date. Run `make reference`.", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
