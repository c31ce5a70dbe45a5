"""Keeps an excluded day that could not be made again, and puts it back when the exclusion ends."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from stridebeam.io import files
from stridebeam.schemas.day_entry import DayEntry
from stridebeam.schemas.people import Exclusion
from stridebeam.store.ledger import DayUpdate, Ledger
from stridebeam.store.tables import Store


def hiding_place(store: Store) -> Store:
    """A store within the store, which no export, report or population reads."""
    return Store(files.join(store.path, "excluded-days"))


def hidden_ledger(ledger: Ledger) -> Ledger:
    """The ledger of the same subject's hidden days."""
    return replace(ledger, store=hiding_place(ledger.store))


def hide_excluded_days(
    ledger: Ledger, exclusions: Sequence[Exclusion], *, has_the_files: bool
) -> tuple[dict[str, DayEntry], int]:
    """Hide the days that are excluded now, and bring back those that no longer are.

    Args:
        ledger: the subject's.
        exclusions: the subject's.
        has_the_files: this job can make a day again from its files, so such a day need not be kept.

    Returns:
        The entries of all the hidden days, and how many of them were hidden just now.
    """
    hidden = hidden_ledger(ledger)
    earlier = hidden.days()
    returning = [name for name, entry in earlier.items() if not _is_excluded(name, entry, exclusions)]
    _move(returning, earlier, hidden, ledger)

    shown = ledger.days() if exclusions else {}
    leaving = [
        name
        for name, entry in shown.items()
        if _is_excluded(name, entry, exclusions) and (entry.has_packets or not (entry.has_files and has_the_files))
    ]
    _move(leaving, shown, ledger, hidden)
    return hidden.days() if returning or leaving else earlier, len(leaving)


def hide_files(store: Store, names: Iterable[str], *, hidden: bool) -> None:
    """Hide whole files of the tables, or bring them back. Each is named from the folder `tables`."""
    source, target = (store, hiding_place(store)) if hidden else (hiding_place(store), store)
    for name in names:
        if data := files.read_version(files.join(source.path, "tables", name))[0]:
            files.write_bytes(files.join(target.path, "tables", name), data, durable=True)
            files.remove(files.join(source.path, "tables", name))


def _is_excluded(name: str, entry: DayEntry, exclusions: Sequence[Exclusion]) -> bool:
    """Without its samples a day cannot lose just an hour, so then any excluded part hides all of it."""
    date = "" if name.endswith("/") else name
    has_samples = (entry.has_files or entry.has_packets) and not entry.sealed
    return any(one.covers_day(date) if has_samples else one.touches_day(date) for one in exclusions)


def _move(names: Iterable[str], entries: Mapping[str, DayEntry], source: Ledger, target: Ledger) -> None:
    """The copy comes first, so a crash loses nothing."""
    for name in names:
        # A day that another job has just moved has no rows here, and must not replace that job's copy.
        if blocks := source.blocks(name):
            target.write({name: DayUpdate(entries[name], None, blocks)})
        source.write({name: DayUpdate(None, None, {})})
