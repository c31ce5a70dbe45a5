"""The base of every section of `study.toml`."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Immutable, and a misspelt key is an error. A field's docstring is its documentation."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
