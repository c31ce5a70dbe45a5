"""Settings under `[population]`."""

from pydantic import Field

from stridebeam.schemas.section import Section


class PopulationSettings(Section):
    """Comparison of the whole trial."""

    reference_group: str = Field(default="healthy")
    """The `group` in `subjects.csv` whose walking is the reference for normality and recovery. Case is ignored."""
    min_steps: int = Field(default=10, ge=1)
    """A day or recording with fewer steps gets no components, normality or pattern."""
    patterns: int = Field(default=0, ge=0, le=20)
    """How many gait patterns to form. 0 takes as many, up to 12, as stand apart."""
    min_pattern_share: float = Field(default=0.02, ge=0, le=0.25)
    """A branch of the dendrogram with a smaller share of the typical strides is no pattern; it joins the nearest."""
    representatives: int = Field(default=1500, ge=20, le=8000)
    """Up to this many typical strides are clustered exactly. More are first reduced to this many."""
    departure_sd: float = Field(default=1.0, gt=0)
    """A day departs from the recovery path only if it lies at least this far from it, in standard deviations."""
    valid_week_days: int = Field(default=3, ge=1, le=7)
    """Valid days that make a valid week."""
    summarise_by: tuple[str, ...] = Field(default=())
    """Columns of `subjects.csv` to summarise by, besides `site` and `group`."""
