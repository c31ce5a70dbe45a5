"""Settings under `[sensors]`."""

from pydantic import Field

from stridebeam.schemas.section import Section


class SensorsSettings(Section):
    """Checks and corrections of the sensors."""

    non_wear_min: float = Field(default=60, ge=5, le=60)
    """A sensor that keeps one side up for this many minutes, with no sign of a body, is not worn."""
    calibrate: bool = True
    """Correct each accelerometer's gain and offset from its rests. Without this, ENMO is given as recorded."""
    align_clocks: bool = True
    """Correct an offset or drift between the clocks of a subject's sensors."""
    mend_swaps: bool = True
    """Exchange the left and the right sensor where the walking clearly shows that they were swapped."""
