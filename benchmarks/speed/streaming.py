"""The live job under load: real walking in real time through a Mosquitto, and its results back through the same.

The subjects have `--earlier-hours` of their day behind them. Sending those for all would take hours, so they are sent
for ten subjects, whose stored packets and kept results the others get.
"""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.speed.timing import CACHE, trial
from stridebeam.io.naming import safe_name
from stridebeam.live.address import Address
from stridebeam.live.broker import WHOLE, Subscription, Topic, open_topic
from stridebeam.readers.packets import encode_packet
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.samples import US, Samples, join_samples
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.windows import MARGIN_S, WINDOW_S
from stridebeam.store.inbox import Inbox
from stridebeam.store.tables import Store
from stridebeam.study.folder import open_study
from stridebeam.study.inputs import read_blocks, study_inputs
from training.public_sets import data_parser

RATE_HZ = 40
PACKET_S = 10
TICKS_A_SECOND = 10
# Each subject sends at one tick of these, so the packets come evenly.
TICKS_A_PACKET = TICKS_A_SECOND * PACKET_S
DIFFERENT_WALKERS = 10
START_UP_S = 15
STOP_WITHIN_S = 900
BACKLOG_WITHIN_S = 1800
# The sensors' clocks start just before 20:00, so that a window closes after one, six and eleven minutes.
ZERO_S = int(time.time()) // 86_400 * 86_400 + 72_000 + MARGIN_S - 50


class Update(NamedTuple):
    """When a subject's revision arrived, and how many of the seconds since ZERO_S it had."""

    arrived_at: float
    has_s: int


