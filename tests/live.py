"""Ways to feed and watch the live job."""

import contextlib
import http.client
import os
import signal
import subprocess
import threading
import time
from functools import partial

from prometheus_client.parser import text_string_to_metric_families

from stridebeam.live.address import Address
from stridebeam.live.broker import Message, Subscription, open_topic
from stridebeam.live.publishing import motion_packets
from stridebeam.pipelines.stream import LiveJob
from stridebeam.readers.packets import encode_packet
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.problems import StridebeamError
from stridebeam.study.folder import open_study
from stridebeam.study.inputs import study_inputs
from tests.emulator import SUBSCRIPTION, wait_for
from tests.studies import COMMAND, RESULT_TABLES, assert_same_tables, walk

_RUNNING = {}


class ListSubscription(Subscription):
    """Gives each list of messages as one poll, and then stops the job."""

    def __init__(self, name, most_bytes, share):
        super().__init__(most_bytes)
        self.is_connected = True

    def attend(self):
        polls = _RUNNING["polls"]
        for data in polls.pop(0) if polls else []:
            self._waiting.append(Message(data, time.time(), partial(_RUNNING["acknowledged"].append, data)))
        if not polls:
            _RUNNING["job"].stopping.set()

    def close(self):
        pass


def feed(study, out, polls, **options):
    """Run the live job on these lists of messages, and return how many it acknowledged."""
    job = LiveJob(
        str(study), str(out), Address.parse(SUBSCRIPTION, "subscriptions"), subscribe=ListSubscription, **options
    )
    _RUNNING.update(job=job, polls=list(polls), acknowledged=[])
    job.run()
    return acknowledged()


def acknowledged():
    return len(_RUNNING["acknowledged"])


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
    messages, hurry = messages_of(study, 2), threading.Event()
    sender = open_topic(Address.parse(topic, "topics"), patience_s=60)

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
        thread.join()
        sender.close()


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


@contextlib.contextmanager
def reading(address):
    """A function that gives all the messages that a topic or subscription has had since."""
    messages = []
    with contextlib.closing(Address.parse(address, "subscriptions").module().Subscription(address, 16 << 20)) as reader:

        def received():
            reader.attend()
            for message in reader.take():
                messages.append(message.data)
                message.acknowledge()
            return messages

        wait_for(lambda: received() is not None and reader.is_connected)
        yield received


def answer_at(port, path):
    """The status and the text; None and nothing while the port is closed."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as server, contextlib.suppress(OSError):
        server.request("GET", path)
        answer = server.getresponse()
        return answer.status, answer.read().decode()
    return None, ""


def metrics_at(port):
    families = text_string_to_metric_families(answer_at(port, "/metrics")[1])
    return {sample.name: sample.value for family in families for sample in family.samples}
