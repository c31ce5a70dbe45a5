"""Ways to feed and watch the live job."""

import contextlib
import os
import signal
import subprocess
import threading
import time

from stridebeam.live.publishing import motion_packets
from stridebeam.live.pubsub import Message, Topic
from stridebeam.pipelines.stream import LiveJob
from stridebeam.readers.packets import encode_packet
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.problems import StridebeamError
from stridebeam.study.folder import open_study
from stridebeam.study.inputs import study_inputs
from tests.studies import COMMAND, RESULT_TABLES, assert_same_tables, walk

# Beam copies what a job is given, so a stand-in finds its job here.
_RUNNING = {}


class ListSubscription:
    """Gives each list of messages as one poll, and then stops the job."""

    trouble, is_full = "", False

    def take(self):
        polls = _RUNNING["polls"]
        messages = polls.pop(0) if polls else []
        if not polls:
            _RUNNING["job"].stopping.set()
        return [Message(data, time.time(), "") for data in messages]

    def acknowledge(self, stored):
        _RUNNING["acknowledged"] += len(stored)

    def close(self):
        pass


def feed(study, out, polls):
    """Run the live job on these lists of messages, and return how many it acknowledged."""
    job = LiveJob(str(study), str(out), subscribe=ListSubscription)
    _RUNNING.update(job=job, polls=list(polls), acknowledged=0)
    job.run()
    return acknowledged()


def acknowledged():
    return _RUNNING["acknowledged"]


def watch_once(study, out):
    """Start the job that follows a folder, and stop it at once."""
    job = LiveJob(str(study), str(out))
    job.stopping.set()
    job.run()


def messages_of(study, packet_s=10):
    inputs = study_inputs(open_study(study))
    return [encode_packet(packet) for item in inputs for packet in motion_packets(item, packet_s, print)]


def packets_of(subject, start):
    """The messages of a short walk."""
    samples = walk(start, (("standing", 2.0), ("walking", 14.0)))[0]["left_ankle"]
    return [encode_packet(Packet(subject, "left_ankle", samples))]


@contextlib.contextmanager
def publish(study, topic):
    """Packets trickle, and never run out, until the function given is called. That sends the rest."""
    messages, hurry, sender = messages_of(study, 2), threading.Event(), Topic(topic, patience_s=30)

    def trickle():
        while len(messages) > 100 and not hurry.wait(0.1):
            sender.send([messages.pop()])

    def rest():
        hurry.set()
        thread.join()
        sender.send(messages)

    (thread := threading.Thread(target=trickle)).start()
    try:
        yield rest
    finally:
        hurry.set()


@contextlib.contextmanager
def started(*arguments, **environment):
    """The command, which is killed in the end with all that it has started."""
    options = {"stderr": subprocess.PIPE, "text": True, "env": os.environ | environment, "start_new_session": True}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def has_tables_of(batch, out, names=RESULT_TABLES):
    try:
        assert_same_tables(batch, out, names)
    except (AssertionError, StridebeamError):
        return False
    return True
