"""MQTT 5, at quality of service 1. Paho's client reconnects, and sends again what the broker has not confirmed."""

import contextlib
import queue
import ssl
import sys
import time
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from itertools import zip_longest
from urllib.parse import quote

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from stridebeam.live import broker
from stridebeam.live.address import Address
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.wording import counted

_AT_LEAST_ONCE = 1
_NEVER_EXPIRES = 0xFFFF_FFFF
# The broker may hand out this many messages that are not acknowledged yet.
_MOST_IN_HAND = 2 * broker.MOST_A_POLL
_KEEP_ALIVE_S = 20
_RECONNECT_S = (1, 4)
# After a broker's restart, its readers are back within this time.
_RESUBSCRIBE_S = 10
# MQTT has no word for a message that a full queue has dropped. Mosquitto counts them here.
_DROPPED_TOPIC = "$SYS/broker/publish/messages/dropped"
_PASSING = ("Server unavailable", "Server busy", "Connection rate exceeded")
_REMEDIES = {
    "Not authorized": "Check the user and the password, and that the broker's access list has the topic.",
    "Bad user name or password": "Check the user and the password.",
    "Unsupported protocol version": "The broker must speak MQTT 5.",
    "Session taken over": "Another job reads it under the same name. Stop that, or give each its own ?client=NAME.",
}


class _Connection:
    """A client, and how it fares. Paho calls back from a thread of its own.

    Attributes:
        trouble: why it is not connected; empty at first.
        refusal: set once waiting will not help.
    """

    def __init__(self, address: Address, client_id: str = "") -> None:
        self.trouble = ""
        self.refusal: StridebeamError | None = None
        self._address = address
        self.client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=MQTTProtocolVersion.MQTTv5)
        self.client.reconnect_delay_set(*_RECONNECT_S)
        self.client.on_connect = self._on_connect
        self.client.on_connect_fail = self._on_connect_fail
        self.client.on_disconnect = self._on_disconnect
        if address.user:
            self.client.username_pw_set(address.user, address.password())
        if address.has_tls:
            options = address.options
            try:
                self.client.tls_set(options.get("ca"), options.get("cert"), options.get("key"))
            except (OSError, ValueError) as error:
                raise StridebeamError(f"{address.name} cannot be used: {error}. Check its files.") from None

    def start(self, session: Properties | None = None) -> None:
        """Without `session` the broker forgets the client when it leaves."""
        host, port = self._address.hosts[0]
        self.client.connect_async(host.strip("[]"), port, _KEEP_ALIVE_S, clean_start=not session, properties=session)
        self.client.loop_start()

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def refuse(self, cause: object, remedy: str = "") -> None:
        remedy = remedy or _REMEDIES.get(str(cause), "The broker's log has more.")
        self.refusal = self.refusal or StridebeamError(f"MQTT refused {self._address.name}: {cause}. {remedy}")

    def _on_connect(self, client: Client, _: object, flags: ConnectFlags, reason: ReasonCode, __: object) -> None:
        self.trouble = str(reason) if reason.is_failure else ""
        if reason.is_failure and str(reason) not in _PASSING:
            self.refuse(reason)

    def _on_connect_fail(self, *_: object) -> None:
        error = sys.exception()  # Paho does not pass it, but calls from its handler
        self.trouble = f"{self._address.hosts[0][0]}: {error}"
        if isinstance(error, ssl.SSLCertVerificationError):
            self.refuse(error.verify_message, "Name the certificate that signed the broker's with ?ca=FILE.")

    def _on_disconnect(self, client: Client, _: object, flags: object, reason: ReasonCode, __: object) -> None:
        self.trouble = self.trouble or "the broker has closed the connection"
        if str(reason) in ("Session taken over", "Packet too large"):
            self.refuse(reason)
            client.disconnect()


