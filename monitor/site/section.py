"""The base of every table in `site.toml`."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Read-only, and strict about unknown keys, so that a misspelt setting is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
