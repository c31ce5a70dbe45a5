"""Apache Kafka. Its client fetches ahead, makes batches, reconnects, and shares the partitions among a group."""

import contextlib
import json
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition

from stridebeam.live import broker
from stridebeam.live.address import Address
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.wording import counted

_log = logging.getLogger(__name__)
_CALL_S = 10.0
_MESSAGES_A_CALL = 50
_TLS_FILES = {"ca": "ssl.ca.location", "cert": "ssl.certificate.location", "key": "ssl.key.location"}
_NO_TOPIC = "Create the topic with `kafka-topics.sh --create`."
# The errors that waiting does not mend.
_REMEDIES = {
    KafkaError._AUTHENTICATION: "Check the user, the password and the mechanism.",
    KafkaError._SSL: "Check that the port has TLS, and name the certificate that signed the broker's with ?ca=FILE.",
    KafkaError._UNKNOWN_TOPIC: _NO_TOPIC,
    KafkaError.UNKNOWN_TOPIC_OR_PART: _NO_TOPIC,
    KafkaError.TOPIC_AUTHORIZATION_FAILED: "The user needs Read on a topic to take from it, and Write to send to it.",
    KafkaError.GROUP_AUTHORIZATION_FAILED: "The user needs Read on the group.",
    KafkaError.MSG_SIZE_TOO_LARGE: "Raise the topic's max.message.bytes to its default, 1 MB.",
}


def _client(kind: Any, address: Address, on_error: Callable[[KafkaError], None], settings: dict[str, Any]) -> Any:
    """A Consumer or a Producer."""
    transport = "SSL" if address.has_tls else "PLAINTEXT"
    settings = settings | {
        "bootstrap.servers": ",".join(f"{host}:{port}" for host, port in address.hosts),
        "client.id": "stridebeam",
        "security.protocol": f"SASL_{transport}" if address.user else transport,
        "reconnect.backoff.max.ms": 3000,
        "topic.metadata.propagation.max.ms": 3000,  # for which a topic may be unknown because it is new
        "error_cb": on_error,
        "logger": _log,
    }
    settings |= {name: address.options[option] for option, name in _TLS_FILES.items() if option in address.options}
    if address.user:
        settings["sasl.mechanism"] = address.options.get("mechanism", "PLAIN")
        settings["sasl.username"] = address.user
        settings["sasl.password"] = address.password()
    try:
        return kind(settings)
    except KafkaException as error:
        raise StridebeamError(f"{address.name} cannot be used: {error.args[0].str()}. Check its files.") from None


def _refusal(address: Address, error: KafkaError) -> StridebeamError:
    remedy = _REMEDIES.get(error.code(), "The broker's log has more.")
    return StridebeamError(f"Kafka refused {address.name}: {error.str().rstrip('.')}. {remedy}")


def _is_refusal(error: KafkaError) -> bool:
    return bool(error.fatal() or error.code() in _REMEDIES)


@dataclass
class _Partition:
    """`next_offset` is that of the first message that has not been fetched."""

    order: broker.InOrder
    next_offset: int


