"""Google Cloud Pub/Sub. With PUBSUB_EMULATOR_HOST set, its client talks to the emulator and needs no credentials."""

import contextlib
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any

import grpc
from google.api_core import exceptions
from google.api_core.retry import Retry, if_exception_type
from google.auth.exceptions import GoogleAuthError, TransportError
from google.cloud import pubsub_v1
from google.pubsub_v1.services.subscriber.transports import SubscriberGrpcTransport

from stridebeam.io.buckets import google_credentials
from stridebeam.live import broker
from stridebeam.live.address import Address
from stridebeam.schemas.problems import StridebeamError

_CALL_S = 10.0
_PULL_S = 120.0
_TROUBLE_S = 5.0
_RENEW_S = 3.0
_LEASE_S = 15
_ACKNOWLEDGE_EVERY_S = 0.2
# A runner may move the polling to another worker. What nobody has attended to for this long is left to that one.
_IDLE_AFTER_S = 60
# The service answers sooner when several requests wait.
_PULLS = 3
# That of a subscription that was made without --message-retention-duration.
_USUAL_RETENTION_S = 7 * 86_400
# A request of MOST_BYTES gets through in this time at 50 kB/s.
_PUBLISH_S = 90.0
# Those that Pub/Sub's documentation says to try again after.
_PASSING = (
    exceptions.ServerError,
    exceptions.TooManyRequests,
    exceptions.Aborted,
    exceptions.Cancelled,
    TransportError,
)


@contextlib.contextmanager
def _plain_errors(name: str) -> Iterator[None]:
    kind = name.split("/")[2]
    try:
        yield
    except GoogleAuthError:
        remedy = "Run `gcloud auth application-default login`, or set GOOGLE_APPLICATION_CREDENTIALS."
        raise StridebeamError(f"There are no usable Google Cloud credentials. {remedy}") from None
    except exceptions.NotFound:
        raise StridebeamError(f"{name} does not exist. Create it with `gcloud pubsub {kind} create`.") from None
    except exceptions.GoogleAPICallError as error:
        role = "roles/pubsub.publisher" if kind == "topics" else "roles/pubsub.subscriber"
        raise StridebeamError(
            f"Pub/Sub refused {name}: {error.message} Check the name, and that the account has {role} on it."
        ) from None


def _subscriber() -> Any:
    if not (emulator := os.environ.get("PUBSUB_EMULATOR_HOST")):
        return pubsub_v1.SubscriberClient(credentials=google_credentials())
    # Google's client lifts gRPC's limit of 4 MB an answer only for the real service, and a backlog is larger.
    channel = grpc.insecure_channel(emulator, options=[("grpc.max_receive_message_length", -1)])
    return pubsub_v1.SubscriberClient(transport=SubscriberGrpcTransport(channel=channel))


