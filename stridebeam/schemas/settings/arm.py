"""Settings under `[arm]`."""

from typing import Literal

from pydantic import Field

from stridebeam.schemas.section import Section


class ArmSettings(Section):
    """Arm tasks, arm tracking and grasps."""

    method: Literal["alignment", "templates"] = "alignment"
    """`alignment` warps the taught examples onto the recording; `templates` matches strings of primitives."""
    tolerance: float = Field(default=1.0, gt=0, le=10)
    """Above 1, movements less like the examples are still named; below 1, more are left unnamed."""
    examples: int = Field(default=3, ge=1, le=50)
    """How many examples of a task are kept from each arm. Time grows in proportion."""
    frame_rate_hz: float = Field(default=30, gt=0, le=1000)
    """The rate of a folder of frames. A video file has its own."""
