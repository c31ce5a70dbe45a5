"""Gives packets to one person, however they spell the name."""

from collections.abc import Collection

from stridebeam.io import files
from stridebeam.io.text.names import id_finder, plain_id, tidy
from stridebeam.store.forget import remove_results
from stridebeam.store.hiding import hidden_ledger
from stridebeam.store.inbox import Inbox
from stridebeam.store.ledger import DayUpdate, Ledger
from stridebeam.store.lists import enrol, stored_subjects
from stridebeam.store.tables import Store
from stridebeam.study.folder import Study


class Senders:
    """Says whom a packet means: a person of the study, else somebody who has sent before, else a new person.

    Attributes:
        others: the senders whom the study does not know.
    """

    def __init__(self, in_study: Collection[str], others: Collection[str]) -> None:
        self.others = set(others)
        self._find_in_study = id_finder(in_study)
        self._spellings = {plain_id(name): name for name in sorted(others)}

    def name_of(self, typed: str) -> str:
        if name := self._find_in_study(typed):
            return name
        name = typed if typed in self.others else self._spellings.setdefault(plain_id(typed), tidy(typed))
        self.others.add(name)
        return name


def join_spellings(store: Store, study: Study, run: str) -> None:
    """Move the packets that are stored under another spelling to the person whom the study now lists.

    The results under the old spelling go, and the next plan makes them again. Call it before the study's
    people are enrolled. `run` names the job in the audit.
    """
    find = id_finder({person.name for person in study.subjects()})
    stored = stored_subjects(store)
    for old_name, person in stored.items():
        name = find(old_name)
        inbox = Inbox(store, old_name)
        if name is None or name == old_name or not files.list_files(inbox.folder):
            continue
        # Somebody who had a row of their own beside the other spelling is another person.
        was_listed = name in stored and bool(person.site or person.group or person.extra)
        ledger = Ledger(store, old_name, run)
        days = ledger.days()
        has_sealed_days = any(day.sealed for day in (days | hidden_ledger(ledger).days()).values())
        if not was_listed and not has_sealed_days:
            enrol(store, [study.subject(name)])
            ledger.write(dict.fromkeys(days, DayUpdate(None, None, {})))
            remove_results(store, old_name)
            inbox.move_to(Inbox(store, name))
            enrol(store, [], leaving=[old_name])
