"""Settings under `[stream]`."""

from pydantic import Field

from stridebeam.schemas.section import Section


class StreamSettings(Section):
    """The live job."""

    quiet_s: float = Field(default=15, gt=0, le=86_400)
    """A subject from whom nothing comes for this long is analysed as far as their data goes. A file that has not
    changed for this long is taken as complete, and only then are its problems reported."""
    poll_s: float = Field(default=1, ge=0.05, le=3600)
    """With `--watch`: how often the study folder is listed."""
    batch_s: float = Field(default=20, gt=0, le=300)
    """With results in a bucket: packets are gathered for this long, and then stored together."""
    most_waiting_mb: int = Field(default=16, ge=10, le=4096)
    """Packets are left in the subscription while this much waits to be stored."""
    keep_samples_days: float = Field(default=0, ge=0, le=36_500)
    """The samples that came as packets are deleted this many days after their day has closed. That day can then never
    be analysed again. 0 keeps them."""
