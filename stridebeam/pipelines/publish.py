"""Sends a study's recordings to a broker."""

import heapq
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

from stridebeam.live.address import Address
from stridebeam.live.broker import MOST_BYTES, Topic
from stridebeam.live.publishing import Journal, motion_packets, other_packets
from stridebeam.pipelines.summary import Summary
from stridebeam.readers.packets import encode_packet
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.samples import US
from stridebeam.schemas.wording import counted
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.folder import Study
from stridebeam.study.inputs import study_inputs

LIVE_PLACEMENTS = ("heart_rate", "ir_array", "rf_links")
_MOST_A_REQUEST = 500
# A replay does not sit out nights.
_LONGEST_WAIT_S = 60.0
# The time of a packet's last sample, its bytes, itself, and its file's journal.
_Outgoing = tuple[float, bytes, Packet, Journal]


@dataclass
class Publisher:
    """`journal` is the folder that notes what has been sent. What was sent from `again_since_s` on is sent again."""

    study: Study
    address: Address
    journal: str
    packet_s: float = 10.0
    real_time: bool = False
    again_since_s: float = math.inf
    problems: list[Problem] = field(default_factory=list)
    sent: int = 0
    skipped: int = 0

    def __post_init__(self) -> None:
        self._withdrawn = Withdrawn.at(self.study.folder)
        study = self._withdrawn.left_out_of(self.study)
        # Whoever receives the packets has no such file, and so could not exclude it.
        excluded = [exclusion for exclusion in study.exclusions if exclusion.file]
        sources = (source for source in study.sources if not any(one.covers_file(source.name) for one in excluded))
        self.study = replace(study, sources=tuple(sources))

    def publish(self, topic: Topic, progress: Callable[[int], object] = lambda _: None) -> Summary:
        batch: list[_Outgoing] = []
        sensors = self._sensors(topic.most_bytes)
        size = 0
        reached_s = None
        due_at = time.monotonic()
        for item in heapq.merge(*sensors, key=lambda item: item[0]) if self.real_time else chain(*sensors):
            step_s = item[0] - reached_s if self.real_time and reached_s is not None else 0
            reached_s = item[0]
            due_at = due_at + (step_s if step_s <= _LONGEST_WAIT_S else 0)
            if due_at - time.monotonic() > 0.05 or len(batch) == _MOST_A_REQUEST or size + len(item[1]) > MOST_BYTES:
                self._send(topic, batch)
                progress(self.sent)
                batch = []
                size = 0
                time.sleep(max(0, due_at - time.monotonic()))
            batch.append(item)
            size += len(item[1])
        self._send(topic, batch)
        line = f"Sent {counted(self.sent, 'packet')} to {self.address.name}."
        line += f" {self.skipped:,} had been sent before; --again sends those too." if self.skipped else ""
        problems = tuple(dict.fromkeys([*self.study.problems, *self.problems]))
        return Summary((line,), problems=problems, anything_done=self.sent + self.skipped > 0)

    def _sensors(self, most_bytes: int) -> list[Iterator[_Outgoing]]:
        report = self.problems.append
        inputs = study_inputs(self.study)
        motion = {item.source.key: motion_packets(item, self.packet_s, report, most_bytes) for item in inputs}
        others = {
            session.files[placement][0].key: other_packets(session, placement, self.packet_s, report, most_bytes)
            for session in self.study.sessions()
            for placement in LIVE_PLACEMENTS
            if placement in session.files
        }
        return [self._unsent(key, packets) for key, packets in (motion | others).items()]

    def _unsent(self, key: str, packets: Iterator[Packet]) -> Iterator[_Outgoing]:
        journal = Journal(self.journal, self.address.place, key)
        consented = (self._withdrawn.consented_part(one, self.study.subject(one.subject).timezone) for one in packets)
        for packet in filter(None, consented):
            if journal.sent_s(packet) < self.again_since_s:
                self.skipped += 1
            else:
                yield int(packet.samples.time_us[-1]) / US, encode_packet(packet), packet, journal

    def _send(self, topic: Topic, batch: list[_Outgoing]) -> None:
        if batch:
            topic.send([data for _, data, *_ in batch], [packet.subject for *_, packet, _ in batch])
        for journal in dict.fromkeys(journal for *_, journal in batch):
            journal.note([packet for *_, packet, its_journal in batch if its_journal is journal])
        self.sent += len(batch)
