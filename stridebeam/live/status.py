"""How a live job fares."""

from typing import NamedTuple


class Status(NamedTuple):
    """For the status line, the metrics and the health check. Counts are since the start. None is not known.

    Attributes:
        packets: those that were stored.
        files: how often a file of a watched folder has come or changed.
        rejected: messages that were no usable packet.
        days_written: each update of a day counts.
        subjects_live: those from whom something came in the last five minutes.
        subjects_silent: the others whom the study lists or the store has, unless they are excluded.
        lag_s: how long the oldest message of the last poll had waited; for a folder, how long that poll took.
        backlog: the messages that are known to wait.
        losses: how often the broker was found to have dropped messages.
        oldest_due_s: how long ago the oldest update that is not written yet fell due.
        results_sent: messages.
        results_owed: the subjects whose results wait to be sent.
        unattended_s: the time since the job last looked for input.
        input_trouble, storage_trouble, results_trouble: what is wrong there; empty if nothing is.
    """

    packets: int = 0
    files: int = 0
    rejected: int = 0
    days_written: int = 0
    subjects_live: int = 0
    subjects_silent: int | None = None
    lag_s: float | None = None
    backlog: int | None = None
    losses: int = 0
    oldest_due_s: float = 0.0
    results_sent: int | None = None
    results_owed: int | None = None
    unattended_s: float | None = None
    input_trouble: str = ""
    storage_trouble: str = ""
    results_trouble: str = ""
