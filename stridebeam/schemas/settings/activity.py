"""Settings under `[activity]`."""

from typing import Literal

from pydantic import Field, field_validator

from stridebeam.schemas.placements import BODY_PLACEMENTS
from stridebeam.schemas.section import Section


class ActivitySettings(Section):
    """Activity recognition."""

    method: Literal["network", "hierarchy", "hybrid"] = "network"
    """`network`: a small convolutional network. `hierarchy`: naive Bayes and trees on window features.
    `hybrid`: DTW and naive Bayes, which tells only walking from the rest."""
    stairs: bool = True
    """Set to false where nobody climbs stairs, so that no walking can be taken for stairs."""
    freezing: bool = True
    """Set to false where nobody freezes, so that no walking can be taken for freezing of gait."""
    change_cost: float = Field(default=3, ge=0, le=100)
    """The evidence, in nats, that a change of activity needs. More gives fewer and longer stretches."""
    upright: dict[str, Literal["x", "y", "z", "-x", "-y", "-z"]] = Field(default={})
    """The axis that reads +1 g in standing, by placement, such as `{ chest = "x" }`. Postures need it only in
    recordings without walking."""
    gait_classes: dict[str, Literal["walking", "stairs_up", "stairs_down", "running", "none"]] = Field(default={})
    """Which of the study's own classes have strides, such as `{ with_frame = "walking", rowing = "none" }`.
    `stridebeam train` prints what it assumes for the rest."""
    min_class_s: float = Field(default=20, ge=5)
    """Seconds of labelled signal that `stridebeam train` needs of each class."""

    @field_validator("upright")
    @classmethod
    def _known_placements(cls, axes: dict[str, str]) -> dict[str, str]:
        if unknown := sorted(set(axes) - set(BODY_PLACEMENTS)):
            raise ValueError(f"{unknown[0]!r} is not a placement; use one of {', '.join(BODY_PLACEMENTS)}")
        return axes
