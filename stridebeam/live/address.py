"""The name of a topic or a subscription, which also says which broker has it and how to get in."""

import importlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Literal
from urllib.parse import unquote

from stridebeam.io import files
from stridebeam.io.naming import safe_name
from stridebeam.schemas.problems import StridebeamError

Role = Literal["topics", "subscriptions"]
_URL = re.compile(r"(?P<broker>kafka|mqtt)(?P<tls>s?)://((?P<user>[^@/]*)@)?(?P<hosts>[^/]+)/(?P<topic>.+)")
_HOST = re.compile(r"(?P<name>[\w.-]+|\[[0-9A-Fa-f:.]+\])(:(?P<port>\d{1,5}))?")
_HAS_PASSWORD = re.compile(r"://[^/?@]*:.*@|[?&](password|passwd|pass|pwd)=", re.IGNORECASE | re.DOTALL)
_HIGHEST_PORT = 65_535
_TLS_FILES = ("ca", "cert", "key")
_OPTIONS = {
    "kafka": ("group", "mechanism", "password_file", *_TLS_FILES),
    "mqtt": ("group", "client", "password_file", *_TLS_FILES),
}
# Without TLS, and with it.
_USUAL_PORTS = {"kafka": (9092, 9093), "mqtt": (1883, 8883)}
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_PLAIN_NAME = r"[A-Za-z0-9._-]{1,249}"
_TITLES = {"kafka": "Kafka", "mqtt": "MQTT", "pubsub": "Pub/Sub"}


