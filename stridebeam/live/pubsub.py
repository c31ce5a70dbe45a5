"""Google Cloud Pub/Sub. With PUBSUB_EMULATOR_HOST set, its client talks to the emulator and needs no credentials."""

import contextlib
import os
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from stridebeam.io.buckets import google_credentials
from stridebeam.schemas.problems import StridebeamError

MOST_A_POLL = 1000
_CALL_S = 10.0
_PULL_S = 120.0
_TROUBLE_S = 5.0
_RENEW_S = 3.0
_LEASE_S = 15
_LONGEST_HOLD_S = 600
_ACKNOWLEDGE_EVERY_S = 0.2
# A runner may move the polling to another worker. What nobody has taken for this long is left to that one.
_IDLE_AFTER_S = 60
# The service answers sooner when several requests wait.
_PULLS = 3


def full_name(kind: str, name: str) -> str:
    """`kind` is `topics` or `subscriptions`. A short name is taken to be in GOOGLE_CLOUD_PROJECT."""
    if re.fullmatch(rf"projects/[^/]+/{kind}/[^/]+", name):
        return name
    project = os.environ.get("GOOGLE_CLOUD_PROJECT") or os.environ.get("PUBSUB_PROJECT_ID")
    if "/" in name or not project:
        raise StridebeamError(f"Give {name!r} in full, as projects/PROJECT/{kind}/NAME, or set GOOGLE_CLOUD_PROJECT.")
    return f"projects/{project}/{kind}/{name}"


@contextlib.contextmanager
def _google(name: str) -> Iterator[Any]:
    """Google's library, with its errors as messages."""
    try:
        from google.api_core import exceptions
        from google.auth.exceptions import GoogleAuthError
        from google.cloud import pubsub_v1
    except ImportError:
        raise StridebeamError("Pub/Sub needs the gcp extra: pip install 'stridebeam[gcp]'") from None
    try:
        yield pubsub_v1
    except GoogleAuthError:
        remedy = "Run `gcloud auth application-default login`, or set GOOGLE_APPLICATION_CREDENTIALS."
        raise StridebeamError(f"There are no usable Google Cloud credentials. {remedy}") from None
    except exceptions.NotFound:
        raise StridebeamError(
            f"{name} does not exist. Create it with `gcloud pubsub {name.split('/')[2]} create`."
        ) from None
    except exceptions.ClientError as error:
        raise StridebeamError(f"Pub/Sub refused {name}: {error.message} Check the name and your roles.") from None


def _subscriber(pubsub: Any) -> Any:
    if not (emulator := os.environ.get("PUBSUB_EMULATOR_HOST")):
        return pubsub.SubscriberClient(credentials=google_credentials())
    import grpc
    from google.pubsub_v1.services.subscriber.transports import SubscriberGrpcTransport

    # Google's client lifts gRPC's limit of 4 MB an answer only for the real service, and a backlog is larger.
    channel = grpc.insecure_channel(emulator, options=[("grpc.max_receive_message_length", -1)])
    return pubsub.SubscriberClient(transport=SubscriberGrpcTransport(channel=channel))


class Message(NamedTuple):
    data: bytes
    published_s: float
    ack_id: str


