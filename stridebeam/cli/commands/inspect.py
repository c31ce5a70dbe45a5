"""`stridebeam inspect`."""

import dataclasses
import json
from typing import Annotated, Any

import typer

from stridebeam.cli.console import exit_status, show_problems

_CLOCKS = {"wall": " on the device's clock", "utc": ""}


def register(app: typer.Typer) -> None:
    app.command("inspect")(inspect)


def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A recording in any format that is read.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    sensor: Annotated[str, typer.Option(help="Which sensor to read from a file that holds several.")] = "",
    settings: Annotated[str, typer.Option(help="A study.toml whose input settings apply.")] = "",
) -> None:
    """Show what a recording holds: its format, device, times, true sampling rate and any damage.

    Example: stridebeam inspect S01/week1.left_ankle.cwa --json
    """
    from stridebeam.readers.summary import summarise
    from stridebeam.schemas.settings import Settings
    from stridebeam.study.settings_file import read_settings

    facts, problems = summarise(file, (read_settings(settings) if settings else Settings()).input, sensor)
    if as_json:
        kept = ("code", "severity", "message", "remedy")
        rows = [{name: dataclasses.asdict(problem)[name] for name in kept} for problem in problems]
        print(json.dumps({**facts, "problems": rows}, indent=2))
    else:
        for name, text in _lines(facts).items():
            if text:
                print(f"{name:<13}{''.join(char if char.isprintable() else '?' for char in text)}")
        show_problems(problems)
    raise typer.Exit(exit_status(problems))


def _lines(facts: dict[str, Any]) -> dict[str, str]:
    from stridebeam.readers.loss import duration

    def vector(values: list[float] | None) -> str:
        return ", ".join(f"{value:.4f}" for value in values) + " g (x, y, z)" if values else ""

    rate = f"{facts['rate_hz']:.2f} Hz" if facts["rate_hz"] else "not known"
    filled = (
        f", of which {facts['filled_samples']:,} fill time when the device slept" if facts["filled_samples"] else ""
    )
    time = "no clock"
    if facts["first_timestamp"]:
        time = f"{facts['first_timestamp']} to {facts['last_timestamp']}{_CLOCKS[facts['clock']]}"
    if (offset_s := facts["utc_offset_s"]) is not None:
        time += f", set to UTC{offset_s / 3600:+g}"
    return {
        "Format": facts["format"],
        "Device": facts["device"] or "",
        "Sensors": ", ".join(facts["sensors"]),
        "Channels": ", ".join(facts["channels"]),
        "Samples": f"{facts['samples']:,}{filled}",
        "Rate": rate + (f" (nominal {facts['nominal_rate_hz']:g} Hz)" if facts["nominal_rate_hz"] else ""),
        "Time": time,
        "Duration": duration(facts["duration_s"]) if facts["duration_s"] else "",
        "Gaps": f"{facts['gaps']:,}, {duration(facts['gap_s'])} in all" if facts["gap_s"] else "",
        "First sample": vector(facts["first_sample_g"]),
        "Mean": vector(facts["mean_g"]),
    }
