"""Settings under `[home]`."""

from typing import Literal

from pydantic import Field

from stridebeam.schemas.section import Section


class HomeSettings(Section):
    """Hallway gait and doorway identification."""

    method: Literal["hmm", "particle_filter", "heuristic"] = "hmm"
    """How footfalls are found in a pass."""
    beam_spacing_m: float = Field(default=0.1016, ge=0.02, le=0.25)
    """The distance from one hallway beam to the next."""
    pass_gap_s: float = Field(default=2, ge=0.3, le=10)
    """Activity at the beams with no gap longer than this is one session window."""
    max_pause_s: float = Field(default=2, ge=0.5, le=30)
    """Someone whose feet both stay put for longer has stopped, and the pass is not measured."""
    max_dead_share: float = Field(default=0.25, ge=0, le=0.5)
    """A pass is not measured with more than this share of the beams dead, nor with over 0.35 m of them in a row."""
    door_spacing_m: float = Field(default=0.3, gt=0, le=2)
    """The distance from one of the doorway's infrared beams to the next."""
    door_match_s: float = Field(default=4, ge=0, le=60)
    """A pass is credited to whoever crossed the doorway during it, or within this time before or after."""
    door_min_confidence: float = Field(default=0.8, ge=0, le=1)
    """A crossing is credited to nobody when the likeliest resident's probability is lower."""
    door_reject_share: float = Field(default=0.4, gt=0, le=0.5)
    """In training: the share of a resident's own crossings to turn away. The default keeps out nine in ten
    visitors of another build. Lower it for a home that has few."""
    door_use_speed: bool = False
    """In training: let walking speed tell residents apart. One who slows down may then be taken for another."""
    min_daily_passes: int = Field(default=3, ge=1)
    """Days with fewer measured passes are left out of the trend."""
    trend_days: int = Field(default=56, ge=21, le=730)
    """The trend of speed is taken over this many days, up to and including each day."""
    decline_m_s: float = Field(default=0.05, gt=0, le=1)
    """A day is flagged when the trend is surely downward and has lost this much speed."""
