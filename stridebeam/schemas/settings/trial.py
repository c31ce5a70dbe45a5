"""Settings under `[trial]`."""

from pydantic import Field

from stridebeam.schemas.section import Section


class TrialSettings(Section):
    """The rules of a trial, to be fixed before its data are seen."""

    blinded: bool = False
    """No page, message or export depends on the groups, but with `--unblind`. `stridebeam unblind` ends it."""
    min_valid_days: int = Field(default=3, ge=1)
    """A visit with fewer valid days has no endpoints. `[outcomes]` says what makes a day valid."""
    min_weekend_days: int = Field(default=0, ge=0)
    """This many of a visit's valid days must be a Saturday or a Sunday."""
    skip_first_day: bool = False
    """Leave out the first date of each visit, on which the sensors are handed out."""
    skip_last_day: bool = False
    """Leave out the last date of each visit, on which they are returned."""
