"""Keeps a subscription open through refusals, and reports what its broker has dropped."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime

from stridebeam.io import files
from stridebeam.live.address import Address
from stridebeam.live.broker import MOST_A_POLL, Loss, Message, Share, Subscription
from stridebeam.schemas.codes.stream import BROKER_REFUSED, PACKETS_DROPPED
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.store.tables import Partition, Store

_log = logging.getLogger(__name__)
# The job under which these problems are filed.
BROKER_JOB = "broker"
RETRY_S = 5.0
_NOTE_EVERY_S = 60.0
# A refusal this soon after the start is most likely a wrong name or password.
_STARTING_S = 30.0
# Packets are asked for again from this much earlier, since a loss is noticed late and sites' clocks differ.
_RESEND_MARGIN_S = 3600
_SHORTEST_POLL_S = 0.1
_DAY_S = 86_400
# Opens a subscription from its name, the bytes that may wait, and its share.
Subscribe = Callable[[str, int, Share], Subscription]


class Intake:
    """One poller's messages.

    Each poller notes in the store when it last had read everything. That dates a loss. It also tells a later job with
    fewer pollers that there were more, for which an MQTT broker may still hold messages.

    Args:
        address: the subscription.
        most_bytes: that may wait to be taken.
        store: for the notes and the problems.
        poller, pollers: its number, and how many there are.
        is_attended: somebody has just started the job, and should be told at once if the broker refuses it.
        subscribe: by default that of the address's broker.

    Attributes:
        lag_s: how long the oldest of the messages last taken had waited.
        is_behind: more is waiting.
        backlog: how many messages were known to wait at the last `take`; None while the broker is out of reach.
    """

    def __init__(
        self,
        address: Address,
        most_bytes: int,
        store: Store,
        poller: int = 0,
        pollers: int = 1,
        *,
        is_attended: bool = True,
        subscribe: Subscribe | None = None,
    ) -> None:
        self.lag_s = 0.0
        self.is_behind = False
        self.backlog: int | None = None
        self._losses = 0
        self._message_bytes = 0.0
        self._bytes_a_second = 0.0
        self._taken_at = time.monotonic()
        self._address = address
        self._most_bytes = most_bytes
        self._store = store
        self._subscribe = subscribe or address.module().Subscription
        folder = files.join(store.path, "state", "brokers", address.identity)
        self._note_path = files.join(folder, str(poller))
        earlier = {int(info.name) for info in files.list_files(folder) if info.name.isdecimal()}
        inherited = sorted(number for number in earlier - {poller} if number % pollers == poller)
        self._share = Share(poller, pollers, tuple(inherited))
        noted = files.read_version(self._note_path)[0]
        self._read_until_s = float(noted) if noted.isdigit() else math.nan
        self._note_at = 0.0 if math.isnan(self._read_until_s) else time.monotonic() + _NOTE_EVERY_S
        self._give_up_until = time.monotonic() + _STARTING_S if is_attended else -math.inf
        self._subscription: Subscription | None = None
        self._open_at = 0.0
        self._refusal: str | None = None

    @property
    def trouble(self) -> str:
        """Why nothing can be read; empty if all is well."""
        subscription = self._subscription
        return self._refusal or (subscription.trouble if subscription else "")

    @property
    def is_connected(self) -> bool:
        subscription = self._subscription
        return bool(subscription and subscription.is_connected and not self._refusal)

    def take(self, *, only_if_full: bool = False) -> deque[Message] | None:
        """What has come; None if it is left to gather. Raises a StridebeamError if an attended start is refused."""
        subscription = self._attended()
        self.backlog = subscription.backlog() if subscription and self.is_connected else None
        was_full = bool(subscription and subscription.is_full)
        if only_if_full and not was_full:
            return None
        messages = deque(subscription.take() if subscription else ())
        self.is_behind = was_full or len(messages) >= MOST_A_POLL // 2
        self.lag_s = max(0.0, time.time() - min(one.published_s for one in messages)) if messages else 0.0
        if messages:
            self._give_up_until = -math.inf
            taken_bytes = sum(len(one.data) for one in messages)
            self._message_bytes = taken_bytes / len(messages)
            self._bytes_a_second = taken_bytes / max(time.monotonic() - self._taken_at, _SHORTEST_POLL_S)
        self._taken_at = time.monotonic()
        if subscription:
            self._look_for_losses(subscription)
        return messages

    def backlog_bytes(self) -> float:
        """The backlog by its count, or if that is more, by the lag and the pace: only Kafka counts what it holds."""
        by_lag = self.lag_s * self._bytes_a_second if self.is_behind else 0
        return max((self.backlog or 0) * self._message_bytes, by_lag)

    def take_losses(self) -> int:
        """How many have been reported since the last call."""
        losses, self._losses = self._losses, 0
        return losses

    def close(self) -> None:
        """The next `take` opens it again."""
        subscription, self._subscription = self._subscription, None
        if subscription:
            subscription.close()

    def _attended(self) -> Subscription | None:
        """The subscription, opened if it is time; None while the broker refuses it."""
        if not self._subscription and time.monotonic() < self._open_at:
            return None
        try:
            if not self._subscription:
                self._open_at = time.monotonic()
                self._subscription = self._subscribe(self._address.name, self._most_bytes, self._share)
            self._subscription.attend()
        except StridebeamError as error:
            self.close()
            if time.monotonic() < self._give_up_until:
                raise
            self._open_at = time.monotonic() + RETRY_S
            self._note_refusal(str(error))
            return None
        # A refusal takes a moment to come.
        if self._subscription.is_connected and time.monotonic() >= self._open_at + RETRY_S:
            self._note_refusal("")
        return self._subscription

    def _note_refusal(self, refusal: str) -> None:
        """Keep the row in `problems` up to date. On a cluster, that and the log are where a user can see it."""
        if refusal != self._refusal:
            _log.log(logging.WARNING if refusal else logging.INFO, "%s", refusal or "The broker lets the job in.")
            problems = [BROKER_REFUSED.problem(refusal)] if refusal else []
            self._store.update_problems(Partition("", BROKER_JOB, f"refused {self._share.number}"), problems)
        self._refusal = refusal

    def _look_for_losses(self, subscription: Subscription) -> None:
        is_connected = self.is_connected  # read first, since a new connection's losses are queued before it is set
        is_first_time = math.isnan(self._read_until_s)
        while subscription.losses:
            loss = subscription.losses.popleft()
            if not (loss.is_usual_at_first and is_first_time):
                self._report(loss)
        away_s = time.time() - self._read_until_s
        if away_s > subscription.retention_s:
            cause = (
                f"{self._address.title} keeps a message for {subscription.retention_s / _DAY_S:.3g} days, and the job "
                f"had last read everything on {_moment(self._read_until_s)}."
            )
            self._report(Loss(f"expired {self._read_until_s}", cause))
            self._read_until_s = time.time()
            self._note_at = 0.0
        if is_connected and (is_first_time or not self.is_behind) and time.monotonic() >= self._note_at:
            self._read_until_s = time.time()
            self._note_at = time.monotonic() + _NOTE_EVERY_S
            files.write_bytes(self._note_path, b"%d" % self._read_until_s)

    def _report(self, loss: Loss) -> None:
        """A loss that is noticed again keeps its first remedy, which reaches furthest back."""
        partition = Partition("", BROKER_JOB, f"{self._address.identity} {loss.key}")
        problem = PACKETS_DROPPED.problem(loss.cause)
        if earlier := self._store.read_file(PROBLEMS, partition.file):
            problem = replace(problem, remedy=earlier[0]["remedy"])
        elif not math.isnan(self._read_until_s):
            since = _moment(self._read_until_s - _RESEND_MARGIN_S)
            problem = replace(problem, remedy=problem.remedy.replace("--again", f"--again-since {since}"))
        if [vars(problem)] != earlier:
            _log.warning("%s", problem)
            self._store.write(PROBLEMS, partition, [vars(problem)])
            self._losses += 1


def _moment(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%MZ}"
