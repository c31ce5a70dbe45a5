"""Ways to feed and watch the live job."""

import contextlib
import os
import subprocess
from functools import partial

from stridebeam.io.batch.ingest import study_inputs
from stridebeam.io.live.packets import encode_packet
from stridebeam.io.live.publishing import motion_packets
from stridebeam.io.study.folder import open_study
from stridebeam.pipelines.stream import LiveJob
from stridebeam.schemas.problems import StridebeamError
from stridebeam.transforms.feeds import Feed
from tests.studies import COMMAND, RESULT_TABLES, assert_same_tables


class ListFeed(Feed):
    """Gives each list of messages as one poll, and then stops the job."""

    def __init__(self, polls, board):
        self.polls, self.board = list(polls), board

    def poll(self, last):
        messages = self.polls.pop(0) if self.polls else []
        if not self.polls:
            self.board.stopping.set()
        return [(messages, last)], lambda: self.board.counts.update(acknowledged=len(messages))


def feed(study, out, polls):
    job = LiveJob(str(study), str(out), feed=partial(ListFeed, polls))
    job.run()
    return job.board.counts


def messages_of(study, packet_s=10):
    inputs = study_inputs(open_study(study))
    return [encode_packet(packet) for item in inputs for packet in motion_packets(item, packet_s, print)]


@contextlib.contextmanager
def started(*arguments, **environment):
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stderr=subprocess.PIPE, text=True, env=os.environ | environment
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def has_tables_of(batch, out, names=RESULT_TABLES):
    try:
        assert_same_tables(batch, out, names)
    except (AssertionError, StridebeamError):
        return False
    return True
