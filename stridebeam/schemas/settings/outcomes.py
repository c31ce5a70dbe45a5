"""Settings under `[outcomes]`."""

from typing import Any, Literal

from pydantic import Field, model_validator

from stridebeam.schemas.section import Section

_PRESETS: dict[str, dict[str, Any]] = {
    "rehabilitation": {},
    "mobilise-d": {
        "max_stride_s": 3,
        "min_stride_length_m": 0.15,
        "max_break_s": 3,
        "valid_day_min": 720,
        "valid_from_hour": 7,
        "valid_until_hour": 22,
    },
}


class OutcomesSettings(Section):
    """What counts as a stride, a bout, an intensity and a valid day."""

    preset: Literal["rehabilitation", "mobilise-d"] = "rehabilitation"
    """Defaults for the keys below. `rehabilitation` keeps the slowest walkers; `mobilise-d` is that consortium's."""
    max_stride_s: float = Field(default=6, gt=0.2, le=10)
    """A swing that ends later than this after the leg's last heel strike is a first step from standing."""
    min_stride_length_m: float = Field(default=0, ge=0, le=1)
    """Strides measured as shorter than this are left out."""
    max_break_s: float = Field(default=5, gt=0, le=60)
    """The longest pause between swings inside a bout."""
    min_bout_steps: int = Field(default=4, ge=1)
    """Fewer steps than this make no bout, and are not counted."""
    valid_day_min: float = Field(default=360, ge=0, le=1500)
    """Minutes of waking wear that make a day valid."""
    valid_from_hour: int = Field(default=0, ge=0, le=23)
    """Wear counts towards validity from this local hour."""
    valid_until_hour: int = Field(default=24, ge=1, le=24)
    """Wear counts towards validity until this local hour."""
    cut_points: Literal["hildebrand", "hildebrand-geneactiv", "migueles", "cadence"] = "hildebrand"
    """Whose limits give the minutes by intensity. `hildebrand` is for adults and `migueles` for people over 70. They
    need a wrist, waist or lower back sensor; without one `cadence` is used."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        return _PRESETS.get(str(given.get("preset")), {}) | given if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _hours_in_order(self) -> "OutcomesSettings":
        if self.valid_from_hour >= self.valid_until_hour:
            raise ValueError("valid_from_hour must come before valid_until_hour")
        return self