class Subscription:
    """Messages that are not acknowledged in time come again, which costs work but does no harm.

    Plain pulls are used. They ask for no more than can be taken, and a streaming pull that has ended goes on drawing
    messages in the emulator.
    """

    def __init__(self, name: str, most_waiting_bytes: int) -> None:
        self._name = name
        self._most_bytes = most_waiting_bytes
        self._waiting: deque[Message] = deque()
        self._held_since: dict[str, float] = {}
        self._stored: deque[str] = deque()
        self._taken_at = time.monotonic()
        self._closed = threading.Event()
        self._failure = list[Exception]()
        self._trouble = ""
        self._troubled_at = 0.0
        with _google(name) as pubsub:
            self._client = _subscriber(pubsub)
        for _ in range(_PULLS):
            threading.Thread(target=self._pull, daemon=True).start()
        self._keeper = threading.Thread(target=self._keep_leases, daemon=True)
        self._keeper.start()

    @property
    def trouble(self) -> str:
        """Why pulls fail. One that gets through may wait for minutes, so recovery shows only as failures stopping."""
        return self._trouble if time.monotonic() - self._troubled_at < _TROUBLE_S else ""

    @property
    def is_full(self) -> bool:
        waiting = list(self._waiting)
        return len(waiting) >= MOST_A_POLL or sum(len(one.data) for one in waiting) >= self._most_bytes

    def take(self) -> list[Message]:
        """What has come so far."""
        if self._failure:
            raise self._failure[0]
        self._taken_at = time.monotonic()
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def acknowledge(self, stored: Sequence[Message]) -> None:
        """Pub/Sub is told within a moment."""
        self._stored.extend(one.ack_id for one in stored)

    def close(self) -> None:
        """Hands back what was not taken."""
        self._closed.set()
        self._keeper.join()
        self._send_acknowledgements()
        ids = [one.ack_id for one in list(self._waiting)]
        self._tell(self._client.modify_ack_deadline, ids, ack_deadline_seconds=0)
        self._client.close()

    def _is_idle(self) -> bool:
        return time.monotonic() - self._taken_at > _IDLE_AFTER_S

    def _send_acknowledgements(self) -> None:
        ids = [self._stored.popleft() for _ in range(len(self._stored))]
        self._tell(self._client.acknowledge, ids)
        for ack_id in ids:
            self._held_since.pop(ack_id, None)

    def _tell(self, call: Callable[..., object], ids: Sequence[str], **more: int) -> None:
        from google.api_core.exceptions import GoogleAPIError

        # A request may hold 512 kB of ids.
        for first in range(0, len(ids), MOST_A_POLL):
            request = {"subscription": self._name, "ack_ids": ids[first : first + MOST_A_POLL], **more}
            with contextlib.suppress(GoogleAPIError):
                call(request, retry=None, timeout=_CALL_S)

    def _keep_leases(self) -> None:
        """A backlog outlasts the usual deadline of 10 s. What a failed bundle never confirms is let go in the end."""
        renewed_at = time.monotonic()
        while not self._closed.wait(_ACKNOWLEDGE_EVERY_S):
            self._send_acknowledgements()
            if time.monotonic() - renewed_at >= _RENEW_S and not self._is_idle():
                renewed_at = time.monotonic()
                ages = {ack_id: renewed_at - since for ack_id, since in self._held_since.copy().items()}
                ids = [ack_id for ack_id, age in ages.items() if _RENEW_S <= age < _LONGEST_HOLD_S]
                self._tell(self._client.modify_ack_deadline, ids, ack_deadline_seconds=_LEASE_S)

    def _pull(self) -> None:
        count = 1
        pause_s = 0.0
        try:
            while not self._closed.wait(pause_s):
                pause_s = 0.05
                if self.is_full or self._is_idle():
                    continue
                if (pulled := self._pulled(count)) is None:
                    pause_s = 1
                elif pulled:
                    self._held_since.update(dict.fromkeys((one.ack_id for one in pulled), time.monotonic()))
                    self._waiting.extend(pulled)
                    # A pull is limited only by number, so the size of the last messages stands for that of the next.
                    fit = self._most_bytes // (_PULLS * max(1, *(len(one.data) for one in pulled)))
                    count = min(max(fit, 1), MOST_A_POLL)
        except Exception as error:  # for `take` to raise
            self._failure.append(error)

    def _pulled(self, count: int) -> list[Message] | None:
        """None after an error that may pass."""
        from google.api_core.exceptions import DeadlineExceeded

        with _google(self._name):
            try:
                request = {"subscription": self._name, "max_messages": count}
                received = self._client.pull(request, retry=None, timeout=_PULL_S).received_messages
            except DeadlineExceeded:  # how a wait for nothing ends
                return []
            except _passing_errors() as error:
                self._trouble = str(error)
                self._troubled_at = time.monotonic()
                return None
        return [Message(one.message.data, one.message.publish_time.timestamp(), one.ack_id) for one in received]


def _passing_errors() -> tuple[type[Exception], ...]:
    """Those that Pub/Sub's documentation says to try again after."""
    from google.api_core import exceptions
    from google.auth.exceptions import TransportError

    return exceptions.ServerError, exceptions.TooManyRequests, exceptions.Aborted, exceptions.Cancelled, TransportError


class Topic:
    def __init__(self, name: str, patience_s: float) -> None:
        self._name = name
        self._patience_s = patience_s
        with _google(name) as pubsub:
            self._client = pubsub.PublisherClient()

    def send(self, messages: Sequence[bytes]) -> None:
        """Return once Pub/Sub has them all, trying again while the connection is down. At most 1,000, and 10 MB."""
        from google.pubsub_v1 import PublisherClient

        deadline = time.monotonic() + self._patience_s
        pause_s = 0.2
        while True:
            with _google(self._name):
                try:
                    request = {"topic": self._name, "messages": [{"data": data} for data in messages]}
                    timeout_s = _CALL_S + sum(map(len, messages)) / 50_000
                    # The plain call, without the client's own batching and threads.
                    PublisherClient.publish(self._client, request, retry=None, timeout=timeout_s)
                    return
                except _passing_errors() as error:
                    if time.monotonic() > deadline:
                        raise StridebeamError(
                            f"Pub/Sub has taken nothing for {self._patience_s:g} s ({error}). Check the connection and "
                            "run the command again; it goes on where it stopped."
                        ) from None
            time.sleep(pause_s := min(2 * pause_s, 10))
