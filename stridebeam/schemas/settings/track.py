"""Settings under `[track]`."""

from pydantic import Field

from stridebeam.schemas.section import Section


class TrackSettings(Section):
    """The leg as a kinematic chain."""

    thigh_sensor: float = Field(default=0.5, ge=0.1, le=0.95)
    """How far down the thigh its sensor sits, from the hip (0) to the knee (1)."""
    shank_sensor: float = Field(default=0.5, ge=0.1, le=0.95)
    """How far down the shank a `shank` sensor sits, from the knee (0) to the ankle (1)."""
    ankle_sensor: float = Field(default=0.85, ge=0.5, le=1)
    """The same for an `ankle` sensor."""
    height_m: float = Field(default=1.7, ge=0.8, le=2.3)
    """The height of a subject who has none in `subjects.csv`. Segment lengths follow from it."""
