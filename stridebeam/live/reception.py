"""Decides whose a packet is and how much of it may be kept, whether it came from a broker or in a file."""

from collections.abc import Collection
from dataclasses import replace

from stridebeam.readers.packets import decode_packet, possible_senders
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.store import listing
from stridebeam.store.forget import erase
from stridebeam.store.lists import enrol
from stridebeam.store.spellings import Senders
from stridebeam.store.tables import Partition, Store
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.folder import Study
from stridebeam.study.inputs import motion_samples


class Reception:
    """For as long as the study and the withdrawals stay as they are."""

    def __init__(self, store: Store, study: Study, withdrawn: Withdrawn) -> None:
        self._store = store
        self._study = study
        self._withdrawn = withdrawn
        in_study = {person.name for person in study.subjects()}
        self._senders = Senders(in_study, listing.stored_names(store) - in_study)
        self._enrolled: set[str] = set()

    def packet_to_keep(self, data: bytes) -> Packet | None:
        """The packet under its subject's one name, and without what they have withdrawn.

        Raises an InputError if the bytes are no packet that can be used.
        """
        packet = decode_packet(data)
        if packet.placement in BODY_PLACEMENTS:
            packet = replace(packet, samples=next(motion_samples(iter([packet.samples]))))
        if packet.subject in self._withdrawn:
            return None
        if (name := self._senders.name_of(packet.subject)) != packet.subject:
            packet = replace(packet, subject=name)
        if not self._withdrawn.marks:
            return packet
        return self._withdrawn.consented_part(packet, self._study.subject(name).timezone)

    def may_be_withdrawn(self, data: bytes) -> bool:
        """Whether bytes that are no packet may come from somebody who has withdrawn."""
        senders = possible_senders(data) if self._withdrawn.marks else ()
        return any(self._withdrawn.since(name) is not None for name in senders)

    def enrol(self, subjects: Collection[str]) -> None:
        """Put these people in the table `subjects`, before their packets are stored."""
        if newcomers := set(subjects) - self._enrolled:
            enrol(self._store, map(self._study.subject, newcomers))
            self._enrolled |= newcomers
            unlisted = (listing.unlisted_sender(self._study, name) for name in newcomers & self._senders.others)
            for problem in filter(None, unlisted):
                self._store.update_problems(Partition(problem.subject, "study", "study"), [problem], add=True)

    def finish_withdrawals(self) -> None:
        """Delete what was stored of a person between `forget` and this job's hearing of it."""
        forgotten = Withdrawn.of(self._store)
        for name in sorted(self._enrolled):
            if forgotten.since(name) not in (None, self._withdrawn.since(name)):
                erase(self._store, name)
