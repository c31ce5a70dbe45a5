"""Serves a live job's Prometheus metrics and its health check. Neither names a subject."""

import contextlib
import socket
import threading
from collections.abc import Callable, Iterator
from http import HTTPStatus
from http.server import ThreadingHTTPServer

from prometheus_client import CollectorRegistry, MetricsHandler, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stridebeam.live.status import Status
from stridebeam.schemas.problems import StridebeamError

# A job that has not looked for input for this long has missed every subject's update.
_STUCK_AFTER_S = 300
# By the field of Status: the metric's name and its meaning.
_COUNTERS = {
    "packets": ("packets", "Packets stored."),
    "files": ("file_changes", "Files of a watched folder that have come or changed."),
    "rejected": ("rejected_packets", "Messages that were no usable packet."),
    "losses": ("broker_losses", "Times that the broker was found to have dropped messages."),
    "days_written": ("day_updates", "Days written."),
    "results_sent": ("result_messages", "Messages sent to the results topic."),
}
_GAUGES = {
    "lag_s": ("lag_seconds", "How long the oldest message of the last poll had waited."),
    "backlog": ("backlog_packets", "Messages that are known to wait."),
    "oldest_due_s": ("oldest_due_day_seconds", "How long ago the oldest update that is not written yet fell due."),
    "results_owed": ("results_waiting_subjects", "Subjects whose results wait to be sent."),
    "subjects_live": ("live_subjects", "Subjects from whom something came in the last five minutes."),
    "subjects_silent": ("silent_subjects", "Subjects from whom nothing came in the last five minutes."),
}


def ailments(status: Status) -> list[str]:
    """What is wrong with the job. A trouble's own text may have a subject's name, and is left out."""
    signs = {
        "The job is not reading its input yet.": status.lag_s is None and not status.input_trouble,
        "The job has not looked for input for five minutes.": (status.unattended_s or 0) > _STUCK_AFTER_S,
        "The input cannot be read.": status.input_trouble,
        "The storage fails.": status.storage_trouble,
        "The results cannot be sent.": status.results_trouble,
    }
    return [ailment for ailment, sign in signs.items() if sign]


class _Figures(Collector):
    """They are worked out only when somebody asks."""

    def __init__(self, status: Callable[[], Status]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        for family, metrics in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for field, (name, meaning) in metrics.items():
                if (value := getattr(status, field)) is not None:
                    yield family(f"stridebeam_{name}", meaning, value)
        yield GaugeMetricFamily("stridebeam_healthy", "1 if the health check passes.", not ailments(status))


@contextlib.contextmanager
def serving(status: Callable[[], Status], host: str, port: int) -> Iterator[None]:
    """Meanwhile, answer `/metrics` and `/health`."""
    figures = CollectorRegistry()
    figures.register(_Figures(status))
    ProcessCollector(registry=figures)

    class Handler(MetricsHandler):
        registry = figures

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                super().do_GET()
            elif path != "/health":
                self._answer(HTTPStatus.NOT_FOUND, ["Ask for /metrics or /health."])
            elif found := ailments(status()):
                self._answer(HTTPStatus.SERVICE_UNAVAILABLE, found)
            else:
                self._answer(HTTPStatus.OK, ["ok"])

        def _answer(self, code: HTTPStatus, lines: list[str]) -> None:
            self.send_response(code)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write("".join(f"{line}\n" for line in lines).encode())

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise StridebeamError(
            f"The metrics cannot be served at {host}:{port}: {error.strerror}. "
            "Choose another --metrics-port or --metrics-host."
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
