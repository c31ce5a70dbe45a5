"""Settings under `[gait]`."""

from typing import Literal

from pydantic import Field

from stridebeam.schemas.section import Section

GaitMethod = Literal["auto", "gyroscope", "accelerometer", "peaks", "swing_dtw", "spr", "symbol_context"]


class GaitSettings(Section):
    """Strides, gait events, length and speed."""

    method: GaitMethod = "auto"
    """How a leg's strides are found. `auto` takes `gyroscope` for a sensor that has one, and else `accelerometer`."""
    longest_stride_s: float = Field(default=6.0, ge=2, le=10)
    """A swing that ends longer than this after the leg's last heel strike is a first step from standing."""
    least_confidence: float = Field(default=0.5, ge=0, le=1)
    """Swings that look less like walking than this are left out. Lower it to find more, and more false, strides."""
    personal_model: Literal["scaled", "stride_time"] = "scaled"
    """How a subject's speed model is used: as a factor on each stride's length, or with speed as a line in stride
    time."""
    timed_walk_m: float = Field(default=15.24, ge=2, le=2000)
    """The distance of a walk that starts with the tap signature, or is labelled `timed_walk` without a distance."""
