"""Sends a live job's results from a thread of its own, so that a broker's outage holds up no analysis."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from stridebeam.io.files import StorageError
from stridebeam.live.broker import Topic, open_topic
from stridebeam.live.outbox import REMOVALS_EVERY_S, Outbox, Parcel
from stridebeam.schemas.codes.stream import RESULTS_NOT_SENT
from stridebeam.schemas.problems import StridebeamError
from stridebeam.store.tables import Partition

_log = logging.getLogger(__name__)
# The job under which its problem is filed.
RESULTS_JOB = "results"
RETRY_S = 5.0
_PATIENCE_S = 20.0
# Few enough that a fresh result does not wait long behind them.
_OWED_AT_ONCE = 8


class Courier:
    """Takes the parcels of each round. Of one that cannot be sent only the subject is kept, to be looked at again.

    Attributes:
        sent: the number of messages.
        trouble: why the last attempt failed; empty if it did not.
    """

    def __init__(self, outbox: Outbox) -> None:
        self.sent = 0
        self.trouble = ""
        self._outbox = outbox
        self._topic: Topic | None = open_topic(outbox.address, _PATIENCE_S)
        self._fresh: deque[Parcel] = deque()
        self._owed: dict[str, None] = {}
        self._removals_at = -math.inf
        self._wake = threading.Event()
        self._closing = threading.Event()
        self._tell_of_trouble("")
        self._thread = ThreadPoolExecutor(1)
        self._running = self._thread.submit(self._run)

    @property
    def subjects_owed(self) -> int:
        return len(self._owed) + len(self._fresh)

    def hand_over(self, parcels: Sequence[Parcel]) -> None:
        """Raises whatever unexpected has ended the thread."""
        if self._running.done():
            self._running.result()
        self._fresh.extend(parcels)
        self._wake.set()

    def close(self) -> None:
        """Send what is owed, unless the broker is out of reach. Then the next start sends it."""
        self._closing.set()
        self._wake.set()
        self._thread.shutdown()
        self._running.result()

    def _run(self) -> None:
        while True:
            is_last = self._closing.is_set()
            self._wake.clear()
            self._attempt(is_last)
            if is_last and (self.trouble or not self._owed):
                break
            if self.trouble:
                self._closing.wait(RETRY_S)
            elif not self._owed:
                self._wake.wait(REMOVALS_EVERY_S)
        self._close_topic()

    def _attempt(self, is_last: bool) -> None:
        fresh = [self._fresh.popleft() for _ in range(len(self._fresh))]
        if self.trouble:  # they have waited, and may since have been revised or withdrawn
            self._owed |= dict.fromkeys(parcel.subject for parcel in fresh)
            fresh = []
        owed = list(islice(self._owed, 0 if fresh else _OWED_AT_ONCE))
        try:
            self._topic = self._topic or open_topic(self._outbox.address, _PATIENCE_S)
            parcels = fresh or self._outbox.parcels(owed)
            self.sent += self._outbox.send(parcels, self._topic)
            if is_last or time.monotonic() >= self._removals_at:
                self.sent += self._outbox.tell_of_removed_subjects(self._topic)
                self._removals_at = time.monotonic() + REMOVALS_EVERY_S
        except (StridebeamError, StorageError) as error:
            self._owed |= dict.fromkeys(parcel.subject for parcel in fresh)
            self._close_topic()
            self._tell_of_trouble(str(error))
            return
        for subject in owed:
            del self._owed[subject]
        self._owed |= dict.fromkeys(parcel.subject for parcel in parcels if parcel.has_more)
        if self.trouble:
            self._tell_of_trouble("")

    def _tell_of_trouble(self, trouble: str) -> None:
        self.trouble = trouble
        problems = [RESULTS_NOT_SENT.problem(trouble)] if trouble else []
        for problem in problems:
            _log.warning("%s", problem)
        try:
            self._outbox.store.update_problems(Partition("", RESULTS_JOB, RESULTS_JOB), problems)
        except StorageError as error:
            self.trouble = str(error)

    def _close_topic(self) -> None:
        topic, self._topic = self._topic, None
        if topic:
            topic.close()
