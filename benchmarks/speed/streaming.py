"""The live job under load: real walking in real time through Google's Pub/Sub emulator, all on this machine.

An update costs more as the day grows, so the subjects have `--earlier-hours` of it behind them. Sending those for all
would take hours, so they are sent for ten subjects, whose stored packets and kept results the others get.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.speed.timing import CACHE, trial
from stridebeam.io.naming import safe_name
from stridebeam.live.pubsub import Topic
from stridebeam.readers.packets import encode_packet
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.samples import US, Samples, join_samples
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.windows import MARGIN_S, WINDOW_S
from stridebeam.store.inbox import Inbox
from stridebeam.store.tables import Store
from stridebeam.study.folder import open_study
from stridebeam.study.inputs import read_blocks, study_inputs
from tests.emulator import SUBSCRIPTION, TOPIC, emulator, wait_for
from training.public_sets import data_parser

RATE_HZ = 40
PACKET_S = 10
TICKS_A_SECOND = 10
# Each subject sends at one tick of these, so the packets come evenly.
TICKS_A_PACKET = TICKS_A_SECOND * PACKET_S
TICKS_A_MINUTE = TICKS_A_SECOND * 60
DIFFERENT_WALKERS = 10
START_UP_S = 15
STOP_WITHIN_S = 900
BACKLOG_WITHIN_S = 1800
# The sensors' clocks start just before 20:00, so that a window closes after one, six and eleven minutes.
ZERO_S = int(time.time()) // 86_400 * 86_400 + 72_000 + MARGIN_S - 50


class Update(NamedTuple):
    """When a subject's daily row was written, and how many of the seconds since ZERO_S it had."""

    written_at: float
    has_s: int