class Subscription(broker.Subscription):
    """Plain pulls, with leases of our own.

    Google's streaming pull would keep the leases. But in the emulator one that has ended goes on drawing its share of
    the messages, so a job that was started again would wait minutes for them.
    """

    def __init__(self, name: str, most_bytes: int, share: broker.Share = broker.WHOLE) -> None:
        super().__init__(most_bytes)
        self._name = name
        self._held_since: dict[str, float] = {}
        self._stored: deque[str] = deque()
        self._attended_at = time.monotonic()
        self._closed = threading.Event()
        self._failure: Exception | None = None
        self._last_trouble = ("", 0.0)
        with _plain_errors(name):
            self._client = _subscriber()
        for work in (*[self._pull] * _PULLS, self._ask_for_retention):
            threading.Thread(target=work, daemon=True).start()
        self._keeper = threading.Thread(target=self._keep_leases, daemon=True)
        self._keeper.start()

    def attend(self) -> None:
        if self._failure:
            raise self._failure
        self._attended_at = time.monotonic()
        # A pull that gets through may wait for minutes, so recovery shows only as failures stopping.
        trouble, troubled_at = self._last_trouble
        self.trouble = trouble if self._attended_at - troubled_at < _TROUBLE_S else ""
        self.is_connected = math.isfinite(self.retention_s) and not self.trouble

    def close(self) -> None:
        self._closed.set()
        self._keeper.join()
        self._send_acknowledgements()
        self._tell(self._client.modify_ack_deadline, list(self._held_since), ack_deadline_seconds=0)
        self._client.close()

    def _is_idle(self) -> bool:
        return time.monotonic() - self._attended_at > _IDLE_AFTER_S

    def _ask_for_retention(self) -> None:
        """Until Pub/Sub answers. The role of a subscriber alone does not allow this request."""
        while not self._closed.is_set():
            try:
                facts = self._client.get_subscription(subscription=self._name, retry=None, timeout=_CALL_S)
                kept = max(facts.message_retention_duration, facts.topic_message_retention_duration)
                self.retention_s = kept.total_seconds() or _USUAL_RETENTION_S
                return
            except exceptions.PermissionDenied:
                self.retention_s = _USUAL_RETENTION_S
                return
            except (exceptions.GoogleAPIError, GoogleAuthError, ValueError):  # the pulls say what is wrong
                self._closed.wait(1)

    def _send_acknowledgements(self) -> None:
        ids = [self._stored.popleft() for _ in range(len(self._stored))]
        self._tell(self._client.acknowledge, ids)
        for ack_id in ids:
            self._held_since.pop(ack_id, None)

    def _tell(self, call: Callable[..., object], ids: Sequence[str], **more: int) -> None:
        # A request may hold 512 kB of ids.
        for first in range(0, len(ids), broker.MOST_A_POLL):
            request = {"subscription": self._name, "ack_ids": ids[first : first + broker.MOST_A_POLL], **more}
            with contextlib.suppress(exceptions.GoogleAPIError, GoogleAuthError):
                call(request, retry=None, timeout=_CALL_S)

    def _keep_leases(self) -> None:
        """A backlog outlasts the usual deadline of 10 s."""
        renewed_at = time.monotonic()
        while not self._closed.wait(_ACKNOWLEDGE_EVERY_S):
            self._send_acknowledgements()
            if time.monotonic() - renewed_at >= _RENEW_S and not self._is_idle():
                renewed_at = time.monotonic()
                ids = [ack_id for ack_id, since in self._held_since.copy().items() if renewed_at - since >= _RENEW_S]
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
                    self._waiting.extend(pulled)
                    # A pull is limited only by number, so the size of the last messages stands for that of the next.
                    fit = self._most_bytes // (_PULLS * max(1, *(len(one.data) for one in pulled)))
                    count = min(max(fit, 1), broker.MOST_A_POLL)
        except Exception as error:  # for `attend` to raise
            self._failure = error

    def _pulled(self, count: int) -> list[broker.Message] | None:
        """None after an error that may pass."""
        with _plain_errors(self._name):
            try:
                request = {"subscription": self._name, "max_messages": count}
                answer = self._client.pull(request, retry=None, timeout=_PULL_S)
            except exceptions.DeadlineExceeded:  # how a wait for nothing ends
                return []
            except _PASSING as error:
                self._last_trouble = (str(error), time.monotonic())
                return None
        received = type(answer).pb(answer).received_messages  # the plain protobuf is much quicker to read
        self._held_since.update(dict.fromkeys((one.ack_id for one in received), time.monotonic()))
        return [self._message(one.message, one.ack_id) for one in received]

    def _message(self, message: Any, ack_id: str) -> broker.Message:
        published_s = message.publish_time.seconds + message.publish_time.nanos / 1e9
        return broker.Message(message.data, published_s, partial(self._stored.append, ack_id))


class Topic(broker.Topic):
    """Google's client makes the batches, and tries again. A key goes into the attribute `key`."""

    def __init__(self, name: str, patience_s: float) -> None:
        self._address = Address.parse(name, "topics")
        self._patience_s = patience_s
        batches = pubsub_v1.types.BatchSettings(max_bytes=broker.MOST_BYTES, max_messages=broker.MOST_A_POLL)
        retry = Retry(if_exception_type(*_PASSING), initial=0.2, maximum=10, timeout=patience_s)
        options = pubsub_v1.types.PublisherOptions(retry=retry, timeout=_PUBLISH_S)
        with _plain_errors(name):
            self._client = pubsub_v1.PublisherClient(batches, options, credentials=google_credentials())

    def send(self, messages: Sequence[bytes], keys: Sequence[str] = ()) -> None:
        name = self._address.name
        pairs = zip_longest(messages, ({"key": key} for key in keys))
        sending = [self._client.publish(name, data, **attributes or {}) for data, attributes in pairs]
        with _plain_errors(name):
            try:
                for message in sending:
                    message.result()
            except exceptions.RetryError as error:
                raise broker.gave_up(self._address, self._patience_s, error.cause) from None

    def close(self) -> None:
        self._client.stop()
