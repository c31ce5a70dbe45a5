"""`stridebeam unblind`."""

import sys
from typing import Annotated

import typer

from stridebeam.cli.console import quoted, say
from stridebeam.cli.pipeline import StoreArgument


def unblind(out: StoreArgument, yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False) -> None:
    """End a trial's blinding, so that every command shows the groups. The audit notes who did it, and when.

    Example: stridebeam unblind results
    """
    from stridebeam.store.blinding import end_blinding, is_blinded
    from stridebeam.store.lock import writing
    from stridebeam.store.tables import Store

    store = Store.open(out)
    if not is_blinded(store):
        say(f"{out} is not blinded.")
        return
    if not yes and not sys.stdin.isatty():
        raise typer.BadParameter("Everybody who reads the results will see the groups. Add --yes to confirm it.")
    if not yes:
        typer.confirm("Show the groups to everybody who reads the results?", abort=True)
    with writing(store, "run"):
        end_blinding(store)
    say(f"{out} is unblinded. Set blinded = false in study.toml, or the next run will blind it again. Next:")
    say(f"  stridebeam population {quoted(out)}\n  stridebeam report {quoted(out)}")


def register(app: typer.Typer) -> None:
    app.command()(unblind)