@dataclass
class Updates:
    """What a reader of the tables sees of each subject.

    Attributes:
        sent_at: by subject, when each of their packets was sent.
    """

    store: Store
    earlier_s: int
    sent_at: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    seen: dict[str, list[Update]] = field(default_factory=lambda: defaultdict(list))

    def look(self, subject: str) -> None:
        """Note an update if there was one. It has the file's own time, not that of this look."""
        seen = self.seen[subject]
        for file in self.store.partition_files(DAILY, subject):
            written_at = file.modified_ns / 1e9
            if not seen or written_at > seen[-1].written_at:
                recorded_s = self.store.read_file(DAILY, file.name)[0]["recorded_min"] * 60
                seen.append(Update(written_at, round(recorded_s) - self.earlier_s))

    def delay_s(self, subject: str, update: Update) -> float:
        """From the last packet that the update needed. One that ends with a window has waited for its margin."""
        sent_at = self.sent_at[subject]
        needed = [update.has_s, update.has_s + MARGIN_S] if (ZERO_S + update.has_s) % WINDOW_S == 0 else [update.has_s]
        times = [at for sent_s in needed for at in sent_at[sent_s // PACKET_S - 1 :][:1] if at < update.written_at]
        return update.written_at - times[-1]

    def report(self) -> None:
        """A line for each window that closed, about the first update of each subject that had all of it."""
        sending_s = PACKET_S * max(map(len, self.sent_at.values()))
        for end_s in range(-ZERO_S % WINDOW_S, sending_s - MARGIN_S, WINDOW_S):
            delays_s = []
            after_closing_s = []
            for subject, seen in self.seen.items():
                if update := next((update for update in seen if update.has_s > end_s - PACKET_S), None):
                    delays_s.append(self.delay_s(subject, update))
                    closed_at = self.sent_at[subject][(end_s + MARGIN_S) // PACKET_S - 1]
                    after_closing_s.append(update.written_at - closed_at)
            print(f"The window that ends after {end_s} s: {len(delays_s)} of {len(self.sent_at)} subjects have it.")
            print(f"  From an update's last packet to its rows: {centiles(delays_s)}")
            print(f"  From the window's closing to those rows: {centiles(after_closing_s)}")
        between_s = [seen[-1].written_at - seen[-2].written_at for seen in self.seen.values() if len(seen) > 1]
        print(f"Between a subject's last two updates: {centiles(between_s)}")


def centiles(seconds: list[float]) -> str:
    median, high = np.percentile(seconds or [np.nan], [50, 95])
    return f"median {median:.1f} s, 95th centile {high:.1f} s"


def usage(pid: int) -> tuple[float, float]:
    """The CPU seconds so far of a process and its children, and the resident MB of the largest."""
    parent = psutil.Process(pid)
    processes = [parent, *parent.children(recursive=True)]
    cpu_s = sum(sum(process.cpu_times()[:2]) for process in processes)
    return cpu_s, max(process.memory_info().rss for process in processes) / 2**20


def recorded_legs(data: Path) -> dict[str, Samples]:
    """Four hours of one person, by placement."""
    study = open_study(trial(data, subjects=1, days=1, hours=4, walking=0.1))
    return {
        recording.source.placement: join_samples([block.samples for block in read_blocks(recording, print)])
        for recording in study_inputs(study)
    }


def packets(legs: dict[str, Samples], subject: int, after_s: int, length_s: int = PACKET_S) -> list[bytes]:
    """A subject's packets from ZERO_S + `after_s`, one a leg. Each walker is at another place in one recording."""
    size = RATE_HZ * length_s
    time_us = (ZERO_S + after_s) * US + np.arange(1, size + 1) * (US // RATE_HZ)
    rows = (subject % DIFFERENT_WALKERS * 1370 + after_s) * RATE_HZ + np.arange(size)
    return [
        encode_packet(
            Packet(f"P{subject}", placement, Samples(time_us, leg.channels, leg.values.take(rows, 0, mode="wrap")))
        )
        for placement, leg in legs.items()
    ]


def stored_s(store: Store, subjects: int) -> float:
    """The recorded seconds in the tables, for a subject on average."""
    return float(sum(row["recorded_min"] for row in store.rows(DAILY)) * 60 / subjects)


def send_earlier(legs: dict[str, Samples], subjects: int, earlier_s: int, store: Store) -> None:
    """Send the first walkers' day so far as fast as the job takes it, and give it to the other subjects too."""
    topic = Topic(TOPIC, 60)
    walkers = min(subjects, DIFFERENT_WALKERS)
    for subject in range(walkers):
        for after_s in range(-earlier_s, 0, WINDOW_S):
            topic.send(packets(legs, subject, after_s, WINDOW_S))
    wait_for(lambda: stored_s(store, walkers) > earlier_s - 1, BACKLOG_WITHIN_S, every_s=2)
    time.sleep(START_UP_S + 5)  # for the update that follows their silence
    for subject in range(walkers, subjects if earlier_s else 0):
        copy_subject(store, f"P{subject % walkers}", f"P{subject}")
    os.sync()


def copy_subject(store: Store, original: str, copy: str) -> None:
    """The logs that will not grow or be read again are only linked, to spare the disk."""
    inbox = Inbox(store, original)
    for log in inbox.logs():
        target = Path(Inbox(store, copy).folder, Path(log.path).relative_to(inbox.folder))
        target.parent.mkdir(parents=True, exist_ok=True)
        (os.link if log.start_s + 2 * WINDOW_S < ZERO_S else shutil.copy)(log.path, target)
    scratch = Path(store.path, ".spool", "packets")
    shutil.copytree(scratch / safe_name(original), scratch / safe_name(copy))


def send(legs: dict[str, Samples], subjects: int, sending_s: int, job_pid: int, updates: Updates) -> None:
    """Send in real time, and print what it cost the job."""
    topic = Topic(TOPIC, 60)
    memory_mb = []
    began = time.time()
    first_cpu_s = usage(job_pid)[0]
    for tick in range(sending_s * TICKS_A_SECOND):
        time.sleep(max(0, began + tick / TICKS_A_SECOND - time.time()))
        number, turn = divmod(tick, TICKS_A_PACKET)
        batch = []
        for subject in range(turn, subjects, TICKS_A_PACKET):
            updates.look(f"P{subject}")
            batch += packets(legs, subject, number * PACKET_S)
            updates.sent_at[f"P{subject}"].append(time.time())
        if batch:
            topic.send(batch)
        if tick % TICKS_A_MINUTE == TICKS_A_MINUTE // 2:
            memory_mb.append(round(usage(job_pid)[1]))
    took_s = time.time() - began
    for name in updates.sent_at:
        updates.look(name)
    share = (usage(job_pid)[0] - first_cpu_s) / took_s
    print(f"{2 * subjects} sensors at {RATE_HZ} Hz: {share:.0%} of one core")
    print(f"The sender ended {max(0, took_s - sending_s):.1f} s late")
    print(f"Memory at each minute, MB: {memory_mb}")


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--sensors", type=int, default=1000, help="under 300, sweeps add updates of their own")
    parser.add_argument("--minutes", type=int, default=15, help="a window closes after 1, 6, 11 and so on")
    parser.add_argument("--workers", type=int, default=1, help="more than one run on Dask")
    parser.add_argument("--earlier-hours", type=int, default=12, choices=range(20), metavar="HOURS")
    arguments = parser.parse_args()
    legs = recorded_legs(arguments.data)
    subjects = arguments.sensors // 2
    earlier_s = arguments.earlier_hours * 3600
    sending_s = arguments.minutes * 60

    study = CACHE / "live-study"
    study.mkdir(exist_ok=True)
    out = CACHE / "live-results"
    shutil.rmtree(out, ignore_errors=True)
    updates = Updates(Store.create(out), earlier_s)
    command = [sys.executable, "-m", "stridebeam", "stream", study, "--out", out, "--subscription", SUBSCRIPTION]
    if arguments.workers > 1:
        command += ["--runner", "dask", "--workers", str(arguments.workers)]

    with emulator(), (CACHE / "live.log").open("w") as log, subprocess.Popen(command, stderr=log) as job:
        try:
            time.sleep(START_UP_S)
            send_earlier(legs, subjects, earlier_s, updates.store)
            send(legs, subjects, sending_s, job.pid, updates)
            updates.report()
            sys.stdout.flush()
            stopped_at = time.time()
            job.send_signal(signal.SIGTERM)
            job.wait(STOP_WITHIN_S)
            print(f"The job took {time.time() - stopped_at:.0f} s to stop")
        finally:
            job.kill()
    print(f"{stored_s(updates.store, subjects):.0f} of {earlier_s + sending_s} s in the tables")


if __name__ == "__main__":
    main()