@dataclass
class Updates:
    """What a consumer of the results sees of each subject. A message is sent only once its rows are in the tables.

    Attributes:
        sent_at: by subject, when each of their packets was sent.
    """

    results: Subscription
    earlier_s: int
    sent_at: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    seen: dict[str, list[Update]] = field(default_factory=lambda: defaultdict(list))

    def look(self) -> None:
        self.results.attend()
        for message in self.results.take():
            message.acknowledge()
            revision = json.loads(message.data)
            has_s = round(revision["daily"]["recorded_min"] * 60) - self.earlier_s
            if has_s > 0:
                self.seen[revision["subject"]].append(Update(time.time(), has_s))

    def delay_s(self, subject: str, update: Update) -> float:
        """From the last packet that the update needed. One that ends with a window has waited for its margin."""
        sent_at = self.sent_at[subject]
        needed = [update.has_s, update.has_s + MARGIN_S] if (ZERO_S + update.has_s) % WINDOW_S == 0 else [update.has_s]
        times = [at for sent_s in needed for at in sent_at[sent_s // PACKET_S - 1 :][:1] if at < update.arrived_at]
        return update.arrived_at - times[-1]

    def report(self, since: float, until: float) -> None:
        """The delays of the updates that arrived between these times."""
        delays_s = []
        gaps_s = []
        for subject, seen in self.seen.items():
            for before, update in zip([None, *seen], seen, strict=False):
                if since <= update.arrived_at < until:
                    delays_s.append(self.delay_s(subject, update))
                    gaps_s += [update.arrived_at - before.arrived_at] if before else []
        print(f"  {len(delays_s)} updates of {len(self.sent_at)} subjects")
        print(f"  From an update's last packet to its rows and its message: {centiles(delays_s)}")
        print(f"  Since the subject's update before: {centiles(gaps_s)}", flush=True)


def centiles(seconds: list[float]) -> str:
    median, high = np.percentile(seconds or [np.nan], [50, 95])
    return f"median {median:.1f} s, 95th centile {high:.1f} s"


def usage(pid: int) -> tuple[float, float]:
    """The CPU seconds so far of a process and its children, and the peak resident MB of the largest, on Linux."""
    parent = psutil.Process(pid)
    processes = [parent, *parent.children(recursive=True)]
    cpu_s = sum(sum(process.cpu_times()[:2]) for process in processes)
    statuses = (Path(f"/proc/{process.pid}/status").read_text() for process in processes)
    return cpu_s, max(int(status.partition("VmHWM:")[2].split()[0]) for status in statuses) / 1024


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


@contextlib.contextmanager
def mosquitto(program: str) -> Iterator[str]:
    """The address of a new broker on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = CACHE / "mosquitto.conf"
    settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\nlog_type none\n")
    with subprocess.Popen([program, "-c", settings]) as broker:
        try:
            yield f"mqtt://127.0.0.1:{port}"
        finally:
            broker.kill()


def send_earlier(legs: dict[str, Samples], subjects: int, earlier_s: int, topic: Topic, store: Store) -> None:
    """Send the first walkers' day so far as fast as the job takes it, and give it to the other subjects too."""
    walkers = min(subjects, DIFFERENT_WALKERS)
    for subject in range(walkers):
        for after_s in range(-earlier_s, 0, WINDOW_S):
            topic.send(packets(legs, subject, after_s, WINDOW_S), [f"P{subject}"] * len(legs))
    deadline = time.monotonic() + BACKLOG_WITHIN_S
    while stored_s(store, walkers) < earlier_s - 1:
        if time.monotonic() > deadline:
            sys.exit(f"The job did not take the day so far. See {CACHE / 'live.log'}.")
        time.sleep(2)
    time.sleep(START_UP_S + 5)  # for the update that follows their silence
    for subject in range(walkers, subjects if earlier_s else 0):
        copy_subject(store, f"P{subject % walkers}", f"P{subject}")
    os.sync()


def copy_subject(store: Store, original: str, copy: str) -> None:
    """The files that will not grow are only linked, to spare the disk."""
    inbox = Inbox(store, original)
    for log in inbox.logs():
        target = Path(Inbox(store, copy).folder, Path(log.path).relative_to(inbox.folder))
        target.parent.mkdir(parents=True, exist_ok=True)
        (os.link if log.start_s + 2 * WINDOW_S < ZERO_S else shutil.copy)(log.path, target)
    scratch = Path(store.path, ".spool", "packets")
    shutil.copytree(scratch / safe_name(original), scratch / safe_name(copy), copy_function=os.link)


def send(legs: dict[str, Samples], subjects: int, sending_s: int, topic: Topic, job_pid: int, updates: Updates) -> None:
    """Send in real time, and say every five minutes how the job did."""
    began = time.time()
    since = began
    cpu_s = usage(job_pid)[0]
    for tick in range(sending_s * TICKS_A_SECOND):
        time.sleep(max(0, began + tick / TICKS_A_SECOND - time.time()))
        updates.look()
        number, turn = divmod(tick, TICKS_A_PACKET)
        batch = []
        keys = []
        for subject in range(turn, subjects, TICKS_A_PACKET):
            batch += packets(legs, subject, number * PACKET_S)
            keys += [f"P{subject}"] * len(legs)
            updates.sent_at[f"P{subject}"].append(time.time())
        topic.send(batch, keys)
        if (sending_s * TICKS_A_SECOND - tick - 1) % (WINDOW_S * TICKS_A_SECOND) == 0:
            now = time.time()
            cpu_before_s = cpu_s
            cpu_s, peak_mb = usage(job_pid)
            share = (cpu_s - cpu_before_s) / (now - since)
            late_s = now - began - tick / TICKS_A_SECOND
            print(f"To minute {(now - began) / 60:.0f}: {share:.0%} of one core, {peak_mb:.0f} MB at most")
            print(f"  The sender is {late_s:.1f} s late")
            updates.report(since, now)
            since = now


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--sensors", type=int, default=5000, help="under 300, sweeps add updates of their own")
    parser.add_argument("--minutes", type=int, default=21, help="a window closes after 1, 6, 11 and so on")
    parser.add_argument("--workers", type=int, default=2, help="more than one run on Dask")
    parser.add_argument("--earlier-hours", type=int, default=12, choices=range(20), metavar="HOURS")
    parser.add_argument("--mosquitto", default="mosquitto", help="the broker's program")
    arguments = parser.parse_args()
    legs = recorded_legs(arguments.data)
    subjects = arguments.sensors // 2
    earlier_s = arguments.earlier_hours * 3600
    sending_s = arguments.minutes * 60

    study = CACHE / "live-study"
    study.mkdir(exist_ok=True)
    out = CACHE / "live-results"
    shutil.rmtree(out, ignore_errors=True)
    store = Store.create(out)
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(mosquitto(arguments.mosquitto))
        command = [sys.executable, "-m", "stridebeam", "stream", study, "--out", out]
        command += ["--subscription", f"{broker}/sensors", "--results", f"{broker}/days"]
        command += ["--runner", "dask", "--workers", str(arguments.workers)] if arguments.workers > 1 else []
        log = stack.enter_context((CACHE / "live.log").open("w"))
        job = stack.enter_context(subprocess.Popen(command, stderr=log))
        stack.callback(job.kill)
        time.sleep(START_UP_S)
        topic = stack.enter_context(contextlib.closing(open_topic(Address.parse(f"{broker}/sensors", "topics"), 60)))
        send_earlier(legs, subjects, earlier_s, topic, store)
        days = Address.parse(f"{broker}/days?group=benchmark", "subscriptions")
        results = stack.enter_context(contextlib.closing(days.module().Subscription(days.name, 1 << 30, WHOLE)))
        print(f"{arguments.sensors} sensors at {RATE_HZ} Hz, after {arguments.earlier_hours} hours of their day")
        send(legs, subjects, sending_s, topic, job.pid, Updates(results, earlier_s))
        stopped_at = time.time()
        job.send_signal(signal.SIGTERM)
        job.wait(STOP_WITHIN_S)
        print(f"The job took {time.time() - stopped_at:.0f} s to stop")
    print(f"{stored_s(store, subjects):.0f} of {earlier_s + sending_s} s in the tables")


if __name__ == "__main__":
    main()
