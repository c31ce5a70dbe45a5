"""Google Cloud Pub/Sub. With PUBSUB_EMULATOR_HOST set, its client talks to the emulator and needs no credentials."""

import contextlib
import os
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from stridebeam.schemas.problems import StridebeamError

_MOST_A_POLL = 1000
_CALL_S, _PULL_S, _TROUBLE_S, _BACKLOG_LEASE_S = 10.0, 120.0, 5.0, 20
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
        return pubsub.SubscriberClient()
    import grpc
    from google.pubsub_v1.services.subscriber.transports import SubscriberGrpcTransport

    # Google's client lifts gRPC's limit of 4 MB an answer only for the real service, and a backlog is larger.
    channel = grpc.insecure_channel(emulator, options=[("grpc.max_receive_message_length", -1)])
    return pubsub.SubscriberClient(transport=SubscriberGrpcTransport(channel=channel))


class Subscription:
    """Messages that are not acknowledged in time come again, which does no harm.

    Plain pulls are used. They ask for no more than can be taken, and a streaming pull that has ended goes on drawing
    messages in the emulator. `trouble` says why pulls fail, for as long as they do.
    """

    def __init__(self, name: str, most_waiting_bytes: int) -> None:
        self._name, self._most_bytes = name, most_waiting_bytes
        self._waiting: deque[Any] = deque()
        self._closed, self._failure = threading.Event(), list[Exception]()
        self._trouble, self._troubled_at = "", 0.0
        with _google(name) as pubsub:
            self._client = _subscriber(pubsub)
        for _ in range(_PULLS):
            threading.Thread(target=self._pull, daemon=True).start()

    @property
    def trouble(self) -> str:
        # A pull that gets through may wait for minutes, so recovery shows only in that the failures stop.
        return self._trouble if time.monotonic() - self._troubled_at < _TROUBLE_S else ""

    def take(self, wait_s: float) -> list[Any]:
        """What has come by the end of this wait. Each has an `ack_id`, and a `message` with `data`."""
        if len(self._waiting) < _MOST_A_POLL:
            time.sleep(wait_s)
        if self._failure:
            raise self._failure[0]
        return [self._waiting.popleft() for _ in range(min(len(self._waiting), _MOST_A_POLL))]

    def acknowledge(self, taken: Sequence[Any]) -> None:
        self._tell(self._client.acknowledge, taken)

    def close(self) -> None:
        """Hands back what was not taken."""
        self._closed.set()
        self._tell(self._client.modify_ack_deadline, list(self._waiting), ack_deadline_seconds=0)
        self._client.close()

    def _tell(self, call: Callable[..., object], taken: Sequence[Any], **more: int) -> None:
        from google.api_core.exceptions import GoogleAPIError

        # A request may hold 512 kB of ids.
        for first in range(0, len(taken), _MOST_A_POLL):
            ids = [one.ack_id for one in taken[first : first + _MOST_A_POLL]]
            with contextlib.suppress(GoogleAPIError):
                call({"subscription": self._name, "ack_ids": ids, **more}, retry=None, timeout=_CALL_S)

    def _pull(self) -> None:
        from google.api_core.exceptions import DeadlineExceeded

        request, pause_s = {"subscription": self._name, "max_messages": _MOST_A_POLL}, 0.0
        try:
            while not self._closed.wait(pause_s):
                waiting, pause_s = list(self._waiting), 0.05
                if len(waiting) >= _MOST_A_POLL or sum(len(one.message.data) for one in waiting) >= self._most_bytes:
                    continue
                with _google(self._name):
                    try:
                        pulled = list(self._client.pull(request, retry=None, timeout=_PULL_S).received_messages)
                    except _passing_errors() as error:
                        if not isinstance(error, DeadlineExceeded):  # which is how a wait for nothing ends
                            self._trouble, self._troubled_at = str(error), time.monotonic()
                        pause_s = 1
                        continue
                if len(pulled) + len(self._waiting) >= _MOST_A_POLL:  # a backlog may outlast the usual 10 s
                    self._tell(self._client.modify_ack_deadline, pulled, ack_deadline_seconds=_BACKLOG_LEASE_S)
                self._waiting.extend(pulled)
        except Exception as error:  # for `take` to raise
            self._failure.append(error)


def _passing_errors() -> tuple[type[Exception], ...]:
    """Those that Pub/Sub's documentation says to try again after."""
    from google.api_core import exceptions
    from google.auth.exceptions import TransportError

    return exceptions.ServerError, exceptions.TooManyRequests, exceptions.Aborted, exceptions.Cancelled, TransportError


class Topic:
    def __init__(self, name: str, patience_s: float) -> None:
        self._name, self._patience_s = name, patience_s
        with _google(name) as pubsub:
            self._client = pubsub.PublisherClient()

    def send(self, messages: Sequence[bytes]) -> None:
        """Return once Pub/Sub has them all, trying again while the connection is down. At most 1,000, and 10 MB."""
        from google.pubsub_v1 import PublisherClient

        deadline, pause_s = time.monotonic() + self._patience_s, 0.2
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
