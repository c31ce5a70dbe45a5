"""Settings under `[indoor]`."""

from typing import Literal

from pydantic import Field

from stridebeam.schemas.section import Section


class IndoorSettings(Section):
    """Indoor location and activity in context."""

    plan: str = Field(default="")
    """The floor plan, relative to the study folder. By default `plan.geojson`, `plan.toml` or `plan.png`."""
    metres_per_unit: float | None = Field(default=None, gt=0)
    """The scale of a plan that states none: metres for each coordinate unit or pixel."""
    north_deg: float | None = Field(default=None)
    """Where north lies on a plan that does not say, clockwise from its top. Without it no compass is used."""
    storey_m: float = Field(default=3.2, ge=2, le=20)
    """The height between floors that have no `elevation_m`."""
    cell_m: float = Field(default=0.0, ge=0, le=1)
    """The side of the grid's cells. 0 chooses from 0.1 to 0.25 m by the building's size."""
    seed: int = Field(default=0, ge=0)
    """Seeds the particle filter. The same seed gives the same result on every runner."""
    min_particles: int = Field(default=2000, ge=100)
    """The size that KLD resampling shrinks the cloud to once it has converged."""
    max_particles: int = Field(default=300_000, ge=1000, le=20_000_000)
    """The most particles, used while the place is unknown. Raise it for a large building without WiFi."""
    confident_within_m: float | None = Field(default=None, gt=0)
    """A position is `located` only if `uncertainty_m` is at most this. By default 3 for a foot and 10 for a phone."""
    backward_pass: bool = Field(default=True)
    """Run the filter back from the end, which also places the steps before it converged."""
    phone_step_factor: float = Field(default=0.38, gt=0.1, lt=1)
    """A phone's step length is this times the fourth root of the step's range of vertical acceleration (Weinberg)."""
    antennas: dict[str, str] = Field(default={})
    """The kind of place that each RFID antenna covers, such as `{ 1 = "chair", 2 = "bed" }`. By default its number."""
    trackers: dict[str, Literal["foot", "leg", "arm", "none"]] = Field(default={})
    """The tracker that runs during an activity, such as `{ squats = "none" }`. By default `leg` or else `foot` in
    walking and on stairs, and `arm` in any other movement, as far as the sensors allow."""
