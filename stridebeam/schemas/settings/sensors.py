"""Settings under `[sensors]`."""

from pydantic import Field

from stridebeam.schemas.settings.section import Section


class SensorsSettings(Section):
    """Checks and corrections of the sensors."""

    non_wear_min: float = Field(default=60, ge=5, le=60)
    """A sensor that does not move at all for this many minutes is not worn."""
    calibrate: bool = True
    """Correct an accelerometer's gain and offset where its still moments show them to be wrong."""
    align_clocks: bool = True
    """Correct an offset or drift between the clocks of a subject's sensors."""
    mend_swaps: bool = True
    """Exchange the left and the right sensor where the walking clearly shows that they were swapped."""
