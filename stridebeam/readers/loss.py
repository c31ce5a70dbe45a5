"""An account of what could not be read."""

from dataclasses import dataclass

from stridebeam.schemas.codes.readers import DAMAGED, TRUNCATED
from stridebeam.schemas.problems import Report
from stridebeam.schemas.wording import counted


@dataclass
class Loss:
    """Adds up damage while a file is read, so that it is reported once.

    Attributes:
        unit: what is counted, such as `line` or `block`.
        seen: units met so far, good or bad.
        lost: units that could not be read.
        first: the number of the first lost unit, from 1.
        cut: how the file ends early, if it does.
        doubt: damage that cannot be counted.
    """

    unit: str = "line"
    seen: int = 0
    lost: int = 0
    first: int = 0
    cut: str = ""
    doubt: str = ""

    def add(self, good: int, bad: int = 0, first_bad: int = 0) -> None:
        """Count the next units. `first_bad` is the index of the first bad one among them."""
        if bad and not self.lost:
            self.first = self.seen + first_bad + 1
        self.seen += good + bad
        self.lost += bad

    def tell(self, report: Report, unit_s: float = 0.0) -> None:
        """Report the damage. `unit_s` is how long one unit lasts, if that is known."""
        if self.lost:
            time = f", about {duration(self.lost * unit_s)}" if unit_s else ""
            message = f"{self.lost:,} of {counted(self.seen, self.unit)} of samples could not be read{time}."
            report(DAMAGED.problem(f"{message} The first is number {self.first:,}."))
        if self.doubt:
            report(DAMAGED.problem(self.doubt))
        if self.cut:
            kept = f" ({duration((self.seen - self.lost) * unit_s)})" if unit_s else ""
            read = f"Read before the cut: {counted(self.seen - self.lost, self.unit)}{kept}."
            report(TRUNCATED.problem(f"{self.cut} {read}"))


def duration(seconds: float) -> str:
    """A length of time for a message, such as `3.5 h`."""
    for unit, length_s in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.1f} {unit}"
    return f"{seconds:.3g} s"
