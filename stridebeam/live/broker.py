"""What the live job asks of a broker. `pubsub`, `kafka` and `mqtt` each have a Subscription and a Topic."""

import math
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from stridebeam.live.address import Address
from stridebeam.schemas.problems import StridebeamError

MOST_A_POLL = 1000
# Pub/Sub takes 10 MB in a message or a request.
MOST_BYTES = 4 << 20


class Message(NamedTuple):
    """`acknowledge` tells the broker that the message is stored. Any thread may call it, in any order."""

    data: bytes
    published_s: float
    acknowledge: Callable[[], object]


class Loss(NamedTuple):
    """Messages that the broker has dropped, or may have.

    Attributes:
        key: is the same when the same loss is noticed again.
        cause: a sentence.
        is_usual_at_first: it is no loss for a job that has never read from this broker.
    """

    key: str
    cause: str
    is_usual_at_first: bool = False


class Share(NamedTuple):
    """A reader's place among those of one job.

    Attributes:
        number, readers: its own number, and how many there are.
        inherited: the numbers of an earlier job's further readers, whose waiting messages it takes too.
    """

    number: int = 0
    readers: int = 1
    inherited: tuple[int, ...] = ()


WHOLE = Share()


class Subscription(ABC):
    """One connection's messages. Those that are not acknowledged come again, which costs work but does no harm.

    A subclass is made from an address, `most_bytes`, and a Share.

    Attributes:
        is_connected: the broker has answered, and nothing has failed since.
        trouble: why it is not connected; empty at first. The broker's client keeps trying.
        retention_s: how long the broker keeps a message, if that is the only sign of a loss.
        losses: those that have been noticed, for the caller to take.
    """

    def __init__(self, most_bytes: int) -> None:
        self.is_connected = False
        self.trouble = ""
        self.retention_s = math.inf
        self.losses: deque[Loss] = deque()
        self._most_bytes = most_bytes
        self._waiting: deque[Message] = deque()

    @property
    def is_full(self) -> bool:
        waiting = list(self._waiting)
        return len(waiting) >= MOST_A_POLL or sum(len(one.data) for one in waiting) >= self._most_bytes

    def backlog(self) -> int:
        """How many messages are known to wait: here, and at a broker that tells."""
        return len(self._waiting)

    def take(self) -> list[Message]:
        """What has come so far."""
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    @abstractmethod
    def attend(self) -> None:
        """Call it at every poll. After a StridebeamError, such as a refusal, only a new subscription can go on."""

    @abstractmethod
    def close(self) -> None:
        """Send the last acknowledgements, and hand back the other messages."""


class Topic(ABC):
    """Where messages are sent. A subclass is made from an address, and the seconds for which a connection may be down.

    Attributes:
        most_bytes: the size up to which a broker with its usual settings takes a message.
    """

    most_bytes = MOST_BYTES

    @abstractmethod
    def send(self, messages: Sequence[bytes], keys: Sequence[str] = ()) -> None:
        """Return once the broker has them all. `keys` has each message's subject.

        After a StridebeamError any of them may have arrived, and the topic must be closed.
        """

    @abstractmethod
    def close(self) -> None:
        """Let go of the connection, and of whatever is unsent."""


def open_topic(address: Address, patience_s: float) -> Topic:
    topic: Topic = address.module().Topic(address.name, patience_s)
    return topic


def gave_up(address: Address, patience_s: float, cause: object) -> StridebeamError:
    remedy = f"Check the connection to {address.name}" + (", and whether its port has TLS" if address.hosts else "")
    return StridebeamError(f"{address.title} has taken nothing for {patience_s:g} s ({cause}). {remedy}.")


class InOrder:
    """Holds an acknowledgement back until all earlier messages are stored, as Kafka and MQTT require.

    Args:
        confirm: gets the numbers of the messages whose turn has come, in order.
    """

    def __init__(self, confirm: Callable[[list[int]], object]) -> None:
        self._confirm = confirm
        self._unconfirmed: deque[int] = deque()
        self._stored: set[int] = set()
        self._is_over = False
        self._lock = threading.Lock()

    def expect(self, number: int) -> None:
        with self._lock:
            self._unconfirmed.append(number)

    def acknowledge(self, number: int) -> None:
        with self._lock:
            self._stored.add(number)
            ready = []
            while self._unconfirmed and self._unconfirmed[0] in self._stored:
                ready.append(self._unconfirmed.popleft())
                self._stored.remove(ready[-1])
            if ready and not self._is_over:
                self._confirm(ready)

    def end(self) -> None:
        """The connection or the partition is gone, so its numbers may now be those of other messages."""
        with self._lock:
            self._is_over = True
