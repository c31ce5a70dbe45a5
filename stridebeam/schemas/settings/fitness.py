"""Settings under `[fitness]`."""

from pydantic import Field

from stridebeam.schemas.section import Section


class FitnessSettings(Section):
    """The step test."""

    step_period_s: float | None = Field(default=None, ge=1.3, le=9)
    """The prescribed time for up, up, down, down, where `recordings.csv` gives none. Without either, the pace of the
    first half-minute is the one to keep."""
    pace_tolerance: float = Field(default=0.2, gt=0, le=0.4)
    """Stepping whose rate is off by more than this share is too fast or too slow."""
    predict_from_s: float = Field(default=60, ge=30)
    """The rest of the test's heart rate, and its result, are predicted from this much of its beginning."""
    planned_s: float = Field(default=300, ge=60, le=1800)
    """How long the stepping is meant to last. The predicted fitness index supposes that it does."""