class Subscription(broker.Subscription):
    """A member of a consumer group. A partition's offset is committed up to its first message that is not stored."""

    def __init__(self, name: str, most_bytes: int, share: broker.Share = broker.WHOLE) -> None:
        super().__init__(most_bytes)
        self._address = Address.parse(name, "subscriptions")
        self._partitions: dict[int, _Partition] = {}
        self._refused: KafkaError | None = None
        self._last_error = ""
        self._at_broker = 0
        settings = {
            "group.id": self._address.group,
            "auto.offset.reset": "earliest",
            "enable.auto.offset.store": False,
            "auto.commit.interval.ms": 1000,
            "enable.partition.eof": True,
            "queued.max.messages.kbytes": most_bytes >> 10,
            "fetch.queue.backoff.ms": 50,
            "session.timeout.ms": 10_000,  # for which the partitions of a killed job stay unread
            "statistics.interval.ms": 1000,
            "stats_cb": self._note_statistics,
        }
        self._consumer = _client(Consumer, self._address, self._note_error, settings)
        self._consumer.subscribe([self._address.topic], on_assign=self._begin, on_revoke=self._end, on_lost=self._end)

    def backlog(self) -> int:
        return super().backlog() + self._at_broker

    def attend(self) -> None:
        try:
            while not self.is_full and (events := self._consumer.consume(_MESSAGES_A_CALL, 0)):
                for event in events:
                    self._receive(event)
        except KafkaException as error:
            self._refused = error.args[0]
        if self._refused is not None:
            raise _refusal(self._address, self._refused)
        self._at_broker = sum(map(self._unfetched, self._partitions))

    def close(self) -> None:
        with contextlib.suppress(KafkaException):  # what was not committed comes again
            self._consumer.close()
        self._end(self._consumer, ())

    def _receive(self, event: Any) -> None:
        error = event.error()
        if error is not None and error.code() != KafkaError._PARTITION_EOF:
            self._note_error(error)
            return
        number = event.partition()
        offset = event.offset()
        if not (partition := self._partitions.get(number)):  # it has just gone to another member
            return
        if offset > partition.next_offset:
            self._note_gap(number, partition.next_offset, offset)
        partition.next_offset = offset
        if error is None:
            partition.next_offset += 1
            partition.order.expect(offset)
            published_ms = event.timestamp()[1]
            published_s = published_ms / 1000 if published_ms > 0 else time.time()
            acknowledge = partial(partition.order.acknowledge, offset)
            self._waiting.append(broker.Message(event.value() or b"", published_s, acknowledge))

    def _note_gap(self, number: int, start: int, end: int) -> None:
        """Transactions leave gaps too. Only what lies before the partition's first offset has been deleted."""
        deleted = min(self._offsets(number)[0], end) - start
        if deleted > 0:
            cause = f"Kafka deleted {counted(deleted, 'message')} of partition {number} that the job had not read."
            self.losses.append(broker.Loss(f"{number} {start}", cause))

    def _unfetched(self, number: int) -> int:
        first, end = self._offsets(number)
        return max(0, end - max(first, self._partitions[number].next_offset))

    def _offsets(self, number: int) -> tuple[int, int]:
        """A partition's first offset and its end, as of the last fetch. They are negative before that."""
        first, end = self._consumer.get_watermark_offsets(TopicPartition(self._address.topic, number), cached=True)
        return first, end

    def _begin(self, consumer: Any, assigned: list[TopicPartition]) -> None:
        for committed in consumer.committed(assigned, _CALL_S) if assigned else ():
            order = broker.InOrder(partial(self._store_offset, committed.partition))
            self._partitions[committed.partition] = _Partition(order, max(committed.offset, 0))

    def _end(self, consumer: Any, revoked: object) -> None:
        """A rebalance takes all the partitions away, and then deals them out again."""
        while self._partitions:
            self._partitions.popitem()[1].order.end()

    def _store_offset(self, number: int, offsets: list[int]) -> None:
        with contextlib.suppress(KafkaException):  # the partition is another member's by now
            self._consumer.store_offsets(offsets=[TopicPartition(self._address.topic, number, offsets[-1] + 1)])

    def _note_error(self, error: KafkaError) -> None:
        if _is_refusal(error):
            self._refused = error
        elif error.code() != KafkaError._ALL_BROKERS_DOWN or not self._last_error:  # which names no cause
            self._last_error = error.str()

    def _note_statistics(self, text: str) -> None:
        """The client reports each failure, but shows a recovery only here."""
        statistics = json.loads(text)
        if is_up := any(one["state"] == "UP" for one in statistics["brokers"].values()):
            self._last_error = ""
        self.trouble = self._last_error
        self.is_connected = is_up and statistics["cgrp"]["join_state"] == "steady"


class Topic(broker.Topic):
    """A key chooses the partition, as in Kafka's Java client."""

    most_bytes = 900_000  # Kafka takes 1 MB, headers included.

    def __init__(self, name: str, patience_s: float) -> None:
        self._address = Address.parse(name, "topics")
        self._patience_s = patience_s
        self._errors: list[KafkaError] = []
        self._failures: list[KafkaError] = []
        settings = {
            "enable.idempotence": True,  # which also waits for all the replicas
            "partitioner": "murmur2_random",
            "message.timeout.ms": round(1000 * min(max(patience_s, 1), 86_400)),
            "on_delivery": self._note_delivery,
        }
        self._producer = _client(Producer, self._address, self._errors.append, settings)

    def send(self, messages: Sequence[bytes], keys: Sequence[str] = ()) -> None:
        self._errors.clear()
        try:
            for data, key in zip_longest(messages, keys):
                self._producer.produce(self._address.topic, data, key)
            while self._producer.flush(0.5) and not any(map(_is_refusal, self._errors)):
                pass
        except KafkaException as error:
            raise _refusal(self._address, error.args[0]) from None
        for refused in filter(_is_refusal, (*self._errors, *self._failures)):
            raise _refusal(self._address, refused)
        if self._failures:
            raise broker.gave_up(self._address, self._patience_s, (self._errors or self._failures)[0].str())

    def close(self) -> None:
        self._producer.purge()
        self._producer.close()

    def _note_delivery(self, error: KafkaError | None, message: object) -> None:
        if error is not None:
            self._failures.append(error)