@dataclass(frozen=True)
class Address:
    """Where messages go to or come from. It never holds a password, so it may be shown, stored and sent to workers.

    Attributes:
        name: as the user gave it, but in full.
        broker: `pubsub`, `kafka` or `mqtt`.
        topic: for Pub/Sub, the full name of the topic or the subscription.
        hosts: each with its port.
        options: what follows the question mark.
    """

    name: str
    broker: str
    topic: str
    hosts: tuple[tuple[str, int], ...] = ()
    has_tls: bool = False
    user: str = ""
    options: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, name: str, role: Role) -> "Address":
        """Raises a StridebeamError that says how to write it. `role` says whether it is written to or read."""
        if _HAS_PASSWORD.search(name):
            raise StridebeamError(
                "A broker's address must not hold a password, since others can see commands. Put it in the variable "
                "STRIDEBEAM_KAFKA_PASSWORD or STRIDEBEAM_MQTT_PASSWORD, or add ?password_file=FILE."
            )
        if "://" not in name:
            full_name = _in_project(name, role)
            return cls(full_name, "pubsub", full_name)
        location, _, query = name.partition("?")
        if not (parts := _URL.fullmatch(location)):
            raise StridebeamError(
                f"{location!r} is no broker's address. Write kafka://HOST:PORT/TOPIC or mqtt://HOST:PORT/TOPIC, "
                f"with kafkas or mqtts for TLS, or projects/PROJECT/{role}/NAME for Pub/Sub."
            )
        broker = parts["broker"]
        has_tls = bool(parts["tls"])
        hosts = tuple(_host(text, _USUAL_PORTS[broker][has_tls]) for text in parts["hosts"].split(","))
        pairs = (pair.partition("=") for pair in query.split("&") if pair)
        options = {key: unquote(value) for key, _, value in pairs}
        # An MQTT subscription takes everything below its topic anyway.
        topic = parts["topic"].removesuffix("/#").removesuffix("/")
        address = cls(name, broker, topic, hosts, has_tls, unquote(parts["user"] or ""), options)
        address._check(role)
        return address

    @property
    def title(self) -> str:
        return _TITLES[self.broker]

    @property
    def extra(self) -> str:
        """The package's extra that has the broker's client."""
        return "gcp" if self.broker == "pubsub" else self.broker

    @property
    def group(self) -> str:
        """The name under which the broker shares a topic among readers, and remembers what they have had."""
        # All the members of a Kafka group wait for each other, even those that read another topic.
        return self.options.get("group", f"stridebeam-{self.topic}" if self.broker == "kafka" else "stridebeam")

    @property
    def place(self) -> str:
        """The topic and its hosts. It stays the same when only the way of logging in changes."""
        return " ".join([self.topic, *(f"{host}:{port}" for host, port in sorted(self.hosts))])

    @property
    def identity(self) -> str:
        """A file name for the place and for who reads it."""
        return safe_name(f"{self.place} {self.group} {self.options.get('client', '')}")

    def module(self) -> ModuleType:
        """The module with this broker's `Subscription` and `Topic`."""
        try:
            return importlib.import_module(f"{__package__}.{self.broker}")
        except ImportError:
            remedy = f"pip install 'stridebeam[{self.extra}]'"
            raise StridebeamError(f"{self.title} needs the {self.extra} extra: {remedy}") from None

    def password(self) -> str:
        """Read on the machine that connects, and again for each new client."""
        if path := self.options.get("password_file"):
            try:
                return files.read_bytes(files.absolute(path)).decode("utf-8-sig").rstrip("\r\n")
            except (OSError, UnicodeDecodeError):
                raise StridebeamError(f"The password_file {path} is missing, or cannot be read as text.") from None
        variable = f"STRIDEBEAM_{self.broker.upper()}_PASSWORD"
        if variable not in os.environ:
            raise StridebeamError(f"There is no password for {self.user}. Set {variable}, or add ?password_file=FILE.")
        return os.environ[variable]

    def receives_from(self, other: "Address") -> bool:
        """Whether this subscription would get what is sent to that topic, as far as the names show."""
        if self.broker != other.broker or set(self.hosts).isdisjoint(other.hosts):
            return False
        levels = zip(self.topic.split("/"), other.topic.split("/"), strict=False)
        return all(ours in (theirs, "+") for ours, theirs in levels)

    def _check(self, role: Role) -> None:
        known = _OPTIONS[self.broker]
        if unknown := sorted(self.options.keys() - known):
            raise StridebeamError(f"{self.title} has no option {unknown[0]!r}. Choose from: {', '.join(known)}.")
        if not self.has_tls and self.options.keys() & _TLS_FILES:
            raise StridebeamError(f"Certificates are used only with TLS. Start the address with {self.broker}s://.")
        if not self.user and self.options.keys() & {"password_file", "mechanism"}:
            raise StridebeamError("A password needs a user. Write USER@HOST in the address.")
        if self.options.get("mechanism", _MECHANISMS[0]) not in _MECHANISMS:
            raise StridebeamError(f"Choose the mechanism from: {', '.join(_MECHANISMS)}.")
        names = [self.options[option] for option in ("group", "client") if option in self.options]
        names += [self.topic] if self.broker == "kafka" else []
        for name in (name for name in names if not re.fullmatch(_PLAIN_NAME, name)):
            raise StridebeamError(f"Write {name!r} with letters, digits, dots, hyphens and underscores only.")
        level = r"([^+#/\0]*|\+)" if role == "subscriptions" else r"[^+#/\0]*"
        is_topic = re.fullmatch(rf"(?=[^$]){level}(/{level})*", self.topic)
        if self.broker == "mqtt" and (len(self.hosts) > 1 or not is_topic):
            raise StridebeamError(
                "An MQTT address has one host, and a topic such as ward/sensors. Only a subscription may have + for "
                "a level."
            )


def _host(text: str, usual_port: int) -> tuple[str, int]:
    parts = _HOST.fullmatch(text)
    if not parts or not 0 < (port := int(parts["port"] or usual_port)) <= _HIGHEST_PORT:
        raise StridebeamError(f"{text!r} is no broker. Write HOST or HOST:PORT.")
    return parts["name"], port


def _in_project(name: str, role: Role) -> str:
    """A Pub/Sub name in full. A short one is taken to be in GOOGLE_CLOUD_PROJECT."""
    if re.fullmatch(rf"projects/[^/]+/{role}/[^/]+", name):
        return name
    project = os.environ.get("GOOGLE_CLOUD_PROJECT") or os.environ.get("PUBSUB_PROJECT_ID")
    if "/" in name or not project:
        raise StridebeamError(
            f"Give {name!r} in full, as kafka://HOST:PORT/TOPIC, mqtt://HOST:PORT/TOPIC or "
            f"projects/PROJECT/{role}/NAME. A short name of Pub/Sub's needs GOOGLE_CLOUD_PROJECT."
        )
    return f"projects/{project}/{role}/{name}"