class _Session(_Connection):
    """One reader. The broker keeps its messages while it is away.

    Args:
        address: of the subscription.
        number: the reader's.
        wanted: the topic filter to subscribe to; None only takes what the broker still holds for this reader.
        receive, lose: are called for each message, and for each loss.
    """

    def __init__(
        self,
        address: Address,
        number: int,
        wanted: str | None,
        receive: Callable[[broker.Message], None],
        lose: Callable[[broker.Loss], None],
    ) -> None:
        name = address.options.get("client", address.group)
        super().__init__(address, f"{name}-{zlib.crc32(address.topic.encode()):08x}-{number}")
        self.is_subscribed = False
        self._wanted = wanted
        self._receive = receive
        self._lose = lose
        self._order = broker.InOrder(self._confirm)
        self.client.manual_ack_set(True)
        self.client.on_message = self._on_message
        self.client.on_subscribe = self._on_subscribe
        session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        session.SessionExpiryInterval = _NEVER_EXPIRES
        session.ReceiveMaximum = _MOST_IN_HAND
        self.start(session)

    def _on_connect(self, client: Client, _: object, flags: ConnectFlags, reason: ReasonCode, __: object) -> None:
        super()._on_connect(client, _, flags, reason, __)
        if reason.is_failure:
            return
        self._order = broker.InOrder(self._confirm)
        if not flags.session_present:
            cause = "The broker had forgotten the job's session, with any messages that waited in it."
            self._lose(broker.Loss(f"session {time.time()}", cause, is_usual_at_first=True))
        if self._wanted:
            client.subscribe([(self._wanted, SubscribeOptions(_AT_LEAST_ONCE)), (_DROPPED_TOPIC, SubscribeOptions(0))])
        else:
            self.is_subscribed = True
        client.unsubscribe([other for other in _filters(self._address) if other != self._wanted])

    def _on_subscribe(self, client: Client, _: object, number: int, reasons: list[ReasonCode], __: object) -> None:
        self.is_subscribed = reasons[0].value == _AT_LEAST_ONCE
        if not self.is_subscribed:
            self.refuse(reasons[0])

    def _on_disconnect(self, client: Client, _: object, flags: object, reason: ReasonCode, __: object) -> None:
        self.is_subscribed = False
        self._order.end()
        super()._on_disconnect(client, _, flags, reason, __)

    def _on_message(self, client: Client, _: object, message: MQTTMessage) -> None:
        if message.topic == _DROPPED_TOPIC:
            if message.payload.isdigit() and (dropped := int(message.payload)):
                cause = f"The broker's queues, the job's or others', have dropped {counted(dropped, 'message')}."
                self._lose(broker.Loss("dropped", cause))
            return
        # At quality of service 0 there is nothing to acknowledge.
        acknowledge = partial(self._order.acknowledge, message.mid) if message.qos else lambda: None
        if message.qos:
            self._order.expect(message.mid)
        self._receive(broker.Message(bytes(message.payload), time.time(), acknowledge))

    def _confirm(self, numbers: list[int]) -> None:
        for number in numbers:
            self.client.ack(number, _AT_LEAST_ONCE)


def _filters(address: Address) -> tuple[str, str]:
    """The topic filter of a reader who is alone, and that of readers who share the messages."""
    return f"{address.topic}/#", f"$share/{address.group}/{address.topic}/#"


class Subscription(broker.Subscription):
    """A topic and all that lies below it. MQTT does not date a message, so its time is that of its arrival here."""

    def __init__(self, name: str, most_bytes: int, share: broker.Share = broker.WHOLE) -> None:
        super().__init__(most_bytes)
        address = Address.parse(name, "subscriptions")
        # A subscription is shared only if it has to be, since Mosquitto forgets such a one when it restarts.
        alone, shared = _filters(address)
        wanted = {share.number: alone if share.readers == 1 and "client" not in address.options else shared}
        self._sessions = [
            _Session(address, number, wanted.get(number), self._waiting.append, self.losses.append)
            for number in (share.number, *share.inherited)
        ]

    def attend(self) -> None:
        for refusal in (session.refusal for session in self._sessions if session.refusal):
            raise refusal
        self.trouble = max(session.trouble for session in self._sessions)
        self.is_connected = all(session.is_subscribed for session in self._sessions)

    def close(self) -> None:
        for session in self._sessions:
            session.close()


class Topic(broker.Topic):
    """A key becomes one more level of the topic, with any special character written as in a URL."""

    def __init__(self, name: str, patience_s: float) -> None:
        self._address = Address.parse(name, "topics")
        self._patience_s = patience_s
        self._answers: queue.SimpleQueue[ReasonCode] = queue.SimpleQueue()
        self._connection = _Connection(self._address)
        self._connection.client.on_publish = self._on_publish
        self._connection.start()

    def send(self, messages: Sequence[bytes], keys: Sequence[str] = ()) -> None:
        deadline = time.monotonic() + min(self._patience_s, _RESUBSCRIBE_S)
        while not self._is_heard(messages, keys):
            if time.monotonic() > deadline:
                raise StridebeamError(
                    f"Nobody is subscribed to {self._address.name}, so the broker would keep nothing. "
                    "Start what reads this topic first."
                )
            time.sleep(1)

    def close(self) -> None:
        self._connection.close()

    def _is_heard(self, messages: Sequence[bytes], keys: Sequence[str]) -> bool:
        """Send the messages once. False if the broker had no subscriber for one of them."""
        for data, key in zip_longest(messages, keys):
            topic = f"{self._address.topic}/{quote(key, safe='')}" if key else self._address.topic
            self._connection.client.publish(topic, data, _AT_LEAST_ONCE)
        answers = [self._next_answer() for _ in messages]
        return "No matching subscribers" not in map(str, answers)

    def _next_answer(self) -> ReasonCode:
        deadline = time.monotonic() + self._patience_s
        while not self._connection.refusal:
            with contextlib.suppress(queue.Empty):
                answer = self._answers.get(timeout=0.5)
                if not answer.is_failure:
                    return answer
                self._connection.refuse(answer)
                continue
            if time.monotonic() > deadline:
                raise broker.gave_up(self._address, self._patience_s, self._connection.trouble or "no answer")
        raise self._connection.refusal

    def _on_publish(self, client: Client, _: object, number: int, reason: ReasonCode, __: object) -> None:
        self._answers.put(reason)
