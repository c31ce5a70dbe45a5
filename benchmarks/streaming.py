"""The live job under load: real walking in real time through Google's Pub/Sub emulator, all on this machine.

A subject's update costs more as their day grows. `--earlier-hours` first sends that much of the day at once.
"""

import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil
from public_sets import data_parser
from timing import CACHE, ROOT, trial

from stridebeam.io.batch.ingest import read_blocks, study_inputs
from stridebeam.io.live.packets import encode_packet
from stridebeam.io.live.pubsub import Topic
from stridebeam.io.store.tables import Store
from stridebeam.io.study.folder import open_study
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.samples import US, Samples, join_samples
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.windows import MARGIN_S, WINDOW_S

sys.path.insert(0, str(ROOT))
from tests.emulator import SUBSCRIPTION, TOPIC, emulator, wait_for

RATE_HZ = 40
PACKET_S = 10
TICKS_A_SECOND = 10
# Each subject sends at one tick of these, so the packets come evenly.
TICKS_A_PACKET = TICKS_A_SECOND * PACKET_S
TICKS_A_MINUTE = TICKS_A_SECOND * 60
START_UP_S = 15
STOP_WITHIN_S = 600
BACKLOG_WITHIN_S = 1800
# The sensors' clocks start just before 20:00, so that a window closes after one, six and eleven minutes.
ZERO_S = int(time.time()) // 86_400 * 86_400 + 72_000 + MARGIN_S - 50


@dataclass
class Delays:
    """The times from a window's last packet to its rows.

    Attributes:
        waiting: by subject, when that packet was sent, and the recorded seconds that the daily row must then have.
    """

    store: Store
    waiting: dict[str, tuple[float, float]] = field(default_factory=dict)
    seconds: list[float] = field(default_factory=list)

    def look(self, subject: str) -> None:
        """Note the delay if the subject's rows have come. It ends at the file's own time, not at this look."""
        sent_at, recorded_s = self.waiting[subject]
        for file in self.store.partition_files(DAILY, subject):
            written_at = file.modified_ns / 1e9
            if written_at > sent_at and self.store.read_file(DAILY, file.name)[0]["recorded_min"] * 60 > recorded_s - 1:
                self.seconds.append(written_at - sent_at)
                del self.waiting[subject]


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
    """A subject's packets from ZERO_S + `after_s`, one a leg. Each subject is at another place in one recording."""
    size = RATE_HZ * length_s
    time_us = (ZERO_S + after_s) * US + np.arange(1, size + 1) * (US // RATE_HZ)
    rows = (subject * 370 + after_s) * RATE_HZ + np.arange(size)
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
    """Send the day so far as fast as the job takes it, and wait for its rows."""
    topic = Topic(TOPIC, 60)
    for subject in range(subjects):
        for after_s in range(-earlier_s, 0, WINDOW_S):
            topic.send(packets(legs, subject, after_s, WINDOW_S))
    wait_for(lambda: stored_s(store, subjects) > earlier_s - 1, BACKLOG_WITHIN_S, every_s=2)


def send(legs: dict[str, Samples], subjects: int, earlier_s: int, sending_s: int, job_pid: int, delays: Delays) -> None:
    """Send in real time, and print what it cost the job."""
    topic = Topic(TOPIC, 60)
    memory_mb = []
    began = time.time()
    first_cpu_s = usage(job_pid)[0]
    for tick in range(sending_s * TICKS_A_SECOND):
        time.sleep(max(0, began + tick / TICKS_A_SECOND - time.time()))
        number, turn = divmod(tick, TICKS_A_PACKET)
        sent_s = (number + 1) * PACKET_S
        # The first window to close may hold only a few seconds, which would flatter the delays.
        closes_a_window = sent_s > WINDOW_S and (ZERO_S + sent_s - MARGIN_S) % WINDOW_S == 0
        batch = []
        for subject in range(turn, subjects, TICKS_A_PACKET):
            if f"P{subject}" in delays.waiting:
                delays.look(f"P{subject}")
            batch += packets(legs, subject, number * PACKET_S)
            if closes_a_window:
                delays.waiting[f"P{subject}"] = time.time(), earlier_s + sent_s - MARGIN_S
        if batch:
            topic.send(batch)
        if tick % TICKS_A_MINUTE == TICKS_A_MINUTE // 2:
            memory_mb.append(round(usage(job_pid)[1]))
    took_s = time.time() - began
    for name in list(delays.waiting):
        delays.look(name)
    share = (usage(job_pid)[0] - first_cpu_s) / took_s
    print(f"{2 * subjects} sensors at {RATE_HZ} Hz: {share:.0%} of one core")
    print(f"The sender ended {max(0, took_s - sending_s):.1f} s late")
    print(f"Memory at each minute, MB: {memory_mb}")


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--sensors", type=int, default=1000)
    parser.add_argument("--minutes", type=int, default=7, help="at least 7, so that a whole window closes")
    parser.add_argument("--workers", type=int, default=1, help="more than one run on Dask")
    parser.add_argument("--earlier-hours", type=int, default=0, choices=range(20), metavar="HOURS")
    arguments = parser.parse_args()
    legs = recorded_legs(arguments.data)
    subjects = arguments.sensors // 2
    earlier_s = arguments.earlier_hours * 3600
    sending_s = arguments.minutes * 60

    study = CACHE / "live-study"
    study.mkdir(exist_ok=True)
    out = CACHE / "live-results"
    shutil.rmtree(out, ignore_errors=True)
    delays = Delays(Store.create(out))
    command = [sys.executable, "-m", "stridebeam", "stream", study, "--out", out, "--subscription", SUBSCRIPTION]
    if arguments.workers > 1:
        command += ["--runner", "dask", "--workers", str(arguments.workers)]

    with emulator(), (CACHE / "live.log").open("w") as log, subprocess.Popen(command, stderr=log) as job:
        try:
            time.sleep(START_UP_S)
            send_earlier(legs, subjects, earlier_s, delays.store)
            send(legs, subjects, earlier_s, sending_s, job.pid, delays)
            median, high, most = np.percentile(delays.seconds, [50, 95, 100])
            print(f"From a window's last packet to its rows: median {median:.1f} s, 95th centile {high:.1f} s")
            print(f"Windows: {len(delays.seconds)}, the slowest in {most:.1f} s; not written: {len(delays.waiting)}")
            sys.stdout.flush()
            stopped_at = time.time()
            job.send_signal(signal.SIGTERM)
            job.wait(STOP_WITHIN_S)
            print(f"The job took {time.time() - stopped_at:.0f} s to stop")
        finally:
            job.kill()
    print(f"{stored_s(delays.store, subjects):.0f} of {earlier_s + sending_s} s in the tables")


if __name__ == "__main__":
    main()
